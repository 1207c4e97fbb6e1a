"""Each property of one phase, as a derivative of its Helmholtz energy."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from feos_jax.constants import STANDARD_PRESSURE
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import value_and_slope
from feos_jax.properties.helmholtz import (
    molar_helmholtz_energy,
    pressure,
    residual_potentials,
)


class Point(NamedTuple):
    """One phase. It keeps its pressure: in a liquid, p(T, v) loses digits to cancellation."""

    T: Array
    p: Array
    v: Array
    x: Array


def density(model: Model, s: Point) -> Array:
    return jnp.sum(s.x * model.molar_mass) / s.v


def Z(model: Model, s: Point) -> Array:
    return s.p * s.v / (model.gas_constant * s.T)


def ln_phi(model: Model, s: Point) -> Array:
    return residual_potentials(model, s.T, s.v, s.x) - jnp.log(Z(model, s))


def ln_fugacity_over_x(model: Model, s: Point) -> Array:
    """ln(f/x), which has a value at negative pressures and for absent components."""
    return residual_potentials(model, s.T, s.v, s.x) + jnp.log(model.gas_constant * s.T / s.v)


def fugacity(model: Model, s: Point) -> Array:
    return s.x * jnp.exp(ln_fugacity_over_x(model, s))


def _potentials_without_mixing(model: Model, s: Point) -> Array:
    """mu/RT - ln x."""
    return model.ideal_gas.gibbs(s.T) + ln_fugacity_over_x(model, s) - jnp.log(STANDARD_PRESSURE)


def mu(model: Model, s: Point) -> Array:
    absent = s.x == 0
    reduced = _potentials_without_mixing(model, s) + jnp.log(jnp.where(absent, 1.0, s.x))
    return jnp.where(absent, -jnp.inf, model.gas_constant * s.T * reduced)


def a(model: Model, s: Point) -> Array:
    return molar_helmholtz_energy(model, s.T, s.v, s.x)


def entropy(model: Model, s: Point) -> Array:
    return -value_and_slope(lambda T: a(model, s._replace(T=T)), s.T)[1]


def u(model: Model, s: Point) -> Array:
    energy, slope = value_and_slope(lambda T: a(model, s._replace(T=T)), s.T)
    return energy - s.T * slope


def h(model: Model, s: Point) -> Array:
    return u(model, s) + s.p * s.v


def g(model: Model, s: Point) -> Array:
    return a(model, s) + s.p * s.v


def cv(model: Model, s: Point) -> Array:
    return s.T * value_and_slope(lambda T: entropy(model, s._replace(T=T)), s.T)[1]


def isochore_slope(model: Model, s: Point) -> Array:
    return value_and_slope(lambda T: pressure(model, T, s.v, s.x), s.T)[1]


def dp_dv(model: Model, s: Point) -> Array:
    return value_and_slope(lambda v: pressure(model, s.T, v, s.x), s.v)[1]


def compressibility(model: Model, s: Point) -> Array:
    return -1 / (s.v * dp_dv(model, s))


def expansivity(model: Model, s: Point) -> Array:
    return compressibility(model, s) * isochore_slope(model, s)


def cp(model: Model, s: Point) -> Array:
    return cv(model, s) - s.T * isochore_slope(model, s) ** 2 / dp_dv(model, s)


def speed_of_sound(model: Model, s: Point) -> Array:
    isentropic_slope = dp_dv(model, s) - s.T * isochore_slope(model, s) ** 2 / cv(model, s)
    return jnp.sqrt(-s.v * isentropic_slope / density(model, s))


def joule_thomson(model: Model, s: Point) -> Array:
    return s.v * (s.T * expansivity(model, s) - 1) / cp(model, s)


def partial_molar_volume(model: Model, s: Point) -> Array:
    def pressure_of_amounts(n: Array) -> Array:
        return pressure(model, s.T, s.v / jnp.sum(n), n / jnp.sum(n))

    return -jax.grad(pressure_of_amounts)(s.x) / dp_dv(model, s)


def partial_molar_enthalpy(model: Model, s: Point) -> Array:
    _, slope = value_and_slope(lambda T: _potentials_without_mixing(model, s._replace(T=T)), s.T)
    expansion = partial_molar_volume(model, s) * isochore_slope(model, s)
    return s.T * (expansion - model.gas_constant * s.T * slope)


def _virial_slope(model: Model, T: Array, x: Array, molar_density: Array) -> Array:
    return value_and_slope(lambda rho: model.helmholtz(T, 1 / rho, x), molar_density)[1]


def _virial_coefficients(model: Model, s: Point) -> tuple[Array, Array]:
    # V is infinite at zero density, so extrapolate there from two thin gases.
    thin = 1e-6 * model.max_density(s.T, s.x) * jnp.array([1.0, 2.0])
    slope, curvature = jax.vmap(
        lambda rho: value_and_slope(lambda r: _virial_slope(model, s.T, s.x, r), rho)
    )(thin)
    third = 2 * curvature[0] - curvature[1]
    return slope[0] - thin[0] * (third + curvature[0]) / 2, third


def second_virial(model: Model, s: Point) -> Array:
    return _virial_coefficients(model, s)[0]


def third_virial(model: Model, s: Point) -> Array:
    return _virial_coefficients(model, s)[1]
