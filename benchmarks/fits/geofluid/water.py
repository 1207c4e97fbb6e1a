"""What is fitted to water alone: the loop inside its two-phase region, and its permittivity."""

import jax
import numpy as np
from iapws import _Dielectric

import feos_jax as fj
from feos_jax.models.terms import ions, series, water


def _least_squares(rows: list[np.ndarray], values: list[np.ndarray]) -> np.ndarray:
    return np.linalg.lstsq(np.vstack(rows), np.concatenate(values), rcond=None)[0]


def interior(eos: fj.Model) -> np.ndarray:
    """It meets IAPWS-95 where the two are blended, and between is as straight as it can be."""
    T, delta = np.meshgrid(
        np.linspace(series.COLDEST, 646, 140),
        np.append(np.geomspace(1e-6, 0.1, 120), np.linspace(0.11, 3.1, 200)),
    )
    T, delta, count = T.ravel(), delta.ravel(), np.prod(water.INTERIOR)

    def orders(function):
        """The function and its first three derivatives in δ."""
        found = [function]
        for _ in range(3):
            found.append(jax.jacfwd(found[-1], 1))
        return jax.jit(jax.vmap(lambda T, delta: [f(T, delta) for f in found]))(T, delta)

    ours = orders(lambda T, delta: jax.grad(water.interior)(np.zeros(count), T, delta))
    theirs = orders(eos.equation.helmholtz.solvent.iapws)
    share = np.asarray(jax.vmap(water.interior_share)(np.minimum(T, 630), delta))
    blended = np.where(share > 0, 1 - share, 0.0)
    # An error in the value, spread over the width of a blend, becomes one in curvature.
    width = np.where(delta < 1, 0.25 * delta, 0.1)
    weights = [blended * delta**2 / width ** (2 - k) / (1 + delta**2) for k in range(3)]
    rows = [w[:, None] * np.asarray(a) for w, a in zip(weights, ours, strict=False)]
    values = [w * np.asarray(a) for w, a in zip(weights, theirs, strict=False)]
    straight = 0.02 * (share > 0) * np.minimum(delta, 1) ** 3 * np.maximum(1, (330 / T) ** 8)
    rows += [straight[:, None] * np.asarray(ours[3]), 0.004 * np.eye(count)]
    return _least_squares(rows, [*values, np.zeros(len(T) + count)])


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
