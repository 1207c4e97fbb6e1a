"""Errors of derived properties, of mixed brines and of hot N2. All these rows were fitted."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import feos_jax as fj
from benchmarks.fits.geofluid.file import GASES, SALTS
from benchmarks.fits.geofluid.guides import laliberte_heat_capacity
from benchmarks.fits.geofluid.measurements import mixed_brine_densities, solute_properties

from .ours import Ours
from .tables import markdown, mean_error

_HOTTEST = {"volume": 475.0, "heat capacity": 578.0}  # K


def _of_dissolved_gases(ours: Ours, folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    for kind, hottest in _HOTTEST.items():
        table = solute_properties(folder, kind)
        for gas, rows in table[table.gas.isin(GASES) & (table["T"] < hottest)].groupby("gas"):
            T = rows["T"].to_numpy() + np.array([[-0.05], [0.0], [0.05]])
            eos = fj.model(ours.name, ["H2O", gas, "NaCl"])
            found = fj.state(eos, T=T, p=rows.p.to_numpy(), x=[1, 1e-6, 0], phase="liquid")
            h, v = np.asarray(found.partial_molar_enthalpy), np.asarray(found.partial_molar_volume)
            value = 1e6 * v[1, :, 1] if kind == "volume" else (h[2] - h[0])[:, 1] / 0.1
            yield f"partial {kind} of {gas}", value / rows.value


def _hot_nitrogen(ours: Ours, folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    table = pd.read_csv(folder / "more" / "n2_water_solvus_japas1985.csv")
    eos, water = fj.model(ours.name, ["H2O", "N2", "NaCl"]), table.x_H2O.to_numpy()
    found = fj.solubility(eos, T=table.T_K, p=1e6 * table.p_MPa, gas="N2")
    yield "N2 in hot water, Japas and Franck", (found.brine.x[:, 1] / (1 - water))[water > 0.9]
    yield "water in hot N2, the same", (found.water_content / water)[water <= 0.9]


def derived_table(ours: Ours, folder: Path) -> str:
    mixed = mixed_brine_densities(folder)
    ratios = [("density of mixed chlorides", ours.density(mixed) / mixed.value)]
    for salt in SALTS:
        rows = laliberte_heat_capacity(salt)
        ratios.append(
            (f"heat capacity of {salt}, Laliberté", ours.heat_capacity(rows) / rows.value)
        )
    lines = []
    for name, ratio in [*ratios, *_of_dissolved_gases(ours, folder), *_hot_nitrogen(ours, folder)]:
        errors = 100 * np.abs(np.asarray(ratio) - 1)
        counts = len(errors), np.isnan(errors).sum()
        lines.append([name, *counts, mean_error(errors), f"{np.nanmax(errors):.2g}"])
    return markdown(["quantity", "rows", "failed", "error, %", "worst, %"], lines)
