"""A mixture of hard spheres of unlike size, after Boublík (1970) and Mansoori et al. (1971)."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from feos_jax.numerics.polynomials import total


def hard_spheres(density: Array, n: Sequence[Array], sigma: Sequence[Array]) -> Array:
    """A_res/RT by Eqs. 6-11 of Duan et al. (2006). `density` is 1/V, and σ³ is the covolume b."""
    D, E, F = (total(n_i * s**k for n_i, s in zip(n, sigma, strict=True)) for k in (1, 2, 3))
    ratio = E / F
    DE_F, E3_F2 = D * ratio, E * ratio**2
    eta = F / 4 * density
    crowding = 1 / (1 - eta)
    return eta * crowding * (3 * DE_F + E3_F2 * crowding) + (E3_F2 - total(n)) * jnp.log1p(-eta)
