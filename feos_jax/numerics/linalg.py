"""Dense algebra on one point's small matrices, in plain arithmetic that `cpu` can compile."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.compiler.directions import unit_directions
from feos_jax.compiler.elimination import eliminate


def matvec(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector`."""
    return jnp.sum(matrix * vector, -1)


def diagonal(matrix: Array) -> Array:
    """Selected, as a product with the identity would spread a NaN and cost its zeros."""
    return jnp.sum(jnp.where(np.eye(len(matrix), dtype=bool), matrix, 0.0), -1)


def plus_diagonal(matrix: Array, entries: Array | float) -> Array:
    """With a number, or those of a vector, added to the diagonal."""
    return matrix + jnp.where(np.eye(len(matrix), dtype=bool), entries, 0.0)


def value_and_jacobian(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """A vector function and its derivatives, with the axis of `at` last."""
    along = jax.vmap(lambda t: jax.jvp(function, (at,), (t,)), out_axes=(None, -1))
    return along(unit_directions(len(at)))


def value_and_slope(function: Callable[[Array], Array], at: Array) -> tuple[Array, Array]:
    """A function of a scalar and its derivative."""
    return jax.jvp(function, (at,), (jnp.ones_like(at),))


def solve(matrix: Array, right: Array) -> Array:
    """For a vector or a matrix. Derivatives are further solves, never those of an elimination."""
    return lax.custom_linear_solve(
        lambda x: matvec(matrix, x.T[..., None, :]).T,
        right,
        solve=lambda _, right: eliminate(matrix, right),
        transpose_solve=lambda _, right: eliminate(matrix.T, right),
    )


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
