"""IAPWS-95, with one smooth loop in place of the false wells inside its two-phase region."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.models.terms.empirical import nonanalytic_term
from feos_jax.models.terms.series import chebyshev, in_density_with_clusters
from feos_jax.numerics.polynomials import polynomial

CRITICAL_TEMPERATURE = 647.096  # K
INTERIOR = (14, 9)  # functions of T and of δ

Rows = tuple[tuple[float, ...], ...]


def _smooth_step(t: Array) -> Array:
    """From 0 to 1 as t does, with three continuous derivatives."""
    t = jnp.clip(t, 0.0, 1.0)
    return t**4 * polynomial([35.0, -84.0, 70.0, -20.0], t)


def interior_share(T: Array, delta: Array) -> Array:
    """0 in every stable state and a little beyond, and 1 where IAPWS-95 has no meaning.

    The edges are our own curves, drawn between the saturated densities and the spinodals.
    """
    t = jnp.maximum(CRITICAL_TEMPERATURE / T - 1, 0.0)
    steep = jnp.expm1(-t / 0.006)  # as the dome is flat on top
    ln_vapor_edge = -0.18 + 0.22 * steep - 7.0 * t + 0.55 * jnp.expm1(-t / 0.04)
    liquid_edge = 1.18 - 0.17 * steep - 0.4 * jnp.expm1(-t / 0.035) - 1.28 * jnp.expm1(-t / 0.38)
    width = 0.07
    past_vapor = _smooth_step((jnp.log(delta) - ln_vapor_edge) / (2 * width))
    return past_vapor * _smooth_step((liquid_edge - delta) / width) * _smooth_step((646.5 - T) / 2)


def interior(coefficients: Array, T: Array, delta: Array) -> Array:
    """Its functions of T change fastest beside the critical point, as the loop does."""
    coldness = jnp.log(jnp.maximum(CRITICAL_TEMPERATURE / T, 1.0) - 0.95)  # from -3 to 0.6
    by_T = chebyshev((coldness + 1.2) / 1.8, INTERIOR[0])
    return by_T @ coefficients.reshape(INTERIOR) @ in_density_with_clusters(delta, INTERIOR[1])


@dataclass(frozen=True)
class Water:
    """The reduced residual Helmholtz energy of a mole of water."""

    terms: Rows  # with the `COLUMNS` of `empirical`
    nonanalytic_terms: Rows

    def iapws(self, T: Array, delta: Array) -> Array:
        """Terms that differ only in T are summed first, which a solver then does once."""
        n, t, d, l, eta, epsilon, beta, gamma = np.transpose(self.terms)
        tau = CRITICAL_TEMPERATURE / T
        in_tau = n * jnp.exp(t * jnp.log(tau) - beta * (tau - gamma) ** 2)
        alpha = sum(nonanalytic_term(jnp.array(row), tau, delta) for row in self.nonanalytic_terms)
        for power, width, centre in sorted(set(zip(l, eta, epsilon, strict=True))):
            is_kin = (l == power) & (eta == width) & (epsilon == centre)
            series = sum(
                jnp.sum(in_tau[is_kin & (d == k)]) * delta ** int(k) for k in np.unique(d[is_kin])
            )
            damping = (delta ** int(power) if power else 0.0) + (
                width * (delta - centre) ** 2 if width else 0.0
            )
            alpha += series * jnp.exp(-damping)
        return jnp.asarray(alpha)

    def __call__(self, coefficients: Array, T: Array, delta: Array) -> Array:
        share = interior_share(T, delta)
        return (1 - share) * self.iapws(T, delta) + share * interior(coefficients, T, delta)
