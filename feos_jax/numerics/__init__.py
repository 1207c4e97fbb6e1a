"""Roots, small solves, continuation and implicit derivatives. No thermodynamics."""
