"""Handle concrete arrays with NumPy: each eager JAX operation would compile for its shape."""

import math
from functools import lru_cache
from itertools import repeat
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

from feos_jax.compiler.placement import placed

_PLAIN = frozenset({np.ndarray, np.float64, float, int, bool})
_ALIGNMENT = 64  # bytes; XLA adopts such memory without a copy


def is_traced(tree: Any) -> bool:
    """Whether `jit`, `vmap` or a derivative is following any array of a pytree."""
    leaves = jax.tree_util.tree_leaves(tree)
    return not _PLAIN.issuperset(map(type, leaves)) and any(map(isinstance, leaves, repeat(Tracer)))


def namespace(*trees: Any) -> ModuleType:
    """`jax.numpy` if anything is traced, otherwise `numpy`."""
    return jnp if is_traced(trees) else np


def without_derivatives(tree: Any) -> Any:
    """Like `stop_gradient`, but concrete arrays stay as they are."""
    return jax.tree.map(lambda a: jax.lax.stop_gradient(a) if isinstance(a, Tracer) else a, tree)


def as_array(value: Any, dtype: Any = None) -> Any:
    """A traced array if need be, otherwise a NumPy array."""
    if type(value) in _PLAIN:
        return np.asarray(value, dtype)
    if isinstance(value, Tracer):
        # Even a conversion that changes nothing takes half a millisecond under `grad`.
        is_ready = dtype is None or (value.dtype == dtype and not jax.typeof(value).weak_type)
        return value if is_ready else jnp.asarray(value, dtype)
    is_plain = isinstance(value, np.ndarray | Array) or not is_traced(value)
    return (np if is_plain else jnp).asarray(value, dtype)


def broadcast_to(value: Any, shape: tuple[int, ...]) -> Any:
    """Like `as_array`, with a shape."""
    array = as_array(value)
    return array if array.shape == shape else namespace(array).broadcast_to(array, shape)


@lru_cache(maxsize=256)
def constant(value: float, shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """Like `np.full`, but read-only, and it takes no memory."""
    return np.broadcast_to(np.array(value, dtype), shape)


def to_jax(tree: Any) -> Any:
    """Arrays as users get them. A concrete one stays concrete inside `jit`."""
    leaves, structure = jax.tree.flatten(tree)
    return jax.tree.unflatten(
        structure, [leaf if isinstance(leaf, Array) else placed(leaf) for leaf in leaves]
    )


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Like `np.empty`, in memory that XLA can adopt."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.__array_interface__["data"][0] % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)
