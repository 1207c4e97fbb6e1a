"""Handle concrete arrays with NumPy: each eager JAX operation would compile for its shape."""

import math
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer

_ALIGNMENT = 64  # bytes; XLA adopts such memory without a copy


def is_traced(tree: Any) -> bool:
    """Whether `jit`, `vmap` or a derivative is following any array of a pytree."""
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(tree))


def namespace(*trees: Any) -> ModuleType:
    """`jax.numpy` if anything is traced, otherwise `numpy`."""
    return jnp if is_traced(trees) else np


def without_derivatives(tree: Any) -> Any:
    """Like `stop_gradient`, but concrete arrays stay as they are."""
    return jax.tree.map(lambda a: jax.lax.stop_gradient(a) if isinstance(a, Tracer) else a, tree)


def as_array(value: Any, dtype: Any = None) -> Any:
    """A traced array if need be, otherwise a NumPy array."""
    if isinstance(value, list | tuple) and not is_traced(value):
        return np.asarray(value, dtype)
    return namespace(value).asarray(value, dtype)


def to_jax(tree: Any) -> Any:
    """Arrays as users get them. A concrete one stays concrete inside `jit`."""
    leaves, structure = jax.tree.flatten(tree)
    with jax.ensure_compile_time_eval():
        placed = iter(jax.device_put([leaf for leaf in leaves if not isinstance(leaf, Array)]))
    arrays = [leaf if isinstance(leaf, Array) else next(placed) for leaf in leaves]
    return jax.tree.unflatten(structure, arrays)


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Like `np.empty`, in memory that XLA can adopt."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.__array_interface__["data"][0] % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)
