"""Points that share a register wait for each other, and wait least if they are alike."""

from collections.abc import Sequence
from functools import cache
from itertools import islice

import numpy as np

_MOST_COLUMNS = 8
_BITS = 6
_LEVELS = 2**_BITS


@cache
def _spread_bits(gap: int) -> np.ndarray:
    """Each level with its bits `gap` places apart."""
    bits = np.arange(_BITS)
    return np.sum((np.arange(_LEVELS)[:, None] >> bits & 1) << gap * bits, 1)


def similar_together(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """An order of the points along a Z-order curve through the quantiles of their inputs."""
    count = len(arrays[0])
    sample = np.linspace(0, count - 1, _LEVELS - 1).astype(int)
    columns = (column for a in arrays if a.strides[0] for column in a.reshape(count, -1).T)
    scales = ((column, np.sort(column[sample])) for column in columns)
    varied = list(islice((s for s in scales if np.any(s[1] > s[1][0])), _MOST_COLUMNS))
    key = np.zeros(count, np.int64)
    for column, quantiles in varied:
        key = 2 * key + _spread_bits(len(varied))[np.searchsorted(quantiles, column)]
    return np.argsort(key).astype(np.int64, copy=False)
