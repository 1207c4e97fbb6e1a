"""The first derivatives of a model at one state, from which everything else is built."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from feos_jax.compiler.arithmetic import reciprocal
from feos_jax.compiler.staging import stage
from feos_jax.constants import STANDARD_PRESSURE
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import value_and_slope


class Surface(NamedTuple):
    """A model at one temperature. `energy(n, V)` is its A_res/RT."""

    model: Model
    T: Array
    energy: Partial

    @staticmethod
    def at(model: Model, T: Array) -> "Surface":
        return Surface(model, T, model.at_temperature(T))

    @property
    def RT(self) -> Array:
        return self.model.gas_constant * self.T

    def max_density(self, x: Array) -> Array:
        return self.model.max_density(self.T, x)

    def at_composition(self, x: Array) -> Partial:
        """The molar a_res/RT as a function of molar volume."""
        return stage(self.energy, x, rest=(self.T,))


def reduced_pressure(energy: Callable[[Array], Array], density: Array) -> Array:
    """p/RT at a molar density, from the molar a_res/RT as a function of molar volume."""
    return density - value_and_slope(energy, reciprocal(density))[1]


def pressure(model: Model, T: Array, v: Array, x: Array) -> Array:
    _, slope = value_and_slope(lambda v: model.helmholtz(T, v, x), v)
    return model.gas_constant * T * (1 / v - slope)


def residual_potentials(model: Model, T: Array, V: Array, n: Array) -> Array:
    """Each component's mu_res/RT."""
    return jax.grad(model.helmholtz, 2)(T, V, n)


def x_log_x(x: Array) -> Array:
    """x ln x, with finite derivatives at zero."""
    return x * jnp.log(jnp.where(x > 0, x, 1.0))


def molar_helmholtz_energy(model: Model, T: Array, v: Array, x: Array) -> Array:
    """The whole molar Helmholtz energy, in J/mol."""
    RT = model.gas_constant * T
    pure_ideal = model.ideal_gas.gibbs(T) + jnp.log(RT / (v * STANDARD_PRESSURE)) - 1
    return RT * (jnp.sum(x * pure_ideal + x_log_x(x)) + model.helmholtz(T, v, x))
