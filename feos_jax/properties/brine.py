"""How far a brine is from ideal, on the molal scale."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.compiler.batching import bound, pointwise, solve_pointwise
from feos_jax.models.model import Model
from feos_jax.properties import specification as spec
from feos_jax.properties.formulas import Point, ln_fugacity_over_x
from feos_jax.properties.state import State

# The mole fraction of each salt that stands for infinite dilution. What is left of ln γ is 1e-14.
_TRACE = 1e-30


def _water_activity(model: Model, s: Point, pure: Point, water: Array) -> Array:
    ratio = ln_fugacity_over_x(model, s) - ln_fugacity_over_x(model, pure)
    return jnp.sum(water * s.x) * jnp.exp(jnp.sum(water * ratio))


def _osmotic_coefficient(model: Model, s: Point, pure: Point, water: Array) -> Array:
    particles = jnp.maximum(jnp.sum(model.ions, 1), 1.0)
    solutes = jnp.sum((1 - water) * particles * s.x) / jnp.sum(water * s.x)
    # Below this, ln a is mostly round-off, and φ is within 0.1% of its limit.
    dilute = solutes < 1e-9
    phi = -jnp.log(_water_activity(model, s, pure, water)) / jnp.where(dilute, 1.0, solutes)
    return jnp.where(dilute, 1.0, phi)


def _mean_activity_coefficient(model: Model, s: Point, pure: Point, water: Array) -> Array:
    count = jnp.sum(model.ions, 1)

    def excess_potential(point: Point) -> Array:
        """mu/RT less the logarithms of the ions' molalities, but for a constant."""
        x = jnp.where(count > 0, point.x + _TRACE, point.x)
        x_water = jnp.sum(water * x)
        free = jnp.sum(x[:, None] * model.ions, 0) / x_water
        ideal = jnp.sum(model.ions * jnp.log(jnp.where(free > 0, free, 1.0)), 1)
        ln_x = jnp.log(jnp.where(count > 0, x, x_water))  # a molecule's x over its molality
        return ln_fugacity_over_x(model, point._replace(x=x)) + ln_x - ideal

    ln_gamma = (excess_potential(s) - excess_potential(pure)) / jnp.maximum(count, 1.0)
    return jnp.exp(ln_gamma)


def _evaluate(model: Model, s: Point, pure: Point, formula: Any) -> Array:
    return formula(model, s, pure, jnp.where(pure.x > 0, 1.0, 0.0))


def _against_water(call: str, formula: Any, state: State, needs_ions: bool = True) -> Array:
    """A formula of each phase and of pure liquid water at its T and p."""
    if not isinstance(state, State):
        raise TypeError(f"{call} takes a State, such as fj.state(...) or eq.phases, not {state!r}")
    model = state.model
    if "H2O" not in model.components:
        raise ValueError(f"{call} needs H2O among the components, not {list(model.components)}")
    if needs_ions and model.equation.ions is None:
        raise ValueError(
            f"{call} needs a model with ions, such as electrolyte-pr; {model.name} has none"
        )
    state._refuse_tangent()
    if model._stack:  # vmap or scan stacked the model with the results
        return jax.vmap(lambda one: _against_water(call, formula, one, needs_ions))(state)
    shape, model, water = state.shape, model.unlabelled(), np.equal(model.components, "H2O")
    x, liquid = np.broadcast_to(water * 1.0, state.x.shape), np.broadcast_to(np.int8(1), shape)
    pure = solve_pointwise(spec.at_T_p, spec.restate_T_p, shape, model, state.T, state.p, x, liquid)
    point = Point(state.T, state.p, state.v, state.x)
    return pointwise(bound(_evaluate, formula=formula), shape, model, point, pure.point)


def water_activity(state: State) -> Array:
    """The fugacity of water over that of pure liquid water at the same T and p.

    Below its vapour pressure the pure liquid is metastable. Where water has one root, that serves.
    """
    return _against_water("water_activity", _water_activity, state, needs_ions=False)


def osmotic_coefficient(state: State) -> Array:
    """-ln(a_w) / (M_w Σ m), where the sum counts every ion and dissolved molecule. 1 in water."""
    return _against_water("osmotic_coefficient", _osmotic_coefficient, state)


def mean_activity_coefficient(state: State) -> Array:
    """Each salt's γ± on the molal scale, against infinite dilution in water at the same T and p.

    The last axis is that of the components. A molecule has its own molal activity coefficient,
    which for a gas measures its salting out. An absent solute has the value of a trace.
    Water's entry is its activity.
    """
    return _against_water("mean_activity_coefficient", _mean_activity_coefficient, state)
