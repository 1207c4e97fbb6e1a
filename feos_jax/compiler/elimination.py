"""Gauss-Jordan elimination with scaled partial pivoting, as one operation of a JAX program.

`cpu` has a compact loop for it. Every other route takes the arithmetic below.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

_eliminate = Primitive("eliminate")


def eliminate(matrix: Array, right: Array) -> Array:
    """The solution of `matrix @ x = right`, for a vector or a matrix. It has no derivative."""
    if len(matrix) == 1:
        return right / matrix[0, 0]
    scale = 1 / jnp.max(jnp.abs(matrix), 1, keepdims=True)
    columns = right.reshape(len(matrix), -1)
    return _eliminate.bind(matrix * scale, columns * scale).reshape(right.shape)


def _in_arithmetic(matrix: Array, right: Array) -> Array:
    size, table = len(matrix), jnp.concatenate([matrix, right], 1)
    rows, columns = np.arange(size)[:, None], np.arange(table.shape[1])

    # Masks on k leave out the finished rows and columns, which then cost nothing once unrolled.
    def step(k: Array, table: Array) -> Array:
        column = lax.dynamic_slice_in_dim(table, k, 1, 1)
        best = jnp.argmax(jnp.where(rows >= k, jnp.abs(column), -1.0))
        is_moved, displaced = (rows > k) & (rows == best), lax.dynamic_slice_in_dim(table, k, 1)
        pivot_row = jnp.sum(jnp.where(rows == best, table, 0.0), 0, keepdims=True)
        pivot_row *= 1 / lax.dynamic_slice_in_dim(pivot_row, k, 1, 1)
        table = jnp.where(is_moved, displaced, table)
        table -= lax.dynamic_slice_in_dim(table, k, 1, 1) * pivot_row
        return jnp.where(columns > k, jnp.where(rows == k, pivot_row, table), 0.0)

    return lax.fori_loop(0, size, step, table)[:, size:]


def _batched(operands: Sequence[Array], axes: Sequence[int | None]) -> tuple[Array, int]:
    """Systems with one matrix are eliminated together."""
    matrix, right = operands
    if axes[0] is not None or axes[1] is None:
        return jax.vmap(_in_arithmetic, tuple(axes))(matrix, right), 0
    right = jnp.moveaxis(right, axes[1], 2)
    return _eliminate.bind(matrix, right.reshape(len(matrix), -1)).reshape(right.shape), 2


_eliminate.def_impl(_in_arithmetic)
_eliminate.def_abstract_eval(lambda _, right: right)
batching.primitive_batchers[_eliminate] = _batched
mlir.register_lowering(_eliminate, mlir.lower_fun(_in_arithmetic, multiple_results=False))
