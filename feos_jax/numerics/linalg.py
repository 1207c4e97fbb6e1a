"""Dense algebra on one point's small matrices, in plain arithmetic that `cpu` can compile."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.compiler.arithmetic import gradient_first
from feos_jax.compiler.directions import unit_directions
from feos_jax.compiler.elimination import eliminate


def matvec(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector`."""
    return jnp.sum(matrix * vector, -1)


@gradient_first
def quadratic_form(matrix: Array, vector: Array) -> Array:
    """`vector @ matrix @ vector`, whose Hessian costs n² operations in place of n³."""
    return jnp.sum(vector * matvec(matrix, vector))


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


def mirrored(matrix: Array) -> Array:
    """The upper triangle on both sides. What computes the lower one is then left out."""
    return jnp.where(np.tri(len(matrix), dtype=bool), matrix.T, matrix)


class _Swept(NamedTuple):
    table: Array
    is_definite: Array


def positive_inverse(matrix: Array, floor: Array | float) -> tuple[Array, Array]:
    """The inverse of a symmetric matrix, and whether the matrix is positive definite.

    A pivot below `floor` is replaced by its magnitude, or by the floor. The inverse is therefore
    always positive definite, and a Newton step taken with it goes downhill.
    """
    index = np.arange(len(matrix))
    floors = jnp.broadcast_to(floor, index.shape)

    # The sweep operator keeps the table symmetric, so only its upper triangle is ever read.
    def sweep(k: Array, last: _Swept) -> _Swept:
        line = jnp.where(index >= k, last.table[k], last.table[:, k])
        pivot, line = line[k], jnp.where(index == k, -1.0, line)
        row = line * (1 / jnp.maximum(jnp.abs(pivot), floors[k]))
        rest = jnp.where((index[:, None] == k) | (index == k), 0.0, last.table)
        return _Swept(rest - line[:, None] * row, last.is_definite & (pivot > 0))

    table, is_definite = lax.fori_loop(0, len(matrix), sweep, _Swept(matrix, jnp.array(True)))
    return -mirrored(table), is_definite
