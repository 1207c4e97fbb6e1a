"""Runs the CPU's code on a few points, where Python's bookkeeping would outlast the solver.

The table of addresses, the results and a copy of the arguments share one block of memory, whose
layout is worked out once. No value is kept between calls, so none can be stale.
"""

import ctypes
import math
from collections.abc import Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from feos_jax.compiler.program import Outputs, Types

if TYPE_CHECKING:
    from feos_jax.compiler.cpu.machine import Routine

MOST_POINTS = 16  # `cpu.threads` would not share out so few either


def _bytes(array: Any) -> int:
    return math.prod(array.shape) * array.dtype.itemsize


class PackedCall:
    """A routine, for one shape of the batch."""

    def __init__(
        self,
        routine: "Routine",
        types: Types,
        shared: Sequence[bool],
        outputs: Outputs,
        shape: tuple[int, ...],
    ) -> None:
        self._routine, self._tree, self._count = routine, outputs.tree, math.prod(shape)
        strides = [0 if same else _bytes(t) for t, same in zip(types, shared, strict=True)]
        sizes = [s * self._count or _bytes(t) for t, s in zip(types, strides, strict=True)]
        strides += map(_bytes, outputs.types)
        padded = [8 * math.ceil(_bytes(t) * self._count / 8) for t in outputs.types]
        *results, end = accumulate(padded, initial=16 * len(strides))
        *arguments, _ = accumulate(sizes, initial=end)
        self._offsets = np.array(arguments + results, np.int64)
        table = np.column_stack([self._offsets, np.array(strides, np.int64)])
        self._head = table.tobytes().ljust(end, b"\0")
        self._results = [
            (shape + t.shape, t.dtype, at) for t, at in zip(outputs.types, results, strict=True)
        ]

    def __call__(self, arrays: Sequence[np.ndarray]) -> Any:
        """The results, which lead with the shape of the batch as the arrays of the points do."""
        block = bytearray().join([self._head, *map(np.ndarray.tobytes, arrays)])
        address = ctypes.addressof(ctypes.c_char.from_buffer(block))
        addresses = np.ndarray(self._offsets.shape, np.int64, block, 0, (16,))
        np.add(self._offsets, address, addresses)
        self._routine.run(0, self._count, address, None)
        return self._tree.unflatten(
            [np.ndarray(shape, dtype, block, at) for shape, dtype, at in self._results]
        )
