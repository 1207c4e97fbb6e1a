"""The first derivatives of a model at one state, from which everything else is built."""

import jax
import jax.numpy as jnp
from jax import Array

from feos_jax.constants import STANDARD_PRESSURE
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import value_and_slope


def residual_energy(model: Model, T: Array, density: Array, x: Array) -> Array:
    """The molar a_res/RT at a molar density."""
    return model.helmholtz(T, 1 / density, x)


def reduced_pressure(model: Model, T: Array, density: Array, x: Array) -> Array:
    """p/RT at a molar density."""
    _, slope = value_and_slope(lambda rho: residual_energy(model, T, rho, x), density)
    return density + density**2 * slope


def pressure(model: Model, T: Array, v: Array, x: Array) -> Array:
    return model.gas_constant * T * reduced_pressure(model, T, 1 / v, x)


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
