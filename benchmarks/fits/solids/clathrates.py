"""The measured melting points of clathrates, and the Langmuir constants fitted to them.

One publication is fitted for each pure gas and one for the mixtures, and the rest are held out. CO2
in brine has only one, of which alternate bands of salinity are held out. CH4 in brine is held out.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import feos_jax as fj
from benchmarks.fits.geofluid.guides import MOLAR_MASS, WATER_MOLALITY
from benchmarks.fits.solids.file import MUNCK, Values

COMPONENTS = ("H2O", "CO2", "CH4", "N2", "NaCl")
_FITTED = ("Sabil 2010", "van Cleeff and Diepen 1960", "CH4 in water", "Bruusgaard et al. 2008")
_INDEX_SIGMA = 1e-3  # about 0.15 K
_GUESTS = COMPONENTS[1:4]
# How far a guest may stray from Munck's: ln C at 280 K in each of the four cages, B in K, and w.
_SPREAD = np.array([0.5, 0.5, 0.5, 0.5, 150.0, 1.0])
# Two guests that prefer different cages stabilize each other. Pure gases say little of that, so
# the difference follows these ratios at 280 K, of Jäger, Vinš and Span through TREND 5.0.
_PREFERENCES = {"CO2": 1.712292e-5 / 5.761323e-7, "CH4": 6.028178e-6 / 6.180753e-7}
_PREFERENCE_SIGMA = 0.02


def measurements(folder: Path) -> pd.DataFrame:
    """Rows of T, p, the dry gas's composition, the molality of NaCl, `source` and `held_out`."""

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / "solids" / f"hydrate_{name}.csv")

    mixed, methane, brines = read("co2_n2"), read("ch4_nacl"), read("co2_nacl_q2_chen1972")
    # A mixture's melting point belongs to the gas that is left, and not to the one that was loaded.
    y = mixed.y_CO2_dry_equilibrium.fillna(
        mixed.y_CO2_dry_loaded.where(mixed.y_CO2_dry_loaded % 1 == 0)
    )
    mixed = mixed.assign(CO2=y, N2=1 - y)[y.notna() & (mixed.T_K > 272.5)]
    salt = methane.m_NaCl_if_mole_fraction
    methane = methane.assign(
        CH4=1.0, NaCl=salt, source=np.where(salt > 0, "CH4 in brine", "CH4 in water")
    )
    share = brines.NaCl_wt_pct / 100
    brines = brines.assign(
        CO2=1.0, NaCl=share / (1 - share) / MOLAR_MASS["NaCl"], source="Chen 1972"
    )
    rows = pd.concat([mixed, methane, brines[brines.flag.isna()]], ignore_index=True)
    is_fitted = rows.source.isin(_FITTED) | (
        (rows.source == "Chen 1972") & (rows.NaCl // 1 % 2 == 1)
    )
    rows = rows.assign(T=rows.T_K, p=1e6 * rows.p_MPa, held_out=~is_fitted)
    return rows[["T", "p", *COMPONENTS[1:], "source", "held_out"]].fillna(0.0)


def bakkers_model(folder: Path) -> pd.DataFrame:
    """Calculated by Bakker et al. 1996. Nothing else here has liquid CO2, to 200 MPa."""
    table = pd.read_csv(folder / "solids" / "hydrate_co2_nacl_bakker1996_MODEL.csv").query(
        "p_MPa > 5"
    )
    salt = table.NaCl_wt_pct / (100 - table.NaCl_wt_pct) / MOLAR_MASS["NaCl"]
    return pd.DataFrame(
        {"T": table.T_K, "p": 1e6 * table.p_MPa, "CO2": 1.0, "CH4": 0.0, "N2": 0.0, "NaCl": salt}
    )


def feeds(rows: pd.DataFrame) -> np.ndarray:
    """So much gas that what dissolves hardly changes it, and so little that the brine stays."""
    gases = rows[list(COMPONENTS[1:4])].to_numpy()
    return np.column_stack([np.full(len(rows), WATER_MOLALITY), 100 * gases, rows.NaCl])


def _moved(changes: np.ndarray) -> Values:
    values = {}
    for gas, (*levels, slope, width) in zip(_GUESTS, changes.reshape(3, -1) * _SPREAD, strict=True):
        for structure, (small, large) in ("I", levels[:2]), ("II", levels[2:]):
            name = f"solid_cages_{structure}_{gas}"
            shift = [small - slope / 280, slope, large - slope / 280, slope, width]
            values[name] = MUNCK[name] + shift
    return values


def _preference(values: Values, gas: str) -> float:
    """ln of a guest's Langmuir constant in the large cage of structure I over that in the small."""
    ln_A, B = values[f"solid_cages_I_{gas}"][:4].reshape(2, 2).T
    return float(np.diff(ln_A + B / 280)[0])


def fit_guests(folder: Path) -> Values:
    """At a melting point the saturation index is zero. Of the pure gases, only N2 forms II."""
    measured = measurements(folder).query("not held_out").assign(sigma=_INDEX_SIGMA)
    # Inclusions count their salinity from the quadruple point of CO2, at 10.0 °C by Darling 1991.
    zero = measured.query("CO2 == 1")[:1].assign(
        T=283.15, p=4.5e6, NaCl=0.0, sigma=_INDEX_SIGMA / 8
    )
    rows = pd.concat([measured, zero, bakkers_model(folder).assign(sigma=3 * _INDEX_SIGMA)])
    eos, sigma = fj.model("geofluid", COMPONENTS), rows.sigma.to_numpy()
    fluid = fj.flash(eos, T=rows["T"].to_numpy(), p=rows.p.to_numpy(), z=feeds(rows)).phases[:, 0]
    favours_I = (1.0 * (rows.CO2 == 1) + (rows.CH4 == 1) - (rows.N2 == 1)).to_numpy()

    def residuals(changes: np.ndarray) -> np.ndarray:
        refitted = replace(fluid, model=eos.with_params(**_moved(changes)))
        I, II = (np.asarray(fj.saturation_index(refitted, f"clathrate-{k}")) for k in ("I", "II"))
        doubt = np.abs(favours_I) * np.minimum(favours_I * (I - II) - 3 * _INDEX_SIGMA, 0.0)
        cages = [_preference(_moved(changes), gas) - np.log(r) for gas, r in _PREFERENCES.items()]
        misfit = np.maximum(I, II) / sigma, doubt / _INDEX_SIGMA, np.diff(cages) / _PREFERENCE_SIGMA
        return np.concatenate([*misfit, changes])

    return _moved(least_squares(residuals, np.zeros(3 * len(_SPREAD)), loss="soft_l1").x)
