"""The processor that code is compiled for."""

import os
from functools import cache

from llvmlite import binding as llvm

NAME: str = llvm.get_host_cpu_name()
try:
    FEATURES: str = llvm.get_host_cpu_features().flatten()
except RuntimeError:  # LLVM cannot tell on every system
    FEATURES = ""

# The points in a register. Narrower registers than AVX's work in pairs.
LANES = 8 if "+avx512dq" in FEATURES.split(",") else 4


@cache
def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
