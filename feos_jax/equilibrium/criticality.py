"""The conditions of the spinodal and of a critical point, at one state.

A fluctuation changes each component density by the factor 1 + s w_i, where the `mode` w has
Σ x w² = 1. The `curvature` and the `skew` are the second and third derivatives in s of A/RT for
each mole. The softest mode's curvature is the smallest eigenvalue of the Hessian scaled by
sqrt(rho), which is 1 in an ideal gas. It vanishes on the spinodal, and so does its skew at a
critical point. A mode has a limit as a component vanishes, so zero fractions are ordinary.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.models.model import Model
from feos_jax.numerics.linalg import diagonal, matvec, plus_diagonal, solve, value_and_jacobian
from feos_jax.properties.helmholtz import residual_potentials

ChooseMode = Callable[[Model, Array, Array, Array], Array]


class Fluctuation(NamedTuple):
    """A mode's curvature with its slopes, and its skew, whose sign turns with the mode's."""

    mode: Array
    curvature: Array
    by_ln_T: Array
    by_ln_density: Array
    skew: Array


def residual_hessian(model: Model, T: Array, rho: Array) -> Array:
    """d(mu_res/RT)/d(rho)."""
    return value_and_jacobian(lambda n: residual_potentials(model, T, jnp.ones(()), n), rho)[1]


def _scaled(hessian: Array, rho: Array) -> Array:
    weight = jnp.sqrt(rho) * jnp.sqrt(rho)[:, None]
    return jnp.eye(len(rho)) + jnp.where(weight > 0, hessian * weight, 0.0)


class _Power(NamedTuple):
    matrix: Array  # of unit trace
    purity: Array  # 1 once it projects on one vector
    squarings: Array


def _lowest_eigenvector(matrix: Array, included: Array) -> Array:
    """By repeated squaring, which needs no guess and keeps tiny entries accurate."""
    above_all = 1.001 * jnp.max(jnp.sum(jnp.abs(matrix), 1)) + 1e-3
    power = plus_diagonal(-matrix, above_all) * included

    def square(last: _Power) -> _Power:
        power = last.matrix
        squared = sum(power[k][:, None] * power[k] for k in range(len(power)))
        purity = jnp.sum(power**2)
        return _Power(squared * (1 / purity), purity, last.squarings + 1)

    start = _Power(power / jnp.sum(diagonal(power)), jnp.zeros(()), jnp.array(0))
    last = lax.while_loop(lambda p: (p.purity < 0.98) & (p.squarings < 50), square, start)
    projector = last.matrix
    vector = projector[jnp.argmax(diagonal(projector))]
    for _ in range(3):  # each divides the other eigenvectors' part by 1e4 or more
        vector = matvec(projector, vector)
    return vector / jnp.sqrt(jnp.sum(vector**2))


def softest_mode(model: Model, T: Array, density: Array, x: Array) -> Array:
    """The mode of least curvature, turned so that it compresses. Not differentiable.

    The entry of an absent component is that of a trace on the spinodal.
    """
    rho = density * x
    hessian = residual_hessian(model, T, rho)
    vector = _lowest_eigenvector(_scaled(hessian, rho), x > 0)
    mode = jnp.where(x > 0, vector / jnp.sqrt(x), 0.0)
    trace = -matvec(hessian, rho * mode)
    mode = jnp.where((x > 0) | ~jnp.isfinite(trace), mode, trace)
    return jnp.where(jnp.sum(x * mode) < 0, -mode, mode)


def compression(model: Model, T: Array, density: Array, x: Array) -> Array:
    """The mode that keeps the composition. Its curvature is d(p/RT)/d(density)."""
    return jnp.ones_like(x)


def _residual_curvature(model: Model, change: Array, T: Array, rho: Array) -> Array:
    """The second derivative of A_res/RT in a unit volume, along a change of `rho`."""

    def slope(rho: Array) -> Array:
        return jax.jvp(lambda n: model.helmholtz(T, jnp.ones(()), n), (rho,), (change,))[1]

    return jax.jvp(slope, (rho,), (change,))[1]


def fluctuation(model: Model, T: Array, density: Array, x: Array, mode: Array) -> Fluctuation:
    """How the Helmholtz energy responds to a mode.

    An eigenvalue is stationary in its eigenvector, so the slopes hold for the softest mode too.
    """
    rho = density * x

    def excess(steps: Array) -> Array:
        moved = rho * (1 + steps[1] + steps[2] * mode)
        return _residual_curvature(model, rho * mode, T * (1 + steps[0]), moved) / density

    value, (by_T, by_density, by_mode) = value_and_jacobian(excess, jnp.zeros(3))
    skew = by_mode - jnp.sum(x * mode**3)
    return Fluctuation(mode, 1 + value, by_T, value + by_density, skew)


def spinodal_conditions(model: Model, T: Array, density: Array, x: Array, mode: Array) -> Array:
    """One equation more than components: the mode shifts no potential, and has unit length."""
    rho = density * x
    _, shift = jax.jvp(
        lambda n: residual_potentials(model, T, jnp.ones(()), n), (rho,), (rho * mode,)
    )
    return jnp.append(mode + shift, jnp.sum(x * mode**2) - 1)


def critical_conditions(model: Model, T: Array, density: Array, x: Array, mode: Array) -> Array:
    """The conditions of the spinodal, followed by the skew."""
    rho = density * x
    _, third = jax.jvp(
        lambda n: _residual_curvature(model, rho * mode, T, n), (rho,), (rho * mode,)
    )
    skew = third / density - jnp.sum(x * mode**3)
    return jnp.append(spinodal_conditions(model, T, density, x, mode), skew)


def is_locally_stable(model: Model, T: Array, density: Array, x: Array, mode: Array) -> Array:
    """Whether A rises in fourth order from a critical point, while the other modes relax.

    The test spans a small finite distance, because the fourth derivative of a reference equation
    is singular at its critical point.
    """
    rho, room = density * x, 1 - density / model.max_density(T, x)
    step = jnp.minimum(0.005 * room, 0.1 / jnp.max(jnp.where(x > 0, jnp.abs(mode), 0.0)))
    far_left, left, centre, right, far_right = lax.map(
        lambda k: residual_potentials(model, T, jnp.ones(()), rho * (1 + k * step * mode)),
        np.arange(-2.0, 3.0),
    )
    bend = (left - 2 * centre + right) / step**2 - mode**2
    twist = (far_right - 2 * right + 2 * left - far_left) / (2 * step**3) + 2 * mode**3
    soft, force = jnp.sqrt(x) * mode, jnp.where(x > 0, jnp.sqrt(x) * bend, 0.0)
    stiff = _scaled(residual_hessian(model, T, rho), rho) + soft * soft[:, None]
    quartic = jnp.sum(jnp.where(x > 0, x * mode * twist, 0.0))
    return quartic > 3 * jnp.sum(force * solve(stiff, force))
