"""What ions add to a fluid of ion pairs: their own entropy, and their attraction from afar."""

import math

import jax.numpy as jnp
from jax import Array

from feos_jax.constants import AVOGADRO, BJERRUM
from feos_jax.models.terms.series import at_temperature, chebyshev

PERMITTIVITY = (4, 4)  # functions of T and of density
_LITRE = 1e-3  # m³
_PITZER_B, _STRONGEST_ATTRACTION = 1.2, 3.5  # (L/mol)^½


def _x_log_x(x: Array) -> Array:
    return x * jnp.log(jnp.where(x > 0, x, 1.0))


def dissociation(concentration: Array, formula: Array, ln_K: Array) -> tuple[Array, Array]:
    """For each salt alone: A/RT of letting a mole of its pairs split, and the share that do.

    It is the minimum over that share, which mass action gives in closed form for a 1:1 salt. Other
    salts take the same function of their gain on splitting.

    Args:
        concentration: In mol/m³, all positive.
        formula: How many ions of each kind (last axis) each salt gives.
        ln_K: Of each salt's dissociation, with concentrations in mol/L.
    """
    ideal_gas = jnp.log(concentration * _LITRE) - 1
    gain = ln_K - (jnp.sum(formula, 1) - 1) * ideal_gas - jnp.sum(_x_log_x(formula), 1)
    q = jnp.exp((gain - 1) / 2) / 2
    ln_paired = -2 * jnp.log1p(q + q * q / (1 + jnp.sqrt(1 + q * q)))
    split = 2 * q / (q + jnp.sqrt(1 + q * q))
    return ln_paired - split, split


def common_ions(salts: Array, alone: Array, formula: Array) -> Array:
    """A/RT of mixing brines of one salt each as ions, less that of mixing them as pairs.

    Before they mix, the brines have the concentrations of the amounts `alone` in the whole volume.
    """
    ions = salts @ formula
    of_ions = jnp.sum(ions * jnp.log(ions)) - salts @ jnp.sum(_x_log_x(formula), 1)
    return of_ions - salts @ ((jnp.sum(formula, 1) - 1) * jnp.log(alone) + jnp.log(salts))


def permittivity(coefficients: Array, T: Array, d: Array) -> Array:
    """At the density d, in g/cm³."""
    bounded = chebyshev(3 * d / (1 + d) - 1, PERMITTIVITY[1])
    return 1 + d * jnp.exp(at_temperature(coefficients, PERMITTIVITY, T) @ bounded)


def debye_huckel(strength: Array, charge: Array, epsilon: Array, T: Array) -> Array:
    """Pitzer's form: A/RT for each mole of ½ Σ n z², at an ionic strength in mol/m³.

    `charge` is a salt's ½ Σ ν z². The slope levels off in thin, hot water, where ions would pair
    rather than attract more.
    """
    length = BJERRUM / (epsilon * T)
    slope = math.sqrt(2 * math.pi * AVOGADRO / _LITRE) / 3 * length * jnp.sqrt(length)
    slope = slope / jnp.sqrt(jnp.sqrt(1 + (slope * charge / _STRONGEST_ATTRACTION) ** 4))
    return -4 * slope / _PITZER_B * jnp.log1p(_PITZER_B * jnp.sqrt(strength * _LITRE + 1e-100))
