"""The empirical perturbation of Anderko and Pitzer: Eqs. 22-33 of Duan et al. (2006)."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement

import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.numerics.polynomials import Indices, mixed, polynomial


def virial_sum(
    order: int,
    n: Sequence[Array],
    sigma: Sequence[Array],
    pure: Sequence[Array],
    factors: Mapping[Indices, Array],
) -> Array:
    """Σ n_i n_j ... (pure_i pure_j ...)^(1/order) factor_ij... (b_ij.../4)^(order - 2)."""
    monomials = list(combinations_with_replacement(range(len(n)), order))
    counts = np.array([np.bincount(indices, minlength=len(n)) for indices in monomials])
    orderings = [math.factorial(order) / math.prod(map(math.factorial, row)) for row in counts]
    b = (counts / order @ jnp.stack(sigma)) ** 3
    factor = jnp.stack([factors.get(indices, 1.0) for indices in monomials])
    mean = geometric_mean(jnp.stack(pure), counts)
    coefficients = np.array(orderings) * mean * factor * (b / 4) ** (order - 2)
    return mixed(n, zip(monomials, jnp.unstack(coefficients), strict=True))


def geometric_mean(values: Array, counts: np.ndarray) -> Array:
    """For each row of counts, the real root of Π values^counts. An even root keeps a minus sign."""
    order = counts[0].sum()
    magnitude = jnp.exp(counts / order @ jnp.log(jnp.maximum(jnp.abs(values), 1e-100)))
    negative = (values < 0) & (counts % 2 == 1 if order % 2 else counts > 0)
    signs = jnp.where(negative, -1.0, 1.0)
    return magnitude * (jnp.prod(signs, -1) if order % 2 else jnp.min(signs, -1))


def perturbation(RT: Array, density: Array, sums: Sequence[Array]) -> Array:
    """A_res/RT = -[a/V + acb/4V² + adb²/16V³ + aeb³/64V⁴]/RT, from each order's `virial_sum`."""
    return -1 / RT * density * polynomial(sums, density)
