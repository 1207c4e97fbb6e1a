"""The spinodal and critical determinants of Bakker (2009), Eqs. 28 and 31, as pure numbers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from feos_jax.compiler.batching import bound, pointwise
from feos_jax.equilibrium.criticality import residual_hessian
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import matvec
from feos_jax.properties.arguments import broadcast, report
from feos_jax.properties.specification import at_T_v, normalize

Determinant = Callable[[Model, Array, Array, Array], Array]


def _spinodal(model: Model, T: Array, V: Array, n: Array) -> Array:
    """Eq. 28 over its value in an ideal gas, in a form that divides by no amount."""
    return jnp.linalg.det(jnp.eye(len(n)) + residual_hessian(model, T, n / V) * n / V)


def _critical(model: Model, T: Array, v: Array, x: Array) -> Array:
    """Eq. 31 for the components present, in the variables V/v and n_i/sqrt(x_i)."""
    index, present = np.arange(len(x)), x > 0
    varied = present & (index < jnp.max(jnp.where(present, index, 0)))
    root = jnp.sqrt(jnp.where(varied, x, 1.0))

    # Each row tells how one variable changes the mole numbers in the volume v.
    changes = jnp.concatenate([-x[None], jnp.diag(root * varied)])
    residual = matvec(matvec(changes[:, None], residual_hessian(model, T, x / v))[:, None], changes)
    coupling = jnp.append(0.0, -root * varied) * (np.arange(len(x) + 1) == 0)[:, None]
    matrix = jnp.eye(len(x) + 1) + coupling + coupling.T + residual / v

    def spinodal(steps: Array) -> Array:
        swelling, added = 1 + steps[0], steps[1:] * varied
        ideal = 1 / (swelling**2 * jnp.prod(1 + added / root))
        return ideal * _spinodal(model, T, v * swelling, x + added * root)

    slopes = jax.jacfwd(spinodal)(jnp.zeros(len(x) + 1))
    last_row = np.arange(len(x) + 1) == jnp.max(jnp.where(varied, index + 1, 0))
    slopes *= jnp.sum(last_row * jnp.append(1.0, root))  # or a trace would magnify round-off
    return jnp.linalg.det(jnp.where(last_row[:, None], slopes, matrix))


def _at_point(
    model: Model, T: Array, v: Array, n: Array, determinant: Determinant
) -> tuple[Array, Array, Array]:
    solved, _ = at_T_v(model, T, v, n)
    value = determinant(model, T, v, normalize(n)[0])
    return jnp.where(solved.point.T > 0, value, jnp.nan), solved.status, solved.in_range


def _evaluate(
    call: str, determinant: Determinant, model: Model, T: ArrayLike, v: ArrayLike, x: Any
) -> Array:
    shape, points = broadcast(model, {"T": T, "v": v}, "x", x)
    function = bound(_at_point, determinant=determinant)
    value, status, in_range = pointwise(function, shape, model.unlabelled(), *points)
    report(call, model, status, in_range)
    return value


def spinodal_determinant(model: Model, *, T: ArrayLike, v: ArrayLike, x: Any = None) -> Array:
    """The determinant of A's second derivatives in V and all amounts but one.

    It is divided by its value in an ideal gas, so it has no unit, and ignores the order of the
    components and those that are absent. It is positive in a stable phase and zero on the spinodal.
    """
    return _evaluate("spinodal_determinant", _spinodal, model, T, v, x)


def critical_determinant(model: Model, *, T: ArrayLike, v: ArrayLike, x: Any = None) -> Array:
    """The spinodal determinant with its own derivatives in place of the last row.

    Both vanish at a critical point. It is scaled to a pure number: v³ (d³a/dv³)/RT for a pure
    fluid. Absent components are left out, and the value depends on the order of the others.
    """
    return _evaluate("critical_determinant", _critical, model, T, v, x)
