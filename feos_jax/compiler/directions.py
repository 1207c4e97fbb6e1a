"""The unit directions of a Jacobian, whose zeros are structural.

Such a zero says that one quantity does not depend on another, so the CPU's code leaves out every
product with it, which is most of a sparse derivative. XLA computes those products. Where a
derivative is not finite, the routes may therefore differ in which other entries are NaN.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import mlir

_unit_directions = Primitive("unit_directions")


def unit_directions(size: int) -> Array:
    """The identity matrix, for use as tangents or cotangents only."""
    return _unit_directions.bind(size=size)


def _identity(*, size: int) -> Array:
    return jnp.asarray(np.eye(size))


_unit_directions.def_impl(_identity)
_unit_directions.def_abstract_eval(lambda *, size: jax.typeof(np.empty((size, size))))
mlir.register_lowering(_unit_directions, mlir.lower_fun(_identity, multiple_results=False))


def _split(matrix: Array, axis: int, like: Any) -> list[Array]:
    """One axis, as the numbers of several arrays."""
    parts = jnp.split(matrix, np.cumsum([array.size for array in like])[:-1], axis)
    before, after = matrix.shape[:axis], matrix.shape[axis + 1 :]
    return [p.reshape((*before, *a.shape, *after)) for p, a in zip(parts, like, strict=True)]


def _directions(like: Any) -> list[Array]:
    parts = _split(unit_directions(sum(array.size for array in like)), 1, like)
    return [part.astype(array.dtype) for part, array in zip(parts, like, strict=True)]


def forward_jacobian(function: Callable[..., list[Array]], *at: Array) -> list[tuple[Array, ...]]:
    """Like `jax.jacfwd` by every argument."""
    slopes = jax.vmap(lambda *t: jax.jvp(function, at, t)[1], out_axes=-1)(*_directions(at))
    return [tuple(_split(slope, slope.ndim - 1, at)) for slope in slopes]


def reverse_jacobian(function: Callable[..., list[Array]], *at: Array) -> list[tuple[Array, ...]]:
    """Like `jax.jacrev` by every argument."""
    results, pull_back = jax.vjp(function, *at)
    if not results:
        return []
    slopes = jax.vmap(pull_back)(_directions(results))
    return list(zip(*(_split(slope, 0, results) for slope in slopes), strict=True))
