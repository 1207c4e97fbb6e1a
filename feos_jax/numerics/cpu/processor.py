"""The processor that code is compiled for."""

from llvmlite import binding as llvm

NAME: str = llvm.get_host_cpu_name()
try:
    FEATURES: str = llvm.get_host_cpu_features().flatten()
except RuntimeError:  # LLVM cannot tell on every system
    FEATURES = ""

# The points in a register. Narrower registers than AVX's work in pairs.
LANES = 8 if "+avx512dq" in FEATURES.split(",") else 4
