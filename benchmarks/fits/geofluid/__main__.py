"""Fits geofluid, and writes its parameter file. It takes about six minutes.

    python -m benchmarks.fits.geofluid DATA_FOLDER [--output FILE]

Each series is fitted in turn, with the earlier ones fixed: water, NaCl, the other salts, their
pairs, each gas with water, and each gas with each salt.
"""

import argparse
import tempfile
import warnings
from itertools import combinations, product
from pathlib import Path

import numpy as np

import feos_jax as fj
from benchmarks.fits.geofluid import file, water
from benchmarks.fits.geofluid.brines import fit_salt
from benchmarks.fits.geofluid.file import GASES, SALTS, Fitted
from benchmarks.fits.geofluid.gases import fit_gas
from benchmarks.fits.geofluid.guides import IONS
from benchmarks.fits.geofluid.linear import Series
from benchmarks.fits.geofluid.mixing import fit_mixing
from benchmarks.fits.geofluid.salting_out import fit_salting_out
from feos_jax.inclusions import driesner
from feos_jax.models.terms import ions
from feos_jax.models.terms import water as water_term
from feos_jax.parameters.resources import parameter_folder


def _most_halite() -> np.ndarray:
    """A cubic in T/1000 K just above halite's liquidus at any pressure in range, and its cap."""
    T = np.linspace(273.15, 720, 60)
    highest = np.max([driesner.liquidus(T, p) for p in (1e5, 1e8, 5e8)], 0)
    line = np.polynomial.polynomial.polyfit(T / 1000, highest, 3)
    line[0] += np.max(highest - np.polynomial.polynomial.polyval(T / 1000, line))
    return np.append(line, 0.4)


def fit_all(folder: Path, draft: Path) -> Fitted:
    fitted: Fitted = {
        ("interior", ""): np.zeros(np.prod(water_term.INTERIOR)),
        ("permittivity", ""): np.zeros(np.prod(ions.PERMITTIVITY)),
        ("max_fraction", "NaCl"): _most_halite(),
    }

    def model(*solutes: str) -> fj.Model:
        file.write(draft, fitted)
        return fj.model(draft, ["H2O", *solutes])

    fitted["interior", ""], fitted["permittivity", ""] = (
        water.interior(model()),
        water.permittivity(),
    )
    halite_brine = None
    for salt in SALTS:
        series = fit_salt(model(salt), folder, halite_brine)
        fitted["salt_series", salt], halite_brine = series.coefficients, halite_brine or series
    for pair in combinations(SALTS, 2):
        if IONS[pair[0]].keys() & IONS[pair[1]].keys():
            fitted["salt_mixing", ",".join(pair)] = fit_mixing(model(*pair)).coefficients
    pairs: dict[tuple[str, str], Series] = {}
    for gas, salt in product(GASES, SALTS):
        if salt == SALTS[0]:
            fitted["gas_series", gas] = fit_gas(model(gas, salt), folder).coefficients
        pairs[gas, salt] = fit_salting_out(model(gas, salt), folder, pairs)
        fitted["salting_out", f"{gas},{salt}"] = pairs[gas, salt].coefficients
    return fitted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds brines/")
    parser.add_argument("--output", type=Path, default=parameter_folder() / "geofluid.toml")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fj.FeosWarning)
    with tempfile.TemporaryDirectory() as scratch, np.errstate(all="ignore"):
        fitted = fit_all(arguments.data, Path(scratch, "geofluid.toml"))
    file.write(arguments.output, fitted)


if __name__ == "__main__":
    main()
