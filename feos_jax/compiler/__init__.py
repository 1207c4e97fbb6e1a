"""Runs a function of one point over a batch, on any device. docs/compiler.md tells how."""
