"""What ions add to a fluid of ion pairs: their own entropy, and their attraction from afar."""

import math

import jax.numpy as jnp
from jax import Array

from feos_jax.constants import AVOGADRO, BJERRUM
from feos_jax.models.terms.series import at_temperature, chebyshev

PERMITTIVITY = (4, 4)  # functions of T and of density
_LITRE = 1e-3  # m³
_PITZER_B, _STRONGEST_ATTRACTION = 1.2, 3.5  # (L/mol)^½


def dissociation(salts: Array, ions: Array, ln_K: Array, V: Array) -> tuple[Array, Array]:
    """A/RT of letting ion pairs split, and the share of them that do.

    It is the minimum over that share, which mass action gives in closed form for a 1:1 salt. Other
    salts and mixtures take the same function of their mean gain on splitting. Where all split, the
    ions mix ideally, whichever salts they came from.

    Args:
        salts, ions: Amounts, all positive.
        ln_K: Of each salt's dissociation, with concentrations in mol/L.
    """

    def ideal_gas(amounts: Array) -> Array:
        return jnp.sum(amounts * (jnp.log(amounts * (_LITRE / V)) - 1))

    total = jnp.sum(salts)
    gain = (ideal_gas(salts) + salts @ ln_K - ideal_gas(ions)) / total
    q = jnp.exp((gain - 1) / 2) / 2
    ln_paired = -2 * jnp.log1p(q + q * q / (1 + jnp.sqrt(1 + q * q)))
    split = 2 * q / (q + jnp.sqrt(1 + q * q))
    return total * (ln_paired - split), split


def permittivity(coefficients: Array, T: Array, d: Array) -> Array:
    """At the density d, in g/cm³."""
    bounded = chebyshev(3 * d / (1 + d) - 1, PERMITTIVITY[1])
    return 1 + d * jnp.exp(at_temperature(coefficients, PERMITTIVITY, T) @ bounded)


def debye_huckel(strength: Array, charge: Array, epsilon: Array, T: Array, V: Array) -> Array:
    """Pitzer's form, for the amount ½ Σ n z² of free ions, and `charge` of it for each salt.

    The slope levels off in thin, hot water, where ions would pair rather than attract more.
    """
    length = BJERRUM / (epsilon * T)
    slope = math.sqrt(2 * math.pi * AVOGADRO / _LITRE) / 3 * length * jnp.sqrt(length)
    slope /= jnp.sqrt(jnp.sqrt(1 + (slope * charge / _STRONGEST_ATTRACTION) ** 4))
    screening = jnp.log1p(_PITZER_B * jnp.sqrt(strength * _LITRE / V + 1e-100))
    return -4 * slope / _PITZER_B * strength * screening
