"""Whether one phase is a liquid: expanded at its temperature and composition, would it boil?

Every liquid reaches a limit of stability on expansion. A gas reaches none, or one at which it
condenses. The two kinds of limit meet at the critical point, of a mixture too, so the rule tells
coexisting phases apart however alike they are.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.models.model import Model
from feos_jax.numerics.linalg import matvec, positive_inverse, value_and_jacobian, value_and_slope
from feos_jax.properties.formulas import Point
from feos_jax.properties.helmholtz import residual_potentials

_SAMPLES = 12  # in each pass over a stretch of the isotherm
_PASSES = 8  # each narrows the stretch at least sixfold


class _Stiffness(NamedTuple):
    """How a phase resists fluctuations. The numbers are 1 in an ideal gas."""

    mechanical: Array  # d(p/RT)/d(density)
    compliance: Array  # grows without bound towards a limit of stability; infinite beyond it
    softest: Array  # near that limit, the change of the component densities that sets in


def _stiffness(model: Model, T: Array, density: Array, x: Array) -> _Stiffness:
    rho, identity = density * x, jnp.eye(len(x))
    _, hessian = value_and_jacobian(lambda n: residual_potentials(model, T, jnp.ones(()), n), rho)
    weight = jnp.sqrt(rho) * jnp.sqrt(rho)[:, None]
    scaled = identity + jnp.where(weight > 0, hessian * weight, 0.0)
    inverse, is_stable = positive_inverse(scaled, 1e-300)
    diagonal = jnp.diagonal(inverse)
    vector = inverse[jnp.argmax(diagonal)]
    return _Stiffness(
        jnp.sum(jnp.sqrt(x) * matvec(scaled, jnp.sqrt(x))),
        jnp.where(is_stable, jnp.mean(diagonal), np.inf),
        jnp.sqrt(rho * density) * vector / jnp.sqrt(jnp.sum(vector**2)),
    )


def _boils(model: Model, T: Array, rho: Array, change: Array) -> Array:
    """At a limit of stability, whether the new phase is less cohesive than the old.

    The energy falls in third order towards the new phase. Cohesion is the residual energy in a
    unit volume: unlike density by mole or by mass, it ranks water above CO2 and oil above methane.
    """

    def energy(T: Array, step: Array) -> Array:
        return model.helmholtz(T, jnp.ones(()), rho + step * change)

    def slope(T: Array, step: Array) -> Array:
        return value_and_slope(lambda step: energy(T, step), step)[1]

    def curvature(step: Array) -> Array:
        return value_and_slope(lambda step: slope(T, step), step)[1]

    ideal = jnp.sum(jnp.where(rho > 0, change * (change / rho) ** 2, 0.0))
    skew = value_and_slope(curvature, jnp.zeros(()))[1] - ideal
    cohesion = value_and_slope(lambda T: slope(T, jnp.zeros(())), T)[1]
    return skew * cohesion > 0


class _Search(NamedTuple):
    """A stretch of densities that holds the first limit of stability, or else the softest state."""

    low: Array
    high: Array
    softest: Array  # at `high`
    has_limit: Array
    has_loop: Array  # the pressure rises on expansion somewhere, so no further search is needed
    passes: Array


def is_liquid(model: Model, s: Point) -> Array:
    """False for a failed point, and where the pressure rises with volume. Not differentiable."""

    def narrow(last: _Search) -> _Search:
        step = (last.high - last.low) / _SAMPLES
        densities = jnp.maximum(last.high - step * np.arange(_SAMPLES + 1), 1e-3 * step)
        found = lax.map(lambda density: _stiffness(model, s.T, density, s.x), densities)
        worst = jnp.argmax(found.compliance)
        has_limit = found.compliance[worst] == np.inf
        above = jnp.maximum(worst - 1, 0)
        below = jnp.where(has_limit, worst, jnp.minimum(worst + 1, _SAMPLES))
        is_first = last.passes == 0
        is_phase = ~is_first | (found.mechanical[0] > 0)
        hopeless = ~is_phase | (is_first & has_limit & (worst == 0))
        return _Search(
            densities[below],
            densities[above],
            found.softest[above],
            has_limit & ~hopeless,
            is_phase & is_first & jnp.any(found.mechanical < 0),
            jnp.where(hopeless, _PASSES, last.passes + 1),
        )

    exists, no = s.v > 0, jnp.array(False)
    is_brine = exists & jnp.any((s.x > 0) & ~model.is_volatile)
    passes = jnp.where(exists & ~is_brine, 0, _PASSES)
    start = _Search(jnp.zeros(()), 1 / s.v, jnp.zeros_like(s.x), no, no, passes)
    end = lax.while_loop(lambda last: (last.passes < _PASSES) & ~last.has_loop, narrow, start)
    boils = end.has_limit & _boils(model, s.T, end.high * s.x, end.softest)
    return is_brine | end.has_loop | boils
