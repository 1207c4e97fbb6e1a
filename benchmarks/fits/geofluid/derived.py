"""Derived properties of a liquid as linear quantities, by differences of its potentials."""

from collections.abc import Sequence

import jax
import numpy as np

from benchmarks.fits.geofluid.linear import Series, constant
from feos_jax.compiler.batching import pointwise_on_host
from feos_jax.constants import STANDARD_PRESSURE
from feos_jax.models.ideal_gas import IdealGas

_STEP = 1.5  # K
_PRESSURE_STEP = 1e5  # Pa


def _ideal_gibbs(gas: IdealGas, T: jax.Array) -> jax.Array:
    return gas.gibbs(T)


def ideal_potentials(s: Series, T: np.ndarray) -> np.ndarray:
    """The terms in T alone that a `Series` leaves out of μ/RT."""
    ideal = pointwise_on_host(_ideal_gibbs, T.shape, s.eos.ideal_gas, T)
    return ideal + np.log(s.eos.gas_constant * T / STANDARD_PRESSURE)[:, None]


def _in_joules(s: Series, T: np.ndarray, mu: np.ndarray) -> np.ndarray:
    return s.eos.gas_constant * T[:, None, None] * (mu + constant(mu, ideal_potentials(s, T)))


def _overall(x: np.ndarray, partial: np.ndarray) -> np.ndarray:
    return np.sum(x[..., None] * partial, 1)


def caloric(T: np.ndarray, energies: Sequence[np.ndarray], step: float) -> tuple[np.ndarray, ...]:
    """h and cp from G at T less a step, at T and at T plus a step. Likewise u and cv from A."""
    (below, here, above), T = energies, T.reshape(-1, *[1] * (energies[0].ndim - 1))
    return here - T * (above - below) / (2 * step), -T * (above - 2 * here + below) / step**2


def partial_caloric(
    s: Series, T: np.ndarray, p: np.ndarray, x: np.ndarray, phase: str = "liquid"
) -> tuple[np.ndarray, ...]:
    """Each component's partial molar h and cp."""
    mu = [_in_joules(s, t, s.at(t, p, x, phase)) for t in (T - _STEP, T, T + _STEP)]
    return caloric(T, mu, _STEP)


def specific_caloric(
    s: Series, T: np.ndarray, p: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, ...]:
    """h in J/kg and cp in J/(kg K)."""
    by_mass = x / (x @ np.asarray(s.eos.molar_mass))[:, None]
    return tuple(_overall(by_mass, partial) for partial in partial_caloric(s, T, p, x))


def partial_volumes(s: Series, T: np.ndarray, p: np.ndarray, x: np.ndarray) -> np.ndarray:
    """In cm³/mol."""
    low, high = (s.at(T, p + k * _PRESSURE_STEP, x, "liquid") for k in (0, 1))
    return 1e6 * s.eos.gas_constant * T[:, None, None] * (high - low) / _PRESSURE_STEP


def residual_cv(s: Series, T: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Above the ideal gases', in J/(mol K)."""

    def energy(T: np.ndarray) -> np.ndarray:
        local = s.local(T, rho)
        return (s.eos.gas_constant * T / rho.sum(1))[:, None] * (_overall(rho, local.mu) - local.p)

    return caloric(T, [energy(T + k * _STEP) for k in (-1, 0, 1)], _STEP)[1]


def along_isobar(
    s: Series, temperatures: Sequence[np.ndarray], p: np.ndarray, x: np.ndarray, slopes: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Each component's μ in J/mol, and ln v. The first axis is that of the `temperatures`."""
    potentials, volumes = [], []
    for T in temperatures:
        rho = s.root(T, p, x, "liquid")
        local = s.local(T, rho, slopes)
        excess = s.excess_pressure(local, T, p)
        potentials.append(_in_joules(s, T, local.mu - local.volumes[..., None] * excess[:, None]))
        volumes.append(excess / local.stiffness[:, None] - constant(excess, np.log(rho.sum(1))))
    return np.array(potentials), np.array(volumes)
