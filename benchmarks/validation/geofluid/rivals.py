"""Other programs as predictors. Each does every row that it can, also beyond its stated range."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from CoolProp.CoolProp import PropsSI
from ecpa.flash import flash_co2_h2o_salt_kv
from pyrestoolbox.brine import CO2_Brine_Mixture, brine_props
from pyrestoolbox.brine._lib_vle_engine import calc_gas_brine_equilibrium
from scipy.constants import R, psi
from thermo.electrochem import Laliberte_density, Laliberte_heat_capacity

from benchmarks.fits.geofluid.guides import CAS, MOLAR_MASS, pitzer_osmotic, speciate
from benchmarks.fits.geofluid.measurements import ATMOSPHERE, COLUMNS, SALTS, lowest_pressure

from .scoring import WATER_MOLALITY, Predictor, errors, ion_molality, ln_water_activity

REFUSALS = (ArithmeticError, RuntimeError, ValueError)
# PHREEQC's name for each gas that keeps it out of redox reactions, and for its element.
INERT = {
    "CO2": ("CO2", "C"),
    "CH4": ("Mtg", "Mtg"),
    "N2": ("Ntg", "Ntg"),
    "H2S": ("H2Sg", "Sg"),
    "H2": ("Hdg", "Hdg"),
}


class ActivityModel(Predictor):
    def lowering(self, rows: pd.DataFrame) -> np.ndarray:
        return _each_row(_lowering, rows.assign(ln_activity=ln_water_activity(self, rows)))


class PitzerSets(ActivityModel):
    """The single-salt sets that guide the fit: Archer's for NaCl."""

    name = "pytzer"

    def osmotic_coefficient(self, rows: pd.DataFrame) -> np.ndarray:
        T, p, m = rows["T"].to_numpy(), rows["p"].to_numpy(), rows[list(SALTS)].to_numpy()
        p = np.maximum(p, lowest_pressure(T))
        phi = np.full(len(rows), np.nan)
        for salt, molality in zip(SALTS, m.T, strict=True):
            own = (molality > 0) & (molality == m.sum(axis=1)) & (T > 250) & (T < 600)
            if own.any():
                phi[own] = pitzer_osmotic(salt, T[own], p[own], molality[own])
        return phi


class Phreeqc(ActivityModel):
    def __init__(self, database: str) -> None:
        self.name = database

    def saturated(self, rows: pd.DataFrame) -> np.ndarray:
        found = np.full((len(rows), 2), np.nan)
        for gas, members in rows.groupby("gas").indices.items():
            found[members] = self._saturated(gas, rows.iloc[members])
        return found.T

    def _saturated(self, gas: str, rows: pd.DataFrame) -> np.ndarray:
        """Adds ever more gas until some is left over: a little, so that little water evaporates."""
        name, element = INERT[gas]
        outputs = f'TOT("{element}")', 'GAS("H2O(g)")', f'GAS("{name}(g)")'
        amount = (1.3 * rows["m_gas"]).fillna(0.05).to_numpy()
        far_from_boiling = rows["p"].to_numpy() > 1.5 * lowest_pressure(rows["T"].to_numpy())
        found, todo = np.full((len(rows), 2), np.nan), np.arange(len(rows))
        for factor in 2.0 ** np.arange(10):
            steps = [
                f"REACTION\n{name} 1\n{factor * n} moles\nGAS_PHASE\n-fixed_pressure\n"
                f"-pressure {p / ATMOSPHERE}\n{name}(g) 0\nH2O(g) 0\n"
                for n, p in zip(amount[todo], rows["p"].iloc[todo], strict=True)
            ]
            m, steam, dry = speciate(self.name, rows.iloc[todo], outputs, steps).T
            y = steam / np.maximum(steam + dry, 1e-300)
            # Short of gas, PHREEQC may fail, or take liquid water for the gas phase.
            done = (dry > 1e-9) & ~((y > 0.9) & far_from_boiling[todo])
            found[todo[done]] = np.column_stack([m, y])[done]
            todo = todo[~done]
            if not len(todo):
                break
        return found

    def density(self, rows: pd.DataFrame) -> np.ndarray:
        m, unknown = rows["m_gas"].copy(), rows["m_gas"].isna()
        m[unknown] = self.saturated(rows[unknown])[0]
        steps = [f"REACTION\nCO2 1\n{n} moles\n" if n > 0 else "" for n in m]
        return np.where(m.isna(), np.nan, 1e3 * speciate(self.name, rows, ["RHO"], steps)[:, 0])

    def osmotic_coefficient(self, rows: pd.DataFrame) -> np.ndarray:
        activity = speciate(self.name, rows, ['ACT("H2O")'])[:, 0]
        return -WATER_MOLALITY * np.log(activity) / ion_molality(rows)


def _lowering(row: dict) -> float:
    """From the activity of water, with IAPWS-95's steam, by Newton's method in ln p."""
    T = row["T"]
    boiling, g, liquid = (
        PropsSI(name, "T", T, "Q", 0, "Water") for name in ("P", "Gmolar", "Dmolar")
    )
    p = boiling * np.exp(row["ln_activity"])
    for _ in range(5):
        g_steam, steam = (
            PropsSI(name, "T", T, "P|gas", p, "Water") for name in ("Gmolar", "Dmolar")
        )
        g_brine = g + R * T * row["ln_activity"] + (p - boiling) / liquid
        p *= np.exp((g_brine - g_steam) / (p / steam - p / liquid))
    return 1 - p / boiling


class SoreideWhitson(Predictor):
    """With pyrestoolbox's refit, through its engine: its public class stops at 100 MPa."""

    name = "Søreide-Whitson"

    def saturated(self, rows: pd.DataFrame) -> np.ndarray:
        def solve(row: dict) -> tuple[float, float]:
            x, water = calc_gas_brine_equilibrium(
                _weight_percent(row),
                1.8 * row["T"] - 459.67,
                row["p"] / psi,
                method="flash",
                salinity_method="embedded",
                **{f"y_{row['gas']}": 1.0},
            )
            return WATER_MOLALITY * x[row["gas"]] / (1 - x[row["gas"]]), water["y_H2O"]

        return _each_row(solve, rows, _only_NaCl(rows), columns=2)


class SpycherPruess(Predictor):
    name = "Spycher-Pruess"

    def saturated(self, rows: pd.DataFrame) -> np.ndarray:
        def solve(row: dict) -> tuple[float, float]:
            bar, celsius = row["p"] / 1e5, row["T"] - 273.15
            mix = CO2_Brine_Mixture(bar, celsius, 1e4 * _weight_percent(row), metric=True)
            if not mix.converged:
                return np.nan, np.nan
            return WATER_MOLALITY * mix.x[0] / mix.x[1], mix.y[1]

        return _each_row(solve, rows, _only_NaCl(rows) & (rows["gas"] == "CO2"), columns=2)


class Ecpa(Predictor):
    name = "eCPA"

    def saturated(self, rows: pd.DataFrame) -> np.ndarray:
        return _each_row(self._solve, rows, _only_NaCl(rows) & (rows["gas"] == "CO2"), columns=2)

    def _solve(self, row: dict) -> tuple[float, float]:
        salinity = max(row["NaCl"], 1e-5)  # it refuses none at all
        for z in 0.1, 0.3, 0.02:
            try:
                feed = salinity
                for _ in range(6):
                    result = flash_co2_h2o_salt_kv(row["T"], row["p"] / 1e5, z, feed)
                    if not 0 < result["beta"] < 1:
                        break
                    if abs(result["ms_aq"] - salinity) < 5e-3:
                        liquid = result["x_aq"]
                        return WATER_MOLALITY * liquid["x4w"] / liquid["x1w"], result["x_c"]["x1c"]
                    feed *= salinity / result["ms_aq"]
            except REFUSALS:
                continue
        return np.nan, np.nan


class Spivey(Predictor):
    name = "Spivey"

    def density(self, rows: pd.DataFrame) -> np.ndarray:
        def density(row: dict) -> float:
            bar, celsius = row["p"] / 1e5, row["T"] - 273.15
            return 1e3 * brine_props(bar, celsius, _weight_percent(row), metric=True)[1]

        return _each_row(density, rows, _only_NaCl(rows) & (rows["gas"] == ""))


class Laliberte(Predictor):
    """It knows no pressure. Its heat capacities stop at 423 K, soon after which they diverge."""

    name = "Laliberté"

    def density(self, rows: pd.DataFrame) -> np.ndarray:
        return self._mixture(Laliberte_density, rows, rows["gas"] == "")

    def heat_capacity(self, rows: pd.DataFrame) -> np.ndarray:
        return self._mixture(Laliberte_heat_capacity, rows, rows["T"] < 424)

    def _mixture(self, function: Callable, rows: pd.DataFrame, possible: pd.Series) -> np.ndarray:
        def value(row: dict) -> float:
            mass = {salt: row[salt] * MOLAR_MASS[salt] for salt in SALTS if row[salt] > 0}
            w = [m / (1 + sum(mass.values())) for m in mass.values()]
            return function(row["T"], w, [CAS[salt] for salt in mass])

        return _each_row(value, rows, possible)


RIVALS = (
    Phreeqc("pitzer.dat"),
    Phreeqc("phreeqc.dat"),
    PitzerSets(),
    SoreideWhitson(),
    SpycherPruess(),
    Ecpa(),
    Spivey(),
    Laliberte(),
)


def rival_errors(rows: pd.DataFrame, cache: Path) -> pd.DataFrame:
    """Each rival's errors in percent, kept in the folder `cache` until the rows or code change."""
    code = [Path(__file__).with_name(name).read_bytes() for name in ("rivals.py", "scoring.py")]
    key = hashlib.sha256(b"".join([rows[["kind", *COLUMNS]].to_csv().encode(), *code]))
    path = cache / f"rivals-{key.hexdigest()[:12]}.csv"
    if not path.exists():
        found = pd.DataFrame({rival.name: errors(rival, rows) for rival in RIVALS})
        cold = Phreeqc("ColdChem.dat")
        found[cold.name] = errors(cold, rows[rows["kind"] == "freezing_point"])
        found.to_csv(path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return pd.read_csv(path, index_col=0)


def _each_row(
    function: Callable, rows: pd.DataFrame, possible: pd.Series | None = None, columns: int = 1
) -> np.ndarray:
    """A rival that refuses a row, or gives no positive number, hasn't done it."""
    found = np.full((len(rows), columns), np.nan)
    for i, row in enumerate(rows.to_dict("records")):
        if possible is None or possible.iloc[i]:
            try:
                found[i] = function(row)
            except REFUSALS:
                continue
    found[~(np.isfinite(found) & (found > 0))] = np.nan
    return found.T if columns > 1 else found[:, 0]


def _only_NaCl(rows: pd.DataFrame) -> pd.Series:
    return (rows[list(SALTS[1:])] == 0).all(axis=1)


def _weight_percent(row: dict) -> float:
    mass = row["NaCl"] * MOLAR_MASS["NaCl"]
    return 100 * mass / (1 + mass)
