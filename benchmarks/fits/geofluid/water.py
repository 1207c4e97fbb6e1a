"""What is fitted to water alone: the loop inside its two-phase region, and its permittivity."""

from functools import partial

import jax
import numpy as np
from iapws import _Dielectric
from scipy.special import wrightomega

import feos_jax as fj
from feos_jax.models.terms import ions, series, water


def _least_squares(rows: list[np.ndarray], values: list[np.ndarray]) -> np.ndarray:
    return np.linalg.lstsq(np.vstack(rows), np.concatenate(values), rcond=None)[0]


def interior(eos: fj.Model) -> np.ndarray:
    """The stiffness of water, dp/dρ over RT, should bend little: a ripple in it splits mixtures."""
    t = np.geomspace(0.052, water.CRITICAL_TEMPERATURE / series.COLDEST - 0.95, 110) - 0.05
    T, delta = (
        water.CRITICAL_TEMPERATURE / (1 + t),
        0.35 * wrightomega(np.linspace(-11, 11.6, 1200)),
    )
    alpha, zero = eos.equation.helmholtz.solvent, np.zeros(np.prod(water.INTERIOR))

    def stiffness(coefficients, T, delta):
        return jax.grad(lambda d: d + d * d * jax.grad(alpha, 2)(coefficients, T, d))(delta)

    def on_grid(function):
        return jax.jit(jax.vmap(jax.vmap(function, (None, 0)), (0, None)))(T, delta)

    value, slopes = on_grid(partial(jax.value_and_grad(stiffness), zero))
    linear, t = np.dstack([value, slopes]), t[:, None]
    # Below 270 K, IAPWS-95 itself bends sharply at the edge of the stable liquid.
    ripple = 2500 / (0.02 + t * (1 + delta[1:-1] ** 2 / 4)) / (1 + (261 / T[:, None]) ** 30)
    is_inside = on_grid(water.interior_share)[:, 1:-1] > 0.999
    bend = 300 * is_inside * np.minimum(delta[1:-1], 0.6) / (0.02 + 3 * t)
    rows = np.vstack(
        [
            *(ripple[..., None] * np.diff(linear, 2, 1)),
            *(bend[..., None] * np.diff(np.diff(linear, 1, 1) / np.diff(delta)[:, None], 1, 1)),
        ]
    )
    return _least_squares([rows[:, 1:], 1e-3 * np.eye(len(zero))], [-rows[:, 0], zero])


def permittivity() -> np.ndarray:
    """To the IAPWS release of 1997, as the package iapws has it, in stable water."""
    T, p = (a.ravel() for a in np.meshgrid(np.geomspace(245, 1200, 60), np.geomspace(1e5, 1e9, 80)))
    found = fj.state(fj.model("multifluid", ["H2O"]), T=T, p=p)
    d = np.asarray(found.density) / 1000
    T, d = T[d > 0.01], d[d > 0.01]
    wanted = np.log((np.array(list(map(_Dielectric, 1000 * d, T))) - 1) / d)
    zero = np.zeros(np.prod(ions.PERMITTIVITY))
    rows = jax.jit(jax.vmap(jax.grad(ions.permittivity), (None, 0, 0)))(zero, T, d) / d[:, None]
    weight = 0.2 + d**2
    return _least_squares(
        [weight[:, None] * rows, 0.01 * np.eye(len(zero))], [weight * wanted, zero]
    )
