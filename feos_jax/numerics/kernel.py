"""Run a function of one point over many points, with no regard to derivatives."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import jax
from jax import Array
from jax.custom_batching import custom_vmap

from feos_jax.numerics.arrays import is_traced, namespace
from feos_jax.numerics.blocks import run_in_blocks
from feos_jax.numerics.devices import current_platform
from feos_jax.numerics.program import Kernel, loop, trace


def run(kernel: Kernel, arrays: Sequence[Any]) -> Any:
    """The kernel's results, with a leading axis of points."""
    if not is_traced(arrays):
        return run_in_blocks(kernel, arrays)
    return _batchable(kernel, current_platform())(*arrays)


@lru_cache(maxsize=512)
def _batchable(kernel: Kernel, platform: str) -> Callable[..., Any]:
    """The traced route. `jax.vmap` lengthens the batch instead of vectorizing the solver."""

    @custom_vmap
    @jax.jit
    def batch(*arrays: Array) -> Any:
        program = trace(kernel.function, kernel.point_types(arrays), platform)
        count = kernel.count(arrays)
        return loop(kernel, program, count, program.blank(count), *arrays)

    @batch.def_vmap
    def merged_batch(size: int, mapped: list[bool], *arrays: Any) -> tuple[Any, Any]:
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
        merged = list(map(merge, arrays, kernel.shared, mapped))
        results = run(Kernel(kernel.function, shared), merged)
        results = jax.tree.map(lambda r: r.reshape(size, count, *r.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    return batch
