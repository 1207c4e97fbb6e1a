"""The van der Waals equation, as Bakker (2009) applies it to fluid inclusions."""

import jax.numpy as jnp
from jax import Array

from feos_jax.models.model import Definition, Equation, Params
from feos_jax.models.terms.cubic import CRITICAL_POINT, KIJ, quadratic_mixing, repulsion

R = 8.31451  # J/(mol K), the value that reproduces the paper's examples


def covolume(params: Params, n: Array) -> Array:
    return n @ (R * params["Tc"] / (8 * params["pc"]))


def helmholtz(params: Params, T: Array, V: Array, n: Array) -> Array:
    root_a = R * params["Tc"] * jnp.sqrt(27 / (64 * params["pc"]))
    D = quadratic_mixing(n, root_a, params["kij"])
    return repulsion(V, n, covolume(params, n)) - D / (R * T * V)


def max_density(params: Params, T: Array, x: Array) -> Array:
    return 1 / covolume(params, x)


DEFINITION = Definition(Equation(helmholtz, max_density, gas_constant=R), (*CRITICAL_POINT, KIJ))
