"""Batches outside `jit`: blocks of one size, so that one executable serves every length."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from feos_jax.numerics import store
from feos_jax.numerics.arrays import aligned_empty
from feos_jax.numerics.devices import AXIS, current_mesh, current_platform
from feos_jax.numerics.program import Kernel, loop, trace

_FEWEST_POINTS_FOR_THREADS = 64


@dataclass(frozen=True)
class _Compiled:
    executable: Any
    outputs: Any  # of one point
    block: int
    lanes: int
    spare_buffers: list[Any] = field(default_factory=list)  # calls take turns to reuse them


def _with_points(point: Any, count: int) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((count, *point.shape), point.dtype)


def _block_types(kernel: Kernel, types: tuple[Any, ...], count: int) -> list[Any]:
    pairs = zip(types, kernel.shared, strict=True)
    return [point if shared else _with_points(point, count) for point, shared in pairs]


@lru_cache(maxsize=512)
def _compile(kernel: Kernel, types: tuple[Any, ...], platform: str) -> _Compiled:
    def build() -> tuple[Any, Any]:
        program = trace(kernel.function, types, platform)
        outputs = jax.tree.map(lambda o: jax.ShapeDtypeStruct(o.shape, o.dtype), program.outputs)
        buffers = jax.tree.map(lambda output: _with_points(output, program.block), outputs)
        run = jax.jit(partial(loop, kernel, program), donate_argnums=1)
        lowered = run.lower(np.int64(0), buffers, *_block_types(kernel, types, program.block))
        return lowered.compile(program.compiler_options), (outputs, program.block, program.lanes)

    executable, layout = store.fetch((kernel, types, platform), build)
    return _Compiled(executable, *layout)


@lru_cache(maxsize=512)
def _compile_sharded(
    kernel: Kernel, types: tuple[Any, ...], platform: str, mesh: Mesh
) -> _Compiled:
    """Each device takes a block and its own count. Every process gets all the results."""
    program, split, whole = (
        trace(kernel.function, types, platform),
        PartitionSpec(AXIS),
        PartitionSpec(),
    )

    def on_device(count: Array, *arrays: Array) -> Any:
        return loop(kernel, program, count[0], program.blank(program.block), *arrays)

    specs = (split, *(whole if shared else split for shared in kernel.shared))
    run = jax.jit(
        jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False),
        in_shardings=[NamedSharding(mesh, spec) for spec in specs],
        out_shardings=NamedSharding(mesh, whole if mesh.is_multi_process else split),
    )
    counts = jax.ShapeDtypeStruct((mesh.size,), np.int64)
    lowered = run.lower(counts, *_block_types(kernel, types, program.block * mesh.size))
    return _Compiled(
        lowered.compile(program.compiler_options), program.outputs, program.block, program.lanes
    )


def run_in_blocks(kernel: Kernel, arrays: Sequence[Any]) -> Any:
    """The kernel's results as NumPy arrays, from every core or from the chosen devices."""
    platform, mesh, types = current_platform(), current_mesh(), kernel.point_types(arrays)
    compiled = (
        _compile_sharded(kernel, types, platform, mesh)
        if mesh
        else _compile(kernel, types, platform)
    )
    outputs, tree = jax.tree.flatten(compiled.outputs)
    results = [aligned_empty((kernel.count(arrays), *o.shape), o.dtype) for o in outputs]
    if mesh:
        _fill_on_devices(kernel, compiled, list(map(np.asarray, arrays)), results, mesh)
    else:
        _fill_on_threads(
            kernel, compiled, arrays, results, _core_count() if platform == "cpu" else 1
        )
    return jax.tree.unflatten(tree, results)


def _fill_on_threads(
    kernel: Kernel,
    compiled: _Compiled,
    arrays: Sequence[Any],
    results: list[np.ndarray],
    cores: int,
) -> None:
    count = kernel.count(arrays)
    workers = cores if count > _FEWEST_POINTS_FOR_THREADS else 1
    length = _even_length(count, compiled.block, workers)
    upload = jax.device_put if count > 4 * length else np.asarray
    arrays = [
        upload(array) if shared else np.asarray(array)
        for array, shared in zip(arrays, kernel.shared, strict=True)
    ]

    def run_block(start: int) -> None:
        stop = min(start + length, count)
        block = [
            array if shared else _pad(array[start:stop], compiled)
            for array, shared in zip(arrays, kernel.shared, strict=True)
        ]
        try:
            buffers = compiled.spare_buffers.pop()
        except IndexError:
            buffers = jax.tree.map(
                lambda o: np.zeros((compiled.block, *o.shape), o.dtype), compiled.outputs
            )
        buffers = compiled.executable(np.int64(stop - start), buffers, *block)
        for result, values in zip(results, jax.tree.leaves(buffers), strict=True):
            result[start:stop] = np.asarray(values)[: stop - start]
        compiled.spare_buffers.append(buffers)

    list(
        (_thread_pool(os.getpid()).map if workers > 1 else map)(run_block, range(0, count, length))
    )


def _fill_on_devices(
    kernel: Kernel,
    compiled: _Compiled,
    arrays: list[np.ndarray],
    results: list[np.ndarray],
    mesh: Mesh,
) -> None:
    count, shardings = kernel.count(arrays), compiled.executable.input_shardings[0]
    length = _even_length(count, compiled.block, mesh.size)
    for first in range(0, count, length * mesh.size):
        starts = first + length * np.arange(mesh.size)
        counts = np.clip(count - starts, 0, length)
        block = [
            array
            if shared
            else np.concatenate([_pad(array[k : k + length], compiled) for k in starts])
            for array, shared in zip(arrays, kernel.shared, strict=True)
        ]
        placed = [
            jax.make_array_from_callback(array.shape, sharding, array.__getitem__)
            if sharding
            else array
            for array, sharding in zip([counts, *block], shardings, strict=True)
        ]
        used = (np.arange(compiled.block) < counts[:, None]).ravel()
        computed = jax.tree.leaves(compiled.executable(*placed))
        for result, values in zip(results, computed, strict=True):
            result[first : first + counts.sum()] = np.asarray(values)[used]


def _even_length(count: int, block: int, workers: int) -> int:
    """The points in each block, so that every worker gets as many."""
    rounds = max(1, -(-count // (block * workers)))
    even = max(1, -(-count // (rounds * workers)))
    return block if rounds > 8 else even  # a full block needs no padding


def _pad(array: np.ndarray, compiled: _Compiled) -> np.ndarray:
    if len(array) == compiled.block:
        return array
    padded = aligned_empty((compiled.block, *array.shape[1:]), array.dtype)
    padded[: len(array)] = array
    if len(array):
        padded[len(array) : len(array) + compiled.lanes] = array[-1]  # the rest is never read
    return padded


@cache
def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(_core_count(), thread_name_prefix="feos_jax")
