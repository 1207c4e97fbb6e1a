"""The speed of sound in phases that stay in equilibrium as the wave passes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.assemblage import MOST_PHASES, Assemblage
from feos_jax.equilibrium.conditions import differentiable
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import value_and_slope
from feos_jax.properties import formulas
from feos_jax.properties.formulas import Point


def speed_of_sound(model: Model, phases: Point, fractions: Array, count: Array) -> Array:
    """The root of dp/d(density) of the whole at constant entropy. `phases` has an axis of slots."""
    z = jnp.sum(fractions[:, None] * phases.x, 0)
    s = jnp.sum(fractions * jax.vmap(lambda one: formulas.entropy(model, one))(phases))
    v = jnp.sum(fractions * phases.v)
    rho, active = phases.x / phases.v[:, None], jnp.arange(MOST_PHASES) < count
    found = lax.stop_gradient(Assemblage(phases.T[0], phases.p[0], rho, fractions, active))

    def pressure(v: Array) -> Array:
        return differentiable(model, z, ("s", "v"), jnp.stack([s, v]), found).p

    squared = -(v**2) * value_and_slope(pressure, v)[1] / jnp.sum(z * model.molar_mass)
    return jnp.where(count > 0, jnp.sqrt(squared), np.nan)
