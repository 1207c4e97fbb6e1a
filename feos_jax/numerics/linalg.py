"""Dense algebra on one point's small matrices, in plain arithmetic that `cpu` can compile."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def matvec(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector`."""
    return jnp.sum(matrix * vector, -1)


def value_and_jacobian(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """A vector function and its derivatives, with the axis of `at` last."""
    return jax.vmap(lambda t: jax.jvp(function, (at,), (t,)), out_axes=(None, -1))(np.eye(len(at)))


def value_and_slope(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """A function of a scalar and its derivative."""
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def solve(matrix: Array, right: Array) -> Array:
    """Solve for a vector or a matrix by Gauss-Jordan elimination with scaled partial pivoting."""
    size = len(matrix)
    if size == 1:
        return right / matrix[0, 0]
    table = jnp.concatenate([matrix, right.reshape(size, -1)], 1)
    rows, columns = np.arange(size)[:, None], np.arange(table.shape[1])

    # Masks on k leave out the finished rows and columns, which then cost nothing once unrolled.
    def eliminate(k: Array, table: Array) -> Array:
        column = lax.dynamic_slice_in_dim(table, k, 1, 1)
        best = jnp.argmax(jnp.where(rows >= k, jnp.abs(column), -1.0))
        is_moved, displaced = (rows > k) & (rows == best), lax.dynamic_slice_in_dim(table, k, 1)
        pivot_row = lax.dynamic_slice_in_dim(jnp.where(rows > k, table, displaced), best, 1)
        pivot_row *= 1 / lax.dynamic_slice_in_dim(pivot_row, k, 1, 1)
        table = jnp.where(is_moved, displaced, table)
        table -= lax.dynamic_slice_in_dim(table, k, 1, 1) * pivot_row
        return jnp.where(columns > k, jnp.where(rows == k, pivot_row, table), 0.0)

    scale = lax.stop_gradient(1 / jnp.max(jnp.abs(matrix), 1, keepdims=True))
    return lax.fori_loop(0, size, eliminate, table * scale)[:, size:].reshape(right.shape)


def positive_inverse(matrix: Array, floor: Array | float) -> tuple[Array, Array]:
    """The inverse of a symmetric matrix, and whether the matrix is positive definite.

    A pivot below `floor` is replaced by its magnitude, or by the floor. The inverse is therefore
    always positive definite, and a Newton step taken with it goes downhill.
    """
    index = np.arange(len(matrix))
    floors = jnp.broadcast_to(floor, index.shape)

    def sweep(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, definite = carry
        pivot = table[k, k]
        reciprocal = 1 / jnp.maximum(jnp.abs(pivot), floors[k])
        row = jnp.where(index == k, 1.0, table[k]) * reciprocal
        column = jnp.where(index == k, -1.0, table[:, k])
        rest = jnp.where((index[:, None] == k) | (index == k), 0.0, table)
        return rest - column[:, None] * row, definite & (pivot > 0)

    return lax.fori_loop(0, len(matrix), sweep, (matrix, jnp.array(True)))
