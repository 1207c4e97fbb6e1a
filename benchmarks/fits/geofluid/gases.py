"""The series of each gas with water, and the rows that measurements of a gas give any series.

Every model here has the components H2O, a gas and a salt.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from iapws._iapws import _Henry

import feos_jax as fj
from benchmarks.fits.geofluid.brines import WATER, densities, fitted_rows
from benchmarks.fits.geofluid.file import SALTS
from benchmarks.fits.geofluid.linear import Rows, Series, constant, decaying, fit
from benchmarks.fits.geofluid.sources import with_shared_errors
from benchmarks.fits.geofluid.stability import Stability, stiffness
from feos_jax.inclusions import driesner
from feos_jax.models.geofluid import GAS_SERIES, WATER_VOLUME

# K. Hotter than this, a gas mixes with water in all proportions up to 500 MPa.
_MISCIBLE = {"CO2": 655.0, "H2S": 655.0, "CH4": 700.0, "N2": 740.0, "H2": 720.0}
_SUBSTITUTIONS = 15
_BAKKER = Path(__file__).parents[3] / "examples" / "data" / "bakker1999.csv"


def mixture(gas: np.ndarray | float, salt: np.ndarray | float = 0.0) -> np.ndarray:
    """From molalities."""
    n = np.stack(np.broadcast_arrays(WATER, gas, salt), -1)
    return n / n.sum(-1, keepdims=True)


def humid(water: np.ndarray) -> np.ndarray:
    return np.stack([water, 1 - water, 0 * water], -1)


def _gas_root(s: Series, T: np.ndarray, p: np.ndarray, water: np.ndarray) -> np.ndarray:
    """A nearly dry gas may be liquid. A wet one is the vapour, even where it would condense."""
    stable, vapor = (s.root(T, p, humid(water), phase) for phase in ("stable", "vapor"))
    return np.where((water > 0.15)[:, None], vapor, stable)


def _water_in_gas(s: Series, T: np.ndarray, p: np.ndarray, liquid: np.ndarray) -> np.ndarray:
    """Beside a liquid with these potentials."""
    water = np.minimum(0.9, np.asarray(driesner.boiling_pressure(np.clip(T, 274, 640))) / p)
    for _ in range(_SUBSTITUTIONS):
        gas = s.potentials(T, p, _gas_root(s, T, p, water), slopes=False)
        water = np.minimum(
            0.995, water * np.exp(np.clip(liquid[:, 0, 0] - gas[:, 0, 0], -1.5, 1.5))
        )
    return water


def _dissolved(
    s: Series, T: np.ndarray, p: np.ndarray, salt: np.ndarray, gas: np.ndarray
) -> np.ndarray:
    """The molality beside a gas with these potentials."""
    m = np.full(len(T), 0.01)
    for _ in range(_SUBSTITUTIONS):
        liquid = s.at(T, p, mixture(m, salt), "liquid", slopes=False)
        m = np.minimum(25.0, m * np.exp(np.clip(gas[:, 1, 0] - liquid[:, 1, 0], -1.5, 1.5)))
    return m


def _rows_of(s: Series, folder: Path, kind: str) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """With salt if the series is the salting out, and otherwise without."""
    (_, gas, salt), table = s.eos.components, fitted_rows(folder, kind)
    others = (table[[name for name in SALTS if name != salt]] == 0).all(axis=1)
    table = table[(table.gas == gas) & others & ((table[salt] > 0) == (s.name == "salting_out"))]
    # Its table has solubilities that fall as p rises.
    table = table[table.source != "Selleck 1952"]
    return table, [table[name].to_numpy(float) for name in ("T", "p", salt, "value")]


def _relative(distance: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """A distance from the tangent plane as a relative error. Phases that are alike give none."""
    return distance / np.where(contrast > 0.02, contrast + 0.03, np.nan)[:, None]


def solubility(
    s: Series, name: str, T: np.ndarray, p: np.ndarray, x: np.ndarray, share: np.ndarray | float
) -> Rows:
    liquid = s.at(T, p, x, "liquid")
    water = _water_in_gas(s, T, p, liquid)
    gap = (liquid - s.potentials(T, p, _gas_root(s, T, p, water)))[:, :2]
    distance = water[:, None] * gap[:, 0] + (1 - water[:, None]) * gap[:, 1]
    return Rows(name, _relative(distance, 1 - water - x[:, 1]), share)


def measured(s: Series, folder: Path) -> Iterator[Rows]:
    """A measured phase has the model's other phase on its tangent plane."""
    table, (T, p, salt, m) = _rows_of(s, folder, "gas_solubility")
    if len(table):
        rows = solubility(
            s,
            "solubility",
            T,
            p,
            mixture(m, salt),
            (0.02 if s.name == "gas_series" else 0.01) * np.maximum(1, T / 450),
        )
        yield with_shared_errors(rows, table.source.to_numpy(), bias=0.005)

    table, (T, p, salt, water) = _rows_of(s, folder, "gas_water_content")
    # Over brines there is little but Hou 2013b, which every model finds 30 to 50% too dry.
    if len(table) and s.name == "gas_series":
        gas = s.potentials(T, p, _gas_root(s, T, p, water))
        x = mixture(_dissolved(s, T, p, salt, gas), salt)
        gap = (s.at(T, p, x, "liquid") - gas)[:, :2]
        distance = gap[:, 0] + (x[:, 1] / x[:, 0])[:, None] * gap[:, 1]
        rows = Rows("water in the gas", _relative(distance, 1 - water - x[:, 1]), 0.04 + 0 * T)
        yield with_shared_errors(rows, table.source.to_numpy(), bias=0.01)

    table, (T, p, salt, density) = _rows_of(s, folder, "density")
    if len(table):
        yield densities(s, "density", T, p, mixture(table.m_gas.to_numpy(), salt), density, 2e-4)


def hot_volumes(s: Series) -> Rows:
    """Gehrig's and Johnson's, of H2O-CO2 with a little NaCl, where they have not boiled."""
    table = pd.read_csv(_BAKKER).query("x_NaCl > 0 and x_CO2 > 0 and p_MPa > 90")
    T, p = table.T_K.to_numpy(), 1e6 * table.p_MPa.to_numpy()
    x = table[["x_H2O", "x_CO2", "x_NaCl"]].to_numpy()
    density = x @ np.asarray(s.eos.molar_mass) / (1e-6 * table.v_measured_cm3_per_mol.to_numpy())
    return densities(s, "Gehrig and Johnson", T, p, x, density, 0.006)


def _critical(s: Series, folder: Path) -> Iterator[Rows]:
    """At a measured critical point the gas's potential has neither slope nor curvature."""
    table = pd.read_csv(folder / "brines" / "gas_solubility.csv")
    table = table[(table.gas == s.eos.components[1]) & (table.flag == "critical point")]
    T, p, m = table.T_K.to_numpy(), 1e6 * table.p_MPa.to_numpy(), table.m_gas_mol_per_kg.to_numpy()
    if len(table):
        below, here, above = (s.at(T, p, mixture(m * np.exp(k)))[:, 1] for k in (-0.05, 0, 0.05))
        yield Rows("critical slope", (above - below) / 0.1, 0.003)
        yield Rows("critical curvature", (above - 2 * here + below) / 0.05**2, 0.15)


def like_model(
    s: Series, guide: fj.Model, T: np.ndarray, p: np.ndarray, x: np.ndarray, trust: float
) -> Iterator[Rows]:
    """The volumes and the molecules' fugacities of another model."""
    found = fj.state(guide, T=T, p=p, x=x[:, : len(guide.components)])
    yield densities(
        s,
        f"density, like {guide.name}",
        T,
        p,
        x,
        x @ s.eos.molar_mass / np.asarray(found.v),
        0.015 / trust,
    )
    mu = s.potentials(T, p, x / np.asarray(found.v)[:, None])[:, :2]
    wanted = np.log(np.asarray(found.fugacity)[:, :2] / (s.eos.gas_constant * T)[:, None])
    sigma = (0.03 + 0.15 * (1 - x[:, :2]) ** 2) / trust
    yield Rows(
        f"fugacity, like {guide.name}",
        (mu - constant(mu, wanted)).reshape(2 * len(T), -1),
        sigma.ravel(),
    )


def _dilute(s: Series) -> Iterator[Rows]:
    """Henry's constants of the IAPWS guideline, and a volume in water that is nearly constant."""
    gas = s.eos.components[1]
    T = np.linspace(280, 530 if gas == "H2S" else 630, 36)
    p = 1.02 * np.asarray(driesner.boiling_pressure(T))
    mu = s.at(T, p, np.tile([1, 1e-9, 0], (len(T), 1)), "liquid")[:, 1]
    henry = 1e6 * np.array([_Henry(t, gas) for t in T])
    yield Rows(
        "Henry's constant",
        mu - constant(mu, np.log(1e-9 * henry / (s.eos.gas_constant * T))),
        np.where(T > 473, 0.04, 0.08),
    )

    T, p = (a.ravel() for a in np.meshgrid(np.linspace(240, 500, 14), np.linspace(2e7, 5e8, 7)))
    low, middle, high = (
        s.at(T, p + k * 1e7, np.tile([1, 1e-9, 0], (len(T), 1)), "liquid")[:, 1] for k in (-1, 0, 1)
    )
    yield Rows("steady volume", low - 2 * middle + high, 0.002)
    T, p = (a.ravel() for a in np.meshgrid(np.linspace(252, 290, 6), [1e6, 1e8, 3e8]))
    low, middle, high = (
        s.at(T + k * 8, p, np.tile([1, 1e-9, 0], (len(T), 1)), "liquid")[:, 1] for k in (-1, 0, 1)
    )
    yield Rows("smooth when supercooled", low - 2 * middle + high, 0.05)


def _one_gap(s: Series) -> Rows:
    """Nothing is measured inside the gap. Margules' curve through both ends has no second one."""
    random = np.random.default_rng(1)
    T, p = 1 / random.uniform(1 / 600, 1 / 240, 400), random.uniform(1e8, 6e8, 400)
    x = random.uniform(0.1, 0.9, 400)
    inside, wet, dry = (
        s.at(T, p, humid(1 - z))[:, :2] for z in (x, 0 * x + 1e-9, 0 * x + 1 - 1e-9)
    )
    trace, x, pure = constant(wet[:, 0], np.log(1e-9)), x[:, None], (wet[:, 0], dry[:, 1])
    mixing = (1 - x) * (inside[:, 0] - pure[0]) + x * (inside[:, 1] - pure[1])
    ideal = constant(mixing, (x * np.log(x) + (1 - x) * np.log1p(-x))[:, 0])
    ends = (1 - x) * (wet[:, 1] - pure[1] - trace) + x * (dry[:, 0] - pure[0] - trace)
    return Rows("one gap", mixing - ideal - x * (1 - x) * ends, 0.04)


def _one_weak_spot(s: Series) -> Rows:
    """G is softest at one composition, as salt would split a flat stretch twice."""
    random, count, step = np.random.default_rng(2), 800, 0.04
    T, x = random.uniform(530, 640, count), random.uniform(0.15, 0.5, count)
    p = np.exp(random.uniform(np.log(6e7), np.log(4e8), count))
    mu = [s.at(T, p, humid(1 - x - k * step)) for k in (-1.5, -0.5, 0.5, 1.5)]
    linear = np.diff([m[:, 1] - m[:, 0] for m in mu], 3, 0)[0] / step**3  # G's fourth derivative
    return Rows("one weak spot", linear - constant(linear, 25.0), 5.0, is_bound=True)


def _stability(gas: str) -> Stability:
    random = np.random.default_rng(0)
    T = np.append(random.uniform(240, 700, 350), random.uniform(_MISCIBLE[gas], 1250, 150))
    lowest = np.maximum(1e6, 1.1 * np.asarray(driesner.boiling_pressure(np.clip(T, 274, 640))))
    p = lowest * (6e8 / lowest) ** random.uniform(0, 1, len(T))
    water = 1 / (1 + np.exp(np.sinh(np.linspace(-2.9, 2.9, 45))))
    return Stability(T, p, np.broadcast_to(humid(water), (len(T), len(water), 3)))


def _outside_the_gap(s: Series, stability: Stability) -> np.ndarray:
    """Compositions well outside the one gap that nature has, which lies near the model's own."""
    T, p, x = stability.T, stability.p, stability.x[..., 1]
    water = _water_in_gas(s, T, p, s.at(T, p, mixture(0 * T), "liquid", slopes=False))
    m = _dissolved(s, T, p, 0 * T, s.potentials(T, p, _gas_root(s, T, p, water), slopes=False))
    is_outside = (x < 0.6 * np.minimum(m / (m + WATER), 0.1)[:, None]) | (
        1 - x < 0.6 * np.minimum(water, 0.2)[:, None]
    )
    return is_outside | (T > _MISCIBLE[s.eos.components[1]])[:, None]


def fit_gas(eos: fj.Model, folder: Path) -> Series:
    gas, random = eos.components[1], np.random.default_rng(0)
    guide, stability = fj.model("multifluid", ["H2O", gas]), _stability(gas)
    T, x = random.uniform(_MISCIBLE[gas], 1280, 600), humid(random.uniform(0.02, 0.98, 600))
    p = np.exp(random.uniform(np.log(5e6), np.log(8e8), 600))
    any_T = random.uniform(240, 1250, 600)
    packed = (
        x
        * (random.uniform(3.4, 4.2, 600) / (x @ [WATER_VOLUME, 1 / eos.params["rhoc"][1], 0]))[
            :, None
        ]
    )

    def rows(s: Series, number: int) -> Iterator[Rows]:
        yield from like_model(s, guide, T, p, x, trust=1.0 if gas == "CO2" else 0.4)
        yield from _dilute(s)
        yield _one_gap(s)
        yield stiffness(s, any_T, packed)
        if number > 0:
            yield from measured(s, folder)
        if number > 2:
            yield from _critical(s, folder)
            yield from [_one_weak_spot(s), hot_volumes(s)] if gas == "CO2" else []
        # With H2S these bounds make the fit diverge.
        if number > 3 and gas != "H2S":
            yield stability.rows(s, _outside_the_gap(s, stability))._replace(sigma=0.3)

    spread = decaying(GAS_SERIES, 60.0, (1.5, 1.5, 2.0))
    return fit(Series(eos, "gas_series", (1,)), rows, 0 * spread, spread, rounds=8)
