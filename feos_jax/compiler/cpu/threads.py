"""Runs compiled code on NumPy arrays in place, on every core once that pays."""

import math
import os
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from feos_jax.compiler.cpu.neighbours import similar_together
from feos_jax.compiler.cpu.processor import LANES, core_count

if TYPE_CHECKING:
    from feos_jax.compiler.cpu.machine import Routine

# In seconds: the first points are timed, and their pace decides how the rest are run.
_ENOUGH_TO_TIME = 1e-4
_WORTH_THREADS = 5e-4
_LONGEST_TASK = 0.3  # so that Ctrl-C is heard
_POINT_WORTH_SORTING = 3e-7
_FEWEST_SORTED = 256
_TASKS_FOR_A_CORE = 2


def _by_point(array: np.ndarray) -> np.ndarray:
    """With each point's numbers contiguous. One point that is broadcast is not copied."""
    if array.flags.c_contiguous or array[0, ...].flags.c_contiguous:
        return array
    if array.strides[0] == 0:
        return np.broadcast_to(array[0].copy(), array.shape)
    return np.ascontiguousarray(array)


def fill(
    routine: "Routine",
    arguments: Sequence[np.ndarray],
    shared: Sequence[bool],
    results: Sequence[np.ndarray],
) -> None:
    """Compute `results`. No point's result depends on how the points were shared out."""
    count = len(arguments[shared.index(False)])
    arrays = [
        np.asarray(array, order="C") if is_shared else _by_point(array)
        for array, is_shared in zip(arguments, shared, strict=True)
    ]
    table = np.array(
        [(a.ctypes.data, a.strides[0] if a.ndim else 0) for a in (*arrays, *results)], np.int64
    )
    address, done, pace, length = table.ctypes.data, 0, math.inf, LANES
    while done < count:
        # Cold caches and new pages slow a step down, so the best of two or more counts.
        is_timed = done > LANES and pace * done > _ENOUGH_TO_TIME
        if is_timed and pace * (count - done) > _WORTH_THREADS:
            break
        stop, started = min(done + length, count), time.perf_counter()
        routine.run(done, stop, address, None)
        pace = min(pace, (time.perf_counter() - started) / (stop - done))
        done, length = stop, 3 * length
    else:
        return

    cores = core_count()
    share = min((count - done) / (cores * _TASKS_FOR_A_CORE), _LONGEST_TASK / pace)
    length = LANES * (1 + int(share / LANES))
    points = [array for array, is_shared in zip(arrays, shared, strict=True) if not is_shared]

    def task(first: int, _alive: object = (table, arrays, results)) -> None:
        """Holds on to the memory, as it may outlive a caller that is interrupted."""
        stop = min(first + length, count)
        if not routine.has_loops or pace < _POINT_WORTH_SORTING or stop - first < _FEWEST_SORTED:
            routine.run(first, stop, address, None)
        else:
            order = first + similar_together([array[first:stop] for array in points])
            routine.run(0, len(order), address, order.ctypes.data)

    list(_thread_pool(os.getpid()).map(task, range(done, count, length)))


@cache
def _thread_pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(core_count(), thread_name_prefix="feos_jax")
