"""Runs a function of one point over a batch in XLA's own operations, which any device has."""
