"""Compiles a function of one point for the CPU, with neighbouring points in vector lanes.

XLA keeps every small array in memory and iterates until a whole batch is done. Here each number
of a traced program becomes a register, and only the few points that share one wait for each other.
"""
