"""Hard spheres with point dipoles and quadrupoles: Eqs. 13-21 of Duan et al. (2006).

Volumes are in cm³, and σ³ is the covolume b.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product

import jax.numpy as jnp
from jax import Array

from feos_jax.constants import AVOGADRO, BOLTZMANN
from feos_jax.numerics.polynomials import Indices, mixed, polynomial, total

DEBYE = 1e-18  # esu cm
ANGSTROM = 1e-8  # cm
ERG = 1e-7  # J
COVOLUME = 2 / 3 * math.pi * AVOGADRO  # b over the cube of a sphere's diameter

# Table 1, in powers of the reduced density. I6 and IDDD are also Eqs. 18-19 of Duan et al. (1995).
# I8 is printed with 2.7195 and -0.573: docs/models/duan2006.md has the reasons.
I6 = (1.0, 0.84059, -1.22057, 1.44076)
I8 = (2.5133, 2.1795, 1.0423, 0.2596, 0.10970, -0.0573)
I10 = (1.7952, 1.7551, 1.0376, 0.3890, 0.15610, -0.0082)
I15 = (1.0472, 1.1631, 0.8552, 0.4506, 0.1913, 0.1465)
IDDD = (1.0, 1.02461, -1.57017, 1.64732, 1.59943, -1.77024, 1.23196)
IDDQ = (139.491, 241.935, 163.958, 57.0537, 13.2686, -22.3827)
IDQQ = (139.491, 298.922, 283.491, 161.722, 81.7788, -35.8868)
IQQQ = (532.9586, 1287.35, 1447.98, 1026.38, 608.423, -20.5065)

# Below this a2, per mole, derivatives of a3/a2 would overflow.
NEGLIGIBLE = 1e-40

Moments = Mapping[int, Array]
Contribution = tuple[float, Sequence[float], list[tuple[Indices, Array]]]


def multipoles(
    T: Array,
    density: Array,
    n: Sequence[Array],
    sigma: Sequence[Array],
    dipoles: Moments,
    quadrupoles: Moments,
) -> Array | float:
    """A_res/RT. `density` is 1/V. The moments, in D and D Å, are those of the polar components."""
    if not dipoles and not quadrupoles:
        return 0.0
    beta = ERG / BOLTZMANN / T
    # m = b μ̃² and q = b^(5/3) Q̃², in which the diameters cancel.
    m = {i: COVOLUME * DEBYE**2 * mu**2 * beta for i, mu in dipoles.items()}
    scale = jnp.sqrt(COVOLUME ** (5 / 3) * (DEBYE * ANGSTROM) ** 2 * beta)
    root_q = {i: scale * jnp.abs(Q) for i, Q in quadrupoles.items()}
    q, q32 = ({i: root**k for i, root in root_q.items()} for k in (2, 3))

    @cache
    def s(power: int, i: int, j: int) -> Array:
        """b_ij^(power/3)."""
        if j < i:
            return s(power, j, i)
        if power == 1:
            return sigma[i] if i == j else (sigma[i] + sigma[j]) / 2
        return s(1, i, j) ** power

    def pairs(u: Moments, v: Moments, power: int) -> list[tuple[Indices, Array]]:
        return [((i, j), u[i] * v[j] * s(-power, i, j)) for i, j in product(u, v)]

    def triplets(u: Moments, v: Moments, w: Moments, *powers: int) -> list[tuple[Indices, Array]]:
        ij, ik, jk = powers
        return [
            ((i, j, k), u_v * w[k] * s(-ik, i, k) * s(-jk, j, k))
            for (i, j), u_v in (pairs(u, v, ij) if w else ())
            for k in w
        ]

    B = mixed(n, [(ij, s(3, *ij)) for ij in product(range(len(n)), repeat=2)]) / total(n)
    reduced_density = 3 / (2 * math.pi) * B * density

    def integrated(prefactor: float, *contributions: Contribution) -> Array | float:
        """Σ weight × sum over components × integral."""
        return total(
            mixed(n, terms) * polynomial([prefactor * weight * J for J in series], reduced_density)
            for weight, series, terms in contributions
            if terms
        )

    a2 = density * integrated(
        -3 / (2 * math.pi),
        (2 * math.pi / 9, I6, pairs(m, m, 3)),
        (1 / 2, I8, pairs(m, q, 5)),
        (7 / 10, I10, pairs(q, q, 7)),
    )
    a32 = integrated(54 / (245 * math.pi), (1, I15, pairs(q32, q32, 12)))
    a33 = integrated(
        9 / (4 * math.pi**2),
        (5 * math.pi**2 / 162, IDDD, triplets(m, m, m, 1, 1, 1)),
        (1 / 480, IDDQ, triplets(m, m, q, 1, 2, 2)),
        (1 / 640, IDQQ, triplets(m, q, q, 2, 2, 3)),
        (1 / 6400, IQQQ, triplets(q, q, q, 3, 3, 3)),
    )
    a3 = density * (a32 + density * a33)

    # With no polar molecules, the series a2 + a3 has the derivatives of its Padé approximant.
    polar = a2 < -NEGLIGIBLE * total(n)
    return a2 + a3 * jnp.where(polar, a2 / jnp.where(polar, a2 - a3, 1.0), 1.0)
