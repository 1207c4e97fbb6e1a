"""Batching, small dense solves and implicit derivatives. No thermodynamics."""
