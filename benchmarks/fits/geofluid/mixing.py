"""What each pair of salts adds to Young's rule."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import feos_jax as fj
from benchmarks.fits.geofluid.brines import WATER, densities
from benchmarks.fits.geofluid.file import SALTS
from benchmarks.fits.geofluid.guides import IONS, speciate
from benchmarks.fits.geofluid.linear import Rows, Series, constant, decaying, fit, measured
from benchmarks.fits.geofluid.measurements import ATMOSPHERE, COLUMNS, mixed_brine_densities
from benchmarks.fits.geofluid.plain_brines import most_salt
from benchmarks.fits.geofluid.stability import softest_curvature
from feos_jax.models.geofluid import SALT_MIXING

_PRESSURE = 5e6  # Pa
_STRONGEST = 7.0  # mol/kg of chloride, or of the charge of any anion


def _in_strong_calcic_brine(s: Series) -> Rows:
    """NaCl's potential, from that at 5 mol/kg. Ice and hydrohalite melt in these brines."""
    random, count = np.random.default_rng(1), 200
    T, Ca = 1 / random.uniform(1 / 423, 1 / 245, count), random.uniform(0.5, 4, count)
    Na = random.uniform(0.4, 1.05, count) * 6 * np.exp(-Ca / 2.2)  # up to about saturation

    def both(Na: np.ndarray, Ca: np.ndarray) -> np.ndarray:
        rows = pd.DataFrame({"T": T, "p": ATMOSPHERE, "NaCl": Na, "CaCl2": Ca})
        rows = rows.reindex(columns=COLUMNS, fill_value=0.0)
        cold, warm = (
            speciate(file, rows, ['SI("Halite")'])[:, 0] for file in ("ColdChem.dat", "pitzer.dat")
        )
        ours = s.at(
            T, np.full(count, 1e6), np.column_stack([np.full(count, WATER), Na, Ca]), "liquid"
        )[:, 1]
        return ours - constant(ours, np.log(10) * np.where(T < 285, cold, warm))

    return Rows("NaCl, like PHREEQC", both(Na, Ca) - both(0 * Na + 5, 0 * Ca), 0.01)


def _fades_when_hot(s: Series, molalities: np.ndarray) -> Rows:
    """Beyond the guide, Young's rule alone is the plain answer."""
    T = np.random.default_rng(2).uniform(520, 760, len(molalities))
    x = np.column_stack([np.full(len(T), WATER), molalities])
    rho = s.root(T, 0 * T + 1e8, x, "liquid")
    energy = s.own_energy(T, rho) * (rho.sum(1) / (rho[:, 1] * rho[:, 2]))[:, None]
    return Rows("fades when hot", energy, 3.0)


def _one_brine(s: Series) -> Rows:
    """Two salts stay mixed, even in strong, hot brine."""
    random, count = np.random.default_rng(3), 600
    T, share = random.uniform(245, 640, count), random.uniform(0.1, 0.9, (count, 1))
    most = np.column_stack([most_salt(salt, T) for salt in s.eos.components[1:]])
    x = most * np.sqrt(np.hstack([share, 1 - share])) * random.uniform(0.1, 1.1, (count, 1))
    x = np.column_stack([1 - x.sum(1), x])
    counts = np.asarray(fj.state(s.eos, T=0.95 * T, p=5e7, x=x, phase="liquid").in_range)
    curvature = softest_curvature(s, T, s.root(T, 0 * T + 5e7, x, "liquid"))[0][counts]
    return Rows("one brine", curvature - constant(curvature, 0.25), 0.02, is_bound=True)


def _reciprocal(s: Series) -> Rows:
    """With NaCl, two salts that share no ion can part as the other two: NaCl and, say, MgSO4."""
    random, count = np.random.default_rng(4), 3000
    T, x = random.uniform(265, 640, count), 0.05 * 10 ** random.uniform(-2.5, 0, (count, 2))
    x = np.column_stack([x, x.min(1) * random.choice([0.2, 2.0], count)])
    x = np.column_stack([1 - x.sum(1), x])
    diluted = x * [1.5, 1, 1, 1]
    counts = np.asarray(fj.state(s.eos, T=T, p=5e7, x=diluted, phase="liquid").in_range)
    T, x = T[counts], x[counts]
    curvature = softest_curvature(s, T, s.root(T, 0 * T + 3e7, x, "liquid"))[0]
    least = np.where(x[:, 3] < x[:, 1:3].min(1), 0.03, 0.12)
    return Rows("reciprocal", curvature - constant(curvature, least), 0.1 * least, is_bound=True)


def _fit_volume(eos: fj.Model, pair: tuple[str, str], table: pd.DataFrame) -> Series:
    """To all mixed brines at once, with the other pairs as they are."""
    T, p, density = (table[name].to_numpy() for name in ("T", "p", "value"))
    x = np.asarray(fj.from_molality(eos, table[list(eos.components[1:])]))

    def rows(s: Series, number: int) -> Iterator[Rows]:
        yield measured(densities(s, "mixed brines", T, p, x, density, 3e-4))

    series = Series(eos, "salt_mixing_volume", tuple(map(eos.components.index, pair)))
    return fit(series, rows, np.zeros(SALT_MIXING[1]), np.full(SALT_MIXING[1], 1.0), rounds=5)


def _fit_energy(eos: fj.Model, with_halite: fj.Model | None) -> Series:
    """Guided by pitzer.dat: how far water's activity departs from that beside each salt alone."""
    salts, random, count = eos.components[1:], np.random.default_rng(0), 150
    charges = np.array([sum(IONS[salt].values()) - 1 for salt in salts])
    strengths = charges * (charges + 1) / 2
    T, share = random.uniform(273.15, 473.15, count), random.uniform(0.2, 0.8, (count, 1))
    strength = random.uniform(0.3, _STRONGEST, (count, 1))
    mixed, *alone = (
        strength * np.hstack([y, 1 - y]) / strengths for y in (share, share**0, 0 * share)
    )
    weights = [np.ones((count, 1)), -share, share - 1]

    def of_pitzer(m: np.ndarray) -> np.ndarray:
        rows = pd.DataFrame({"T": T, "p": _PRESSURE} | dict(zip(salts, m.T, strict=True)))
        rows = rows.reindex(columns=COLUMNS, fill_value=0.0)
        return np.log(speciate("pitzer.dat", rows, ['ACT("H2O")']))

    wanted = sum(w * of_pitzer(m) for w, m in zip(weights, [mixed, *alone], strict=True))[:, 0]

    def rows(s: Series, number: int) -> Iterator[Rows]:
        def of_ours(m: np.ndarray) -> np.ndarray:
            x = np.column_stack([np.full(count, WATER), m])
            return s.at(T, np.full(count, _PRESSURE), x, "liquid")[:, 0]

        linear = sum(w * of_ours(m) for w, m in zip(weights, [mixed, *alone], strict=True))
        sigma = 1e-4 * strength[:, 0] ** 1.5 * (T / 298) ** 3
        yield Rows("mixing, like pitzer.dat", linear - constant(linear, wanted), sigma)
        yield from (_fades_when_hot(s, mixed), _one_brine(s))
        if with_halite:
            yield _reciprocal(replace(s, eos=with_halite).with_coefficients(s.coefficients))
        if salts == ("NaCl", "CaCl2"):
            yield _in_strong_calcic_brine(s)

    spread = decaying(SALT_MIXING, 2.0, (2.0, 0.0))
    return fit(Series(eos, "salt_mixing", (1, 2)), rows, 0 * spread, spread, rounds=5)


def fit_mixing(model: Callable[..., fj.Model], folder: Path) -> Iterator[Series]:
    """Each series in turn. `model` must hold all that came before.

    Calcium cannot meet enough sulfate for their pair to matter.
    """
    table = mixed_brine_densities(folder)
    for _ in range(2):
        for pair in combinations(("NaCl", "CaCl2", "MgCl2"), 2):
            yield _fit_volume(model(*SALTS[:4]), pair, table)
        for pair in combinations(SALTS, 2):
            is_reciprocal = IONS[pair[0]].keys().isdisjoint(IONS[pair[1]])
            if pair != ("CaCl2", "Na2SO4"):
                yield _fit_energy(model(*pair), model(*pair, "NaCl") if is_reciprocal else None)
