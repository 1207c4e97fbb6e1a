"""Joins an equation and its numbers into a `Model`, and takes them apart to save them."""
