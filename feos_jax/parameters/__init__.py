"""Declares, reads, checks and writes parameter files. It knows no equation."""
