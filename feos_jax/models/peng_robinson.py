"""The equation of Peng and Robinson (1976)."""

from math import cbrt, sqrt

from feos_jax.models.cubic import SoaveCubic

# b/v at the critical point. It gives the Ω that put that point exactly at Tc and pc.
_ETA = 1 / (1 + cbrt(4 - sqrt(8)) + cbrt(4 + sqrt(8)))

DEFINITION = SoaveCubic(
    Omega_a=(8 + 40 * _ETA) / (49 - 37 * _ETA),
    Omega_b=_ETA / (3 + _ETA),
    delta1=1 + sqrt(2),
    delta2=1 - sqrt(2),
    m=(0.37464, 1.54226, -0.26992),
).definition()
