"""Bounds that keep out the phases that nature lacks.

A state that is known to be stable must have every other composition above its tangent plane. The
pairs that come closest to breaking this are collected, round after round.
"""

from dataclasses import dataclass, field

import numpy as np

from benchmarks.fits.geofluid.file import PARTICLES, SALT_LIMITS
from benchmarks.fits.geofluid.linear import Rows, Series, binary, constant
from feos_jax.inclusions import driesner

_MARGIN = 0.02  # of the distance in an ideal mixture
_FAR = 0.05  # the ideal distance beyond which the margin grows no more


def _ideal_distance(x: np.ndarray, reference: np.ndarray) -> np.ndarray:
    ratio = np.maximum(x, 1e-300) / np.maximum(reference, 1e-300)
    return np.clip(np.sum(x * np.log(ratio), -1), 1e-300, _FAR)


@dataclass
class Stability:
    """Compositions (condition, composition, component) at each T and p."""

    T: np.ndarray
    p: np.ndarray
    x: np.ndarray
    watched: set[tuple[int, int, int]] = field(default_factory=set)

    def rows(self, series: Series, is_stable: np.ndarray) -> Rows:
        T, p, x = self.T[:, None], self.p[:, None], self.x
        rho = series.root(T, p, x)
        mu = series.potentials(T, p, rho, slopes=False)[..., 0]
        heights = np.sum(x * mu, -1)[:, None] - mu @ x.swapaxes(1, 2)  # reference, then trial
        ideal = _ideal_distance(x[:, None], x[:, :, None])
        ratio = np.where(
            is_stable[..., None] & (ideal > 1e-7) & np.isfinite(heights), heights / ideal, np.inf
        )
        for k, square in enumerate(ratio):
            lowest = square.min(1)
            for reference in np.flatnonzero(lowest < 2 * _MARGIN)[::3]:
                self.watched.add((k, int(reference), int(square[reference].argmin())))
        k, reference, trial = np.array(sorted(self.watched), int).reshape(-1, 3).T
        kept = ratio[k, reference, trial] < 1.0
        k, reference, trial = k[kept], reference[kept], trial[kept]
        plane, above = (
            series.potentials(self.T[k], self.p[k], rho[k, j]) for j in (reference, trial)
        )
        linear = (
            np.sum(x[k, trial, :, None] * (above - plane), 1) / ideal[k, reference, trial, None]
        )
        # A bound that is broken by far is no longer linear, and must not pull as hard.
        sigma = 0.05 + 0.3 * np.maximum(-linear[:, 0], 0)
        return Rows("no false phase", linear - constant(linear, _MARGIN), sigma, is_bound=True)


def stiffness(series: Series, T: np.ndarray, rho: np.ndarray) -> Rows:
    """In these compressed states the pressure must go on rising."""
    lower, higher = (series.local(T, rho * factor).p for factor in (0.99, 1.01))
    linear = (higher - lower) / (0.02 * rho.sum(1, keepdims=True))
    return Rows("stiff when compressed", linear - constant(linear, 3.0), 0.3, is_bound=True)


def convexity(
    series: Series, T: np.ndarray, p: np.ndarray, x: np.ndarray, stretch: np.ndarray
) -> Rows:
    """A liquid must stiffen as it is compressed, which the search for its root relies on."""
    rho = series.root(T, p, x, "liquid") * stretch[:, None]
    lower, here, higher = (series.local(T, rho * factor).p for factor in (0.99, 1.0, 1.01))
    linear = (higher - 2 * here + lower) / (1e-4 * rho.sum(1, keepdims=True))
    linear -= 2 * (higher - lower) / (0.02 * rho.sum(1, keepdims=True))
    return Rows("convex liquid", linear, 1.0 + 0.3 * np.maximum(-linear[:, 0], 0), is_bound=True)


def softest_curvature(series: Series, T: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, ...]:
    """The second and third derivatives of A/RT along the lowest eigenvector of its Hessian.

    The Hessian is scaled to be the identity in an ideal gas.
    """
    root = np.sqrt(rho)
    hessian = series.local(T, rho, slopes=False).hessian * root[:, None] * root[..., None]
    soft = np.linalg.eigh(np.eye(rho.shape[1]) + np.nan_to_num(hessian))[1][..., 0] * root
    step = 0.01 / np.abs(soft / rho).max(1, keepdims=True)
    below, here, above = (
        np.sum(soft[..., None] * series.local(T, rho + k * step * soft).mu, 1) for k in (-1, 0, 1)
    )
    return (above - below) / (2 * step), (above - 2 * here + below) / (0.01 * step)


def one_brine(series: Series) -> Rows:
    """A hot brine is far from splitting in two, or a gas would bring that on."""
    random, count, step = np.random.default_rng(10), 1500, 0.01
    salt = series.eos.components[1]
    limit = SALT_LIMITS[salt]
    T, x = random.uniform(400, 635, count), limit * random.uniform(0.03, 1, count) ** 1.5
    p = np.asarray(driesner.boiling_pressure(T)) + 1.5e8 * random.uniform(0, 1, count) ** 2
    less, more = (series.at(T, p, binary(x * np.exp(k)), "liquid") for k in (-step, step))
    rise = (more - less)[:, 1] / (2 * step * (1 - x[:, None]))  # 1 in an ideal mixture of pairs
    least = 0.5 + 3 * (PARTICLES[salt] - 2) * (x / limit) ** 3
    return Rows("one brine", rise - constant(rise, least), 0.1, is_bound=True)
