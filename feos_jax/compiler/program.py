"""A function of one point, and its two compiled forms: our own for the CPU, and XLA's loop."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.compiler import store
from feos_jax.compiler.arrays import aligned_empty
from feos_jax.compiler.cpu import machine
from feos_jax.compiler.cpu.code import Untranslatable

COMPILE_EVENT = "/feos_jax/compile"  # reported to `jax.monitoring` as JAX reports its own

# A block holds about this many numbers: enough to hide Python's overhead.
_NUMBERS_PER_CPU_BLOCK = 2**19
_NUMBERS_PER_ACCELERATOR_BLOCK = 2**23
_POINTS_TOGETHER_ON_CPU = 256

Types = tuple[jax.ShapeDtypeStruct, ...]
_array_type = cache(jax.ShapeDtypeStruct)


@dataclass(frozen=True)
class Kernel:
    """A function of one point's arrays. Those marked `shared` have no leading axis of points."""

    function: Callable[..., Any]
    shared: tuple[bool, ...]

    def count(self, arrays: Sequence[Any]) -> int:
        """The number of points in a call."""
        return arrays[self.shared.index(False)].shape[0]

    def point_types(self, arrays: Sequence[Any]) -> Types:
        """The shapes and types that `function` sees."""
        return tuple(
            _array_type(array.shape if shared else array.shape[1:], array.dtype)
            for array, shared in zip(arrays, self.shared, strict=True)
        )


class Outputs(NamedTuple):
    """The results of one point."""

    types: Types
    tree: Any

    def block(self, platform: str) -> int:
        """The points in a block of fixed size."""
        numbers = 8 + sum(math.prod(output.shape) for output in self.types)
        budget = _NUMBERS_PER_CPU_BLOCK if platform == "cpu" else _NUMBERS_PER_ACCELERATOR_BLOCK
        return max(_POINTS_TOGETHER_ON_CPU, 1 << (budget // numbers).bit_length() - 1)

    def of_points(self, count: int) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct((count, *o.shape), o.dtype) for o in self.types]

    def empty(self, count: int) -> list[np.ndarray]:
        """Memory for the results of so many points."""
        return [aligned_empty((count, *o.shape), o.dtype) for o in self.types]


class Program(NamedTuple):
    function: Callable[..., Any]
    jaxpr: Any
    outputs: Outputs


@lru_cache(maxsize=512)
def trace(function: Callable[..., Any], types: Types) -> Program:
    jitted = jax.jit(function)
    traced = jitted.trace(*types)
    leaves, tree = jax.tree.flatten(traced.out_info)
    outputs = Outputs(tuple(_array_type(leaf.shape, leaf.dtype) for leaf in leaves), tree)
    return Program(jitted, traced.jaxpr, outputs)


@lru_cache(maxsize=512)
def machine_code(kernel: Kernel, types: Types) -> tuple[machine.Routine, Outputs] | None:
    """The kernel as `cpu` compiles it, if it can."""

    def build() -> tuple[bytes, Outputs] | None:
        program = trace(kernel.function, types)
        started = time.perf_counter()
        jax.monitoring.record_scalar(COMPILE_EVENT, started)
        try:
            return machine.compile_program(program.jaxpr, kernel.shared), program.outputs
        except Untranslatable as reason:
            logging.getLogger("feos_jax").info("A solver takes the slower route, as %s", reason)
            return None
        finally:
            jax.monitoring.record_event_duration_secs(COMPILE_EVENT, time.perf_counter() - started)

    built = store.fetch((kernel, types), build)
    return built and (machine.Routine(built[0]), built[1])


def points_together(outputs: Outputs, platform: str) -> int:
    """How many points `vectorized_loop` takes at once. They iterate until all are done."""
    return _POINTS_TOGETHER_ON_CPU if platform == "cpu" else outputs.block(platform)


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
