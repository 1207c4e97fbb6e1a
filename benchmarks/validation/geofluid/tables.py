"""Errors on measurements as Markdown tables."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from benchmarks.fits.geofluid.file import GASES
from benchmarks.fits.geofluid.measurements import SALTS

WATER_ACTIVITY = {
    "osmotic_coefficient": "as tabulated",
    "isopiestic_vs_NaCl": "isopiestic ratios",
    "vapour_pressure": "vapour-pressure lowering",
}
# The edges lie 2 K high, since the isotherms of 200 and 350 °C scatter.
BANDS = {"to 473": (0, 475), "473-623": (475, 625), "above 623": (625, np.inf)}
# A rival is best only among those that do this share of the rows that the widest one does.
COVERAGE = 0.8


def markdown(header: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *lines]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def mean_error(errors: pd.Series | np.ndarray) -> str:
    """The mean magnitude of those that are numbers, to three digits."""
    errors = np.abs(np.asarray(errors))
    found = errors[np.isfinite(errors)]
    if not len(found):
        return ""
    return np.format_float_positional(found.mean(), 3, fractional=False, trim="-")


def error_table(rows: pd.DataFrame, rivals: pd.DataFrame | None = None) -> str:
    """`rows` has our errors in the column `error`, and `rivals` a column for each of them."""
    header = ["property", "T, K", "rows", "failed", "error, %"]
    if rivals is not None:
        header += ["best rival", "its rows", "its error, %", "ours on those, %", "others (rows)"]
    lines = []
    for label, chosen in _properties(rows):
        for band, edges in BANDS.items():
            ours = rows["error"][chosen & rows["T"].between(*edges, inclusive="right")]
            if len(ours):
                line = [label, band, len(ours), ours.isna().sum(), mean_error(ours)]
                lines.append(line + ([] if rivals is None else _rival_cells(ours, rivals)))
    return markdown(header, lines)


def _properties(rows: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """The lines of a table. One that starts with a dash is a part of the last that doesn't."""
    kind, gas = rows["kind"], rows["gas"]
    other_salts = (rows[list(SALTS[1:])] > 0).any(axis=1)
    for name in GASES:
        solubility = (kind == "gas_solubility") & (gas == name)
        yield f"{name} solubility", solubility
        if (solubility & other_salts).any():
            yield "– in water and NaCl", solubility & ~other_salts
            yield "– in other brines", solubility & other_salts
    yield "water in the gas", kind == "gas_water_content"
    for name in GASES:
        yield f"– in {name}", (kind == "gas_water_content") & (gas == name)
    yield "density of brine", (kind == "density") & (gas == "")
    for salt in SALTS:
        yield f"– {salt}", (kind == "density") & (rows[salt] > 0)
    yield "density with CO2", (kind == "density") & (gas != "")
    for salts, chosen in ("NaCl", ~other_salts), ("other salts", other_salts):
        yield f"osmotic coefficient, {salts}", kind.isin(WATER_ACTIVITY) & chosen
        for name, label in WATER_ACTIVITY.items():
            yield f"– {label}", (kind == name) & chosen
    yield "heat capacity", kind == "heat_capacity"
    yield "freezing-point depression", kind == "freezing_point"
    for salt in SALTS:
        yield f"– {salt}", (kind == "freezing_point") & (rows[salt] > 0)


def _rival_cells(ours: pd.Series, rivals: pd.DataFrame) -> list[object]:
    rivals = rivals.loc[ours.index].dropna(axis=1, how="all")
    if rivals.empty:
        return ["none", "", "", "", ""]
    counts, means = rivals.count(), rivals.abs().mean().sort_values()
    best = means[counts >= COVERAGE * counts.max()].idxmin()
    others = ", ".join(
        f"{name} {mean_error(rivals[name])} ({counts[name]})" for name in means.index.drop(best)
    )
    on_those = mean_error(ours[rivals[best].notna()])
    return [best, counts[best], mean_error(rivals[best]), on_those, others]
