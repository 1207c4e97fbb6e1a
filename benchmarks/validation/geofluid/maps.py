"""One page of error maps."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from benchmarks.fits.geofluid.measurements import SALTS

from .tables import GASES, WATER_ACTIVITY

FITTED = {"marker": "o", "s": 13, "edgecolors": "0.6", "linewidths": 0.2}
HELD_OUT = {"marker": "D", "s": 17, "edgecolors": "k", "linewidths": 0.6}
PRESSURE, MOLALITY, FRACTION = "p, MPa", "salt, mol/kg", "NaCl in the liquid, mol%"
ORDINATES = {
    PRESSURE: lambda rows: rows["p"] / 1e6,
    MOLALITY: lambda rows: rows[list(SALTS)].sum(axis=1),
    FRACTION: lambda rows: 100 * rows["X"],
}


def error_maps(rows: pd.DataFrame, driesner: pd.DataFrame) -> Figure:
    """`rows` are the measurements and `driesner` the points of his correlations, with `error`."""
    kind, gas = rows["kind"], rows["gas"]
    salty = rows[list(SALTS)].sum(axis=1) > 0
    other_salts = (rows[list(SALTS[1:])] > 0).any(axis=1)
    dissolved, wet = kind == "gas_solubility", kind == "gas_water_content"
    activity = kind.isin(WATER_ACTIVITY)
    panels = [
        ("CO2 in water", dissolved & (gas == "CO2") & ~salty, PRESSURE, 20),
        ("CO2 in brine", dissolved & (gas == "CO2") & salty, MOLALITY, 20),
        *((f"{g} in water and brine", dissolved & (gas == g), PRESSURE, 20) for g in GASES[1:]),
        ("water in CO2", wet & (gas == "CO2"), PRESSURE, 20),
        ("water in the other gases", wet & (gas != "CO2"), PRESSURE, 20),
        ("density of brine", (kind == "density") & salty, MOLALITY, 0.2),
        ("density of water with CO2", (kind == "density") & ~salty, PRESSURE, 0.2),
        ("osmotic coefficient, NaCl", activity & ~other_salts, MOLALITY, 5),
        ("osmotic coefficient, other salts", activity & other_salts, MOLALITY, 5),
        ("heat capacity", kind == "heat_capacity", MOLALITY, 2),
    ]
    figure, axes = plt.subplots(4, 4, figsize=(14, 11.5), layout="constrained")
    axes = iter(axes.ravel())
    for title, chosen, axis, limit in panels:
        _map(next(axes), title, rows[chosen], axis, limit)
    hot = driesner.assign(held_out=False)
    for title, quantities, axis, limit in (
        ("one-phase density", ["one-phase density"], PRESSURE, 1),
        ("boiling liquid's density", ["density of the boiling liquid"], FRACTION, 1),
        ("boiling and critical p", ["boiling pressure", "critical pressure"], FRACTION, 5),
    ):
        _map(next(axes), f"Driesner: {title}", hot[hot["quantity"].isin(quantities)], axis, limit)
    marks = {"fitted": "o", "held out": "D", "no answer": "x"}
    handles = [Line2D([], [], marker=mark, color="k", mfc="w", ls="") for mark in marks.values()]
    note = "Model over reference, less one. Held-out points lie on top, and then the worst."
    figure.legend(handles, marks, loc="outside lower center", ncols=3, title=note, frameon=False)
    return figure


def _map(ax: Axes, title: str, rows: pd.DataFrame, axis: str, limit: float) -> None:
    rows = rows.assign(y=ORDINATES[axis]).sort_values("error", key=np.abs)
    colors = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    for held_out, style in (False, FITTED), (True, HELD_OUT):
        same = rows[rows["error"].notna() & (rows["held_out"] == held_out)]
        dots = ax.scatter(same["T"], same["y"], c=same["error"], **colors, **style)
    failed = rows[rows["error"].isna()]
    ax.scatter(failed["T"], failed["y"], c="k", marker="x", s=14, linewidths=0.7)
    ax.set(title=title, xlabel="T, K", ylabel=axis)
    if axis == PRESSURE and len(rows):
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.figure.colorbar(dots, ax=ax, label="error, %", extend="both")
