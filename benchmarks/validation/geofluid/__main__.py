"""Prints a model's errors on brines and gases as Markdown, beside its rivals', and maps them.

An error is the mean of |model/reference - 1| over the rows that the model can do; the rest are
counted as failed. Isopiestic ratios and the lowering of vapour pressure count as osmotic
coefficients, to which they are about proportional. The best rival has the lowest error among those
that do at least 80% as many rows as the one that does most. The rivals were fitted by their authors
to many of the rows that we hold out.

The maps of `geofluid` replace those in docs/figures; any other model's go to the output folder.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import feos_jax as fj
from benchmarks.fits.geofluid.measurements import KINDS, load

from . import references
from .derived import derived_table
from .maps import error_maps
from .ours import Ours
from .rivals import Phreeqc, Spivey, rival_errors
from .scoring import errors
from .tables import error_table

SCORED = [kind for kind in KINDS if kind not in ("enthalpy_of_solution", "freezing_point")]
RESERVED = ["gas_solubility", "density", "freezing_point"]
PARTS = ("measurements", "derived", "driesner", "bakker", "sound")
FIGURES = Path(__file__).parents[3] / "docs" / "figures"


def measurements(folder: Path, kinds: list[str], reserved: bool = False) -> pd.DataFrame:
    frames = [load(folder, kind, reserved).assign(kind=kind) for kind in kinds]
    return pd.concat(frames, ignore_index=True)


def sections(arguments: argparse.Namespace) -> Iterator[tuple[str, str]]:
    """The title and table of each part of the report. The errors of single rows go to files."""
    ours, data, output, parts = (
        Ours(arguments.model),
        arguments.data,
        arguments.output,
        arguments.only,
    )
    rows = measurements(data, SCORED)
    if "measurements" in parts:
        rivals = rival_errors(rows[rows["held_out"]], output)
        rows["error"] = errors(ours, rows)
        rows.to_csv(output / "measurements.csv", index=False)
        yield "Held-out measurements", error_table(rows[rows["held_out"]], rivals)
        yield "Fitted measurements", error_table(rows[~rows["held_out"]])
    if arguments.reserved:
        reserved = measurements(data, RESERVED, reserved=True)
        rivals = rival_errors(reserved, output)
        reserved["error"] = errors(ours, reserved)
        yield "Reserved measurements", error_table(reserved, rivals)
    if "derived" in parts:
        yield "Derived properties and mixed brines", derived_table(ours, data)
    if "driesner" in parts:
        hot = references.driesner_points(ours, data)
        hot.to_csv(output / "driesner.csv", index=False)
        yield "Driesner's correlations for H2O-NaCl", references.driesner_table(hot)
    if {"measurements", "driesner"} <= set(parts):
        folder = FIGURES if arguments.model == "geofluid" else output
        error_maps(rows, hot).savefig(folder / "geofluid-errors.png", dpi=90)
    if "bakker" in parts:
        yield "The molar volumes in Bakker 1999", references.bakker_table(ours)
    if "sound" in parts:
        predictors = [ours, Phreeqc("pitzer.dat"), Spivey()]
        densities = rows[rows["kind"] == "density"]
        yield "Compressibility", references.compressibility_table(predictors, densities)
        yield "The speed of sound in seawater", references.sound_table(ours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of tables, with brines/ in it")
    parser.add_argument("output", type=Path, help="the folder for the results and rivals' values")
    parser.add_argument("--model", default="geofluid", help="a name or a parameter file")
    parser.add_argument("--reserved", action="store_true", help="also score the reserved rows")
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS, help="these parts")
    arguments = parser.parse_args()
    if not (arguments.data / "brines").is_dir():
        parser.error(f"{arguments.data} has no folder brines")
    arguments.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", fj.FeosWarning)  # failures are counted
    report = []
    for title, table in sections(arguments):
        report.append(f"## {title}\n\n{table}\n")
        print(report[-1], flush=True)
    (arguments.output / "errors.md").write_text("\n".join(report), encoding="utf-8")


if __name__ == "__main__":
    main()
