"""A kernel over a batch, as a program that any device can run."""

import logging
import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from feos_jax.compiler.program import Kernel, Outputs, Program, trace
from feos_jax.compiler.survey import Survey
from feos_jax.compiler.xla.machine import Machine


class _Sizes(NamedTuple):
    block: int  # numbers in the results of a call outside `jit`: enough to hide Python's overhead
    fewest_lanes: int  # with fewer, the time goes into starting operations
    most_lanes: int


_CPU, _ACCELERATOR = _Sizes(2**21, 128, 512), _Sizes(2**24, 1024, 16_384)
_SMALLEST_BLOCK = 16
# The last points of a batch leave lanes idle, which matters less the more points each lane has had.
_POINTS_FOR_A_LANE = 128
_ROWS_FOR_A_LANE = 16  # so that some queue is always long enough to fill the lanes
_MOST_NUMBERS_IN_FLIGHT = 2**27


def _sizes(platform: str) -> _Sizes:
    return _CPU if platform == "cpu" else _ACCELERATOR


def block_size(outputs: Outputs, platform: str, count: int) -> int:
    """The smallest of three fixed lengths that holds so many points, or else the largest."""
    numbers = 8 + sum(math.prod(output.shape) for output in outputs.types)
    largest = max(256, 1 << (_sizes(platform).block // numbers).bit_length() - 1)
    return next((size for size in (_SMALLEST_BLOCK, largest // 16) if size >= count), largest)


def vectorized_loop(
    kernel: Kernel, platform: str, count: Array, *arrays: Array, has_fences: bool = False
) -> list[Array]:
    """The results of the first `count` points."""
    program, size = trace(kernel.function, kernel.point_types(arrays)), kernel.count(arrays)
    blank, sizes = (
        [jnp.zeros(o.shape, o.dtype) for o in program.outputs.of_points(size)],
        _sizes(platform),
    )
    if not size:
        return blank
    jaxpr = program.jaxpr.jaxpr
    # What prints has to stay in order, and what has no loop has nothing to wait for.
    if Survey(jaxpr).sizes[jaxpr] == math.inf and not jaxpr.effects:
        try:
            has_fences &= size > _SMALLEST_BLOCK  # so few points would not repay the compiling
            machine = Machine(program.jaxpr, arrays, kernel.shared, has_fences)
            most = min(
                sizes.most_lanes,
                _MOST_NUMBERS_IN_FLIGHT // _ROWS_FOR_A_LANE // max(1, machine.memory.width),
            )
            lanes = min(size, max(sizes.fewest_lanes, min(size // _POINTS_FOR_A_LANE, most)))
            return machine.run(count, blank, lanes, rows=min(size, _ROWS_FOR_A_LANE * lanes))
        except Exception as error:  # it reads JAX's primitives, which a new release may change
            logging.getLogger("feos_jax").warning("A solver's loops run in lockstep, as %r", error)
    lanes = min(
        size, sizes.most_lanes if platform == "cpu" else block_size(program.outputs, platform, size)
    )
    return _in_lockstep(program, kernel.shared, lanes, count, arrays, blank)


def _in_lockstep(
    program: Program,
    shared: tuple[bool, ...],
    lanes: int,
    count: Array,
    arrays: tuple[Array, ...],
    blank: list[Array],
) -> list[Array]:
    at_points = jax.vmap(program.function, [None if is_shared else 0 for is_shared in shared])

    def step(index: Array, results: list[Array]) -> list[Array]:
        # A last, short group overlaps the one before it.
        start = jnp.minimum(index * lanes, len(blank[0]) - lanes)
        take = partial(lax.dynamic_slice_in_dim, start_index=start, slice_size=lanes)
        pairs = zip(arrays, shared, strict=True)
        new = jax.tree.leaves(at_points(*(a if is_shared else take(a) for a, is_shared in pairs)))
        put = partial(lax.dynamic_update_slice_in_dim, start_index=start, axis=0)
        return list(map(put, results, new))

    return lax.fori_loop(0, (count + lanes - 1) // lanes, step, blank) if blank else blank
