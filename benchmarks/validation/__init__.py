"""Errors against measurements."""
