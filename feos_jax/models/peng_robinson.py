"""The equation of Peng and Robinson (1976), with their m of 1978 for large acentric factors."""

from math import cbrt, sqrt

import jax.numpy as jnp
from jax import Array

from feos_jax.models.terms.cubic import SoaveCubic

# b/v at the critical point. It gives the Ω that put that point exactly at Tc and pc.
_ETA = 1 / (1 + cbrt(4 - sqrt(8)) + cbrt(4 + sqrt(8)))


def m(omega: Array) -> Array:
    return jnp.where(
        omega < 0.491,
        0.37464 + 1.54226 * omega - 0.26992 * omega**2,
        0.379642 + 1.48503 * omega - 0.164423 * omega**2 + 0.016666 * omega**3,
    )


CUBIC = SoaveCubic(
    Omega_a=(8 + 40 * _ETA) / (49 - 37 * _ETA),
    Omega_b=_ETA / (3 + _ETA),
    delta1=1 + sqrt(2),
    delta2=1 - sqrt(2),
    m=m,
)
DEFINITION = CUBIC.definition()
