"""A function of one point, and the loop that runs it over many on each kind of device."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from feos_jax.numerics import native

# A compiled block holds about this many numbers: enough to hide Python's overhead.
_NUMBERS_PER_CPU_BLOCK = 2**19
_NUMBERS_PER_ACCELERATOR_BLOCK = 2**23
# Points that advance together on the CPU: in a short program without branches, which gains
# from vector instructions, and in one that cannot compile to one function.
_VECTOR_LANES, _LONGEST_VECTORIZED_PROGRAM = 64, 300
_FALLBACK_LANES = 256

_array_type = cache(jax.ShapeDtypeStruct)


@dataclass(frozen=True)
class Kernel:
    """A function of one point's arrays. Those marked `shared` have no leading axis of points."""

    function: Callable[..., Any]
    shared: tuple[bool, ...]

    def count(self, arrays: Sequence[Any]) -> int:
        """The number of points in a call."""
        return len(arrays[self.shared.index(False)])

    def point_types(self, arrays: Sequence[Any]) -> tuple[jax.ShapeDtypeStruct, ...]:
        """The shapes and types that `function` sees."""
        return tuple(
            _array_type(array.shape if shared else array.shape[1:], array.dtype)
            for array, shared in zip(arrays, self.shared, strict=True)
        )


@dataclass(frozen=True)
class Program:
    """A traced point function, and how its points are laid out on one kind of device."""

    function: Callable[..., Any]
    outputs: Any
    block: int
    lanes: int
    is_native: bool
    compiler_options: dict[str, Any] = field(default_factory=dict)

    def blank(self, size: int) -> Any:
        """Room for the results of `size` points."""
        return jax.tree.map(lambda o: jnp.zeros((size, *o.shape), o.dtype), self.outputs)


@lru_cache(maxsize=512)
def trace(function: Callable[..., Any], types: tuple[Any, ...], platform: str) -> Program:
    jitted = jax.jit(function)
    traced = jitted.trace(*types)
    jaxpr, outputs = traced.jaxpr.jaxpr, traced.out_info
    numbers = 8 + sum(math.prod(output.shape) for output in jax.tree.leaves(outputs))
    budget = _NUMBERS_PER_CPU_BLOCK if platform == "cpu" else _NUMBERS_PER_ACCELERATOR_BLOCK
    block = max(_FALLBACK_LANES, 1 << (budget // numbers).bit_length() - 1)
    if platform != "cpu":
        return Program(jitted, outputs, block, block, is_native=False)
    if native.obstacles(jaxpr):
        return Program(jitted, outputs, block, _FALLBACK_LANES, is_native=False)
    vectorize = native.is_straight(jaxpr, _LONGEST_VECTORIZED_PROGRAM)
    lanes = _VECTOR_LANES if vectorize and not native.obstacles(jaxpr, _VECTOR_LANES) else 1
    return Program(jitted, outputs, block, lanes, True, native.compiler_options(jaxpr))


def loop(kernel: Kernel, program: Program, count: Any, results: Any, *arrays: Array) -> Any:
    """`results` with its first `count` points filled in."""
    size = kernel.count(arrays)
    lanes = min(program.lanes, size)
    at_points = jax.vmap(program.function, [None if shared else 0 for shared in kernel.shared])

    def step(index: Array, arrays: Sequence[Array], results: Any) -> Any:
        # A last, short group overlaps the one before it.
        start = jnp.minimum(index * lanes, size - lanes)
        take = partial(lax.dynamic_slice_in_dim, slice_size=lanes)
        group = [
            array if shared else take(array, start)[0] if lanes == 1 else take(array, start)
            for array, shared in zip(arrays, kernel.shared, strict=True)
        ]
        new = program.function(*group) if lanes == 1 else at_points(*group)
        return jax.tree.map(
            lambda old, new: lax.dynamic_update_index_in_dim(old, new, start, 0), results, new
        )

    def run(count: Any, results: Any, arrays: Sequence[Array]) -> Any:
        groups = (count + lanes - 1) // lanes
        return lax.fori_loop(0, groups, lambda k, results: step(k, arrays, results), results)

    if size == 0:
        return results
    if program.is_native:
        return native.call_as_one_function(run, count, results, arrays)
    return run(count, results, arrays)
