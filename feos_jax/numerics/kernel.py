"""Run a function of one point over many points, with no regard to derivatives."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from feos_jax.numerics import native
from feos_jax.numerics.arrays import aligned_empty, is_traced, namespace

# A compiled block holds about this many numbers: enough to hide Python's overhead.
_NUMBERS_PER_BLOCK = {"cpu": 2**19}
_NUMBERS_PER_ACCELERATOR_BLOCK = 2**23
# Points that advance together on the CPU: in a short program without branches, which gains
# from vector instructions, and in one that cannot compile to one function.
_VECTOR_LANES, _LONGEST_VECTORIZED_PROGRAM = 64, 300
_FALLBACK_LANES = 256


@dataclass(frozen=True)
class Kernel:
    """A function of one point's arrays. Those marked `shared` have no leading axis of points."""

    function: Callable[..., Any]
    shared: tuple[bool, ...]

    def __call__(self, *arrays: Any) -> Any:
        if not is_traced(arrays):
            return _run_in_blocks(self, arrays)
        return _batchable(self)(*arrays)

    def count(self, arrays: Sequence[Any]) -> int:
        """The number of points in a call."""
        return len(arrays[self.shared.index(False)])

    def point_types(self, arrays: Sequence[Any]) -> tuple[jax.ShapeDtypeStruct, ...]:
        """The shapes and types that `function` sees."""
        return tuple(
            _array_type(array.shape if shared else array.shape[1:], array.dtype)
            for array, shared in zip(arrays, self.shared, strict=True)
        )


_array_type = cache(jax.ShapeDtypeStruct)


@dataclass(frozen=True)
class _Program:
    """A traced point function, and how to lay its points out on the present device."""

    function: Callable[..., Any]
    outputs: Any
    block: int
    lanes: int
    is_native: bool


@lru_cache(maxsize=512)
def _trace(function: Callable[..., Any], types: tuple[Any, ...], platform: str) -> _Program:
    jitted = jax.jit(function)
    traced = jitted.trace(*types)
    jaxpr, outputs = traced.jaxpr.jaxpr, traced.out_info
    numbers = 8 + sum(math.prod(output.shape) for output in jax.tree.leaves(outputs))
    budget = _NUMBERS_PER_BLOCK.get(platform, _NUMBERS_PER_ACCELERATOR_BLOCK)
    block = max(_FALLBACK_LANES, 1 << (budget // numbers).bit_length() - 1)
    if platform != "cpu":
        return _Program(jitted, outputs, block, block, is_native=False)
    if native.obstacles(jaxpr):
        return _Program(jitted, outputs, block, _FALLBACK_LANES, is_native=False)
    vectorize = native.is_straight(jaxpr, _LONGEST_VECTORIZED_PROGRAM)
    lanes = _VECTOR_LANES if vectorize and not native.obstacles(jaxpr, _VECTOR_LANES) else 1
    return _Program(jitted, outputs, block, lanes, is_native=True)


def program_of(kernel: Kernel, arrays: Sequence[Any]) -> _Program:
    """The traced form of a call."""
    return _trace(kernel.function, kernel.point_types(arrays), jax.default_backend())


def _loop(kernel: Kernel, program: _Program, count: Any, results: Any, *arrays: Array) -> Any:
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


def _blank(program: _Program, size: int, xp: Any) -> Any:
    return jax.tree.map(lambda o: xp.zeros((size, *o.shape), o.dtype), program.outputs)


@lru_cache(maxsize=512)
def _batchable(kernel: Kernel) -> Callable[..., Any]:
    """The traced route. `jax.vmap` lengthens the batch instead of vectorizing the solver."""

    @custom_vmap
    @jax.jit
    def run(*arrays: Array) -> Any:
        program, count = program_of(kernel, arrays), kernel.count(arrays)
        return _loop(kernel, program, count, _blank(program, count, jnp), *arrays)

    @run.def_vmap
    def run_merged(size: int, mapped: list[bool], *arrays: Any) -> tuple[Any, Any]:
        first = kernel.shared.index(False)
        count = arrays[first].shape[1 if mapped[first] else 0]

        def merge(array: Any, shared: bool, is_mapped: bool) -> Any:
            if shared and not is_mapped:
                return array
            xp = namespace(array)
            array = xp.asarray(array)
            array = array[:, None] if shared else array if is_mapped else array[None]
            shape = array.shape[2:]
            return xp.broadcast_to(array, (size, count, *shape)).reshape(size * count, *shape)

        shared = tuple(s and not m for s, m in zip(kernel.shared, mapped, strict=True))
        results = Kernel(kernel.function, shared)(*map(merge, arrays, kernel.shared, mapped))
        results = jax.tree.map(lambda r: r.reshape(size, count, *r.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    return run


@lru_cache(maxsize=512)
def _compile(
    kernel: Kernel, types: tuple[Any, ...], platform: str
) -> tuple[_Program, Any, list[Any]]:
    """The program, its executable, and result buffers that calls take turns to reuse."""
    program = _trace(kernel.function, types, platform)
    block_types = [
        point if shared else jax.ShapeDtypeStruct((program.block, *point.shape), point.dtype)
        for point, shared in zip(types, kernel.shared, strict=True)
    ]
    run = jax.jit(partial(_loop, kernel, program), donate_argnums=1)
    lowered = run.lower(np.int64(0), _blank(program, program.block, np), *block_types)
    return program, lowered.compile(), []


def _run_in_blocks(kernel: Kernel, arrays: Sequence[Any]) -> Any:
    """The eager route: one executable serves every batch length, on every core."""
    platform = jax.default_backend()
    program, executable, spare_buffers = _compile(kernel, kernel.point_types(arrays), platform)
    count = kernel.count(arrays)
    outputs, tree = jax.tree.flatten(program.outputs)
    results = [aligned_empty((count, *output.shape), output.dtype) for output in outputs]
    workers = _core_count() if platform == "cpu" and count > 64 else 1
    length = max(1, min(program.block, -(-count // workers)))
    upload = jax.device_put if count > 4 * length else lambda array: array
    arrays = [
        upload(array) if shared else np.asarray(array)
        for array, shared in zip(arrays, kernel.shared, strict=True)
    ]

    def run_block(start: int) -> None:
        stop = min(start + length, count)
        block = [
            array if shared else _pad(array[start:stop], program.block, program.lanes)
            for array, shared in zip(arrays, kernel.shared, strict=True)
        ]
        try:
            buffers = spare_buffers.pop()
        except IndexError:
            buffers = _blank(program, program.block, np)
        buffers = executable(np.int64(stop - start), buffers, *block)
        for result, values in zip(results, jax.tree.leaves(buffers), strict=True):
            result[start:stop] = np.asarray(values)[: stop - start]
        spare_buffers.append(buffers)

    list((_thread_pool().map if workers > 1 else map)(run_block, range(0, count, length)))
    return jax.tree.unflatten(tree, results)


def _pad(array: np.ndarray, size: int, lanes: int) -> np.ndarray:
    if len(array) == size:
        return array
    padded = aligned_empty((size, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    padded[len(array) : len(array) + lanes] = array[-1]  # the rest is never read
    return padded


@cache
def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_core_count(), thread_name_prefix="feos_jax")
