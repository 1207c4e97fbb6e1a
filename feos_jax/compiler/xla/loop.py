"""A kernel over a batch, as a program that any device can run."""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from feos_jax.compiler.program import Kernel, Outputs, trace

# A block holds about this many numbers: enough to hide Python's overhead.
_NUMBERS_PER_CPU_BLOCK = 2**19
_NUMBERS_PER_ACCELERATOR_BLOCK = 2**23
_POINTS_TOGETHER_ON_CPU = 256


def block_size(outputs: Outputs, platform: str) -> int:
    """The points in a block of fixed size."""
    numbers = 8 + sum(math.prod(output.shape) for output in outputs.types)
    budget = _NUMBERS_PER_CPU_BLOCK if platform == "cpu" else _NUMBERS_PER_ACCELERATOR_BLOCK
    return max(_POINTS_TOGETHER_ON_CPU, 1 << (budget // numbers).bit_length() - 1)


def points_together(outputs: Outputs, platform: str) -> int:
    """How many points `vectorized_loop` takes at once. They iterate until all are done."""
    return _POINTS_TOGETHER_ON_CPU if platform == "cpu" else block_size(outputs, platform)


def vectorized_loop(kernel: Kernel, platform: str, count: Array, *arrays: Array) -> list[Array]:
    """The results of the first `count` points under `jax.vmap`, which any device can run."""
    program, size = trace(kernel.function, kernel.point_types(arrays)), kernel.count(arrays)
    lanes = min(points_together(program.outputs, platform), size)
    at_points = jax.vmap(program.function, [None if shared else 0 for shared in kernel.shared])

    def step(index: Array, results: list[Array]) -> list[Array]:
        # A last, short group overlaps the one before it.
        start = jnp.minimum(index * lanes, size - lanes)
        take = partial(lax.dynamic_slice_in_dim, start_index=start, slice_size=lanes)
        pairs = zip(arrays, kernel.shared, strict=True)
        new = jax.tree.leaves(at_points(*(a if shared else take(a) for a, shared in pairs)))
        return list(
            map(partial(lax.dynamic_update_slice_in_dim, start_index=start, axis=0), results, new)
        )

    blank = [jnp.zeros(o.shape, o.dtype) for o in program.outputs.of_points(size)]
    return lax.fori_loop(0, (count + lanes - 1) // lanes, step, blank) if size else blank
