"""Soave's (1972) form of the Redlich-Kwong equation."""

from math import cbrt

from jax import Array

from feos_jax.models.terms.cubic import SoaveCubic


def m(omega: Array) -> Array:
    return 0.480 + 1.574 * omega - 0.176 * omega**2


DEFINITION = SoaveCubic(
    Omega_a=1 / (9 * (cbrt(2) - 1)),
    Omega_b=(cbrt(2) - 1) / 3,
    delta1=1.0,
    delta2=0.0,
    m=m,
).definition()
