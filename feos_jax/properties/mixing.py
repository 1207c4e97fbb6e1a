"""Properties of one phase measured against its pure components.

`pure` holds one phase for each component, along a leading axis.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from feos_jax.models.model import Model
from feos_jax.properties import formulas
from feos_jax.properties.formulas import Point
from feos_jax.properties.helmholtz import x_log_x

Formula = Callable[[Model, Point], Array]


def _of_pure(formula: Formula, model: Model, s: Point, pure: Point) -> tuple[Array, Array]:
    """A property of each pure component, and whether the component exists in that state."""
    exists = jnp.isfinite(pure.v)
    # The mixture stands in for a missing one, to keep NaN out of the other derivatives.
    phases = jax.vmap(lambda ok, one: jax.tree.map(partial(jnp.where, ok), one, s))(exists, pure)
    return jax.vmap(partial(formula, model))(phases), exists


def activity(model: Model, s: Point, pure: Point) -> Array:
    ln_pure, exists = _of_pure(formulas.ln_fugacity_over_x, model, s, pure)
    ln_pure = jnp.sum(ln_pure * jnp.eye(len(s.x)), 1)
    ratio = s.x * jnp.exp(formulas.ln_fugacity_over_x(model, s) - ln_pure)
    return jnp.where(exists | (s.x == 0), ratio, jnp.nan)


def _change_on_mixing(formula: Formula, model: Model, s: Point, pure: Point) -> Array:
    values, exists = _of_pure(formula, model, s, pure)
    change = formula(model, s) - jnp.sum(s.x * values)
    return jnp.where(jnp.all(exists | (s.x == 0)), change, jnp.nan)


def _ideal_mixing_entropy(model: Model, s: Point) -> Array:
    return -model.gas_constant * jnp.sum(x_log_x(s.x))


excess_volume = partial(_change_on_mixing, lambda model, s: s.v)
excess_internal_energy = partial(_change_on_mixing, formulas.u)
excess_enthalpy = partial(_change_on_mixing, formulas.h)


def excess_entropy(model: Model, s: Point, pure: Point) -> Array:
    return _change_on_mixing(formulas.entropy, model, s, pure) - _ideal_mixing_entropy(model, s)


def excess_helmholtz_energy(model: Model, s: Point, pure: Point) -> Array:
    return _change_on_mixing(formulas.a, model, s, pure) + s.T * _ideal_mixing_entropy(model, s)


def excess_gibbs_energy(model: Model, s: Point, pure: Point) -> Array:
    return _change_on_mixing(formulas.g, model, s, pure) + s.T * _ideal_mixing_entropy(model, s)
