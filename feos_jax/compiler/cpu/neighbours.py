"""Points that share a register wait for each other, and wait least if they are alike."""

from collections.abc import Sequence
from functools import cache
from itertools import islice

import numpy as np

_MOST_COLUMNS = 8
_KEY_BITS = 16  # NumPy sorts these in linear time
_MOST_BITS = 6  # of one column


@cache
def _spread_bits(bits: int, gap: int) -> np.ndarray:
    """Each number of so many bits, with them `gap` places apart."""
    places = np.arange(bits)
    return np.sum((np.arange(2**bits)[:, None] >> places & 1) << gap * places, 1).astype(np.uint16)


def similar_together(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """An order of the points along a Z-order curve through the quantiles of their inputs."""
    count = len(arrays[0])
    sample = np.linspace(0, count - 1, 4 * 2**_MOST_BITS).astype(int)
    columns = (column for a in arrays if a.strides[0] for column in a.reshape(count, -1).T)
    scales = ((column, np.sort(column[sample])) for column in columns)
    varied = list(islice((s for s in scales if np.any(s[1] > s[1][0])), _MOST_COLUMNS))
    bits, key = min(_MOST_BITS, _KEY_BITS // max(1, len(varied))), np.zeros(count, np.uint16)
    for column, scale in varied:
        step = len(scale) >> bits
        is_above = np.ascontiguousarray(column) > scale[step::step, None]
        level = np.sum(is_above.view(np.uint8), 0, np.uint8)
        key = 2 * key + _spread_bits(bits, len(varied)).take(level)
    return np.argsort(key, kind="stable").astype(np.int64, copy=False)
