"""Fits the solids to geofluid as it is shipped, and writes params/solids.toml.

python -m benchmarks.fits.solids DATA_FOLDER
"""

import argparse
import warnings
from pathlib import Path

import feos_jax as fj
from benchmarks.fits import manifest
from benchmarks.fits.solids import file
from benchmarks.fits.solids.clathrates import fit_guests
from benchmarks.fits.solids.salts import fit_salt
from feos_jax.parameters.resources import parameter_folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds brines/ and solids/")
    folder = parser.parse_args().data
    manifest.check(folder)
    warnings.simplefilter("ignore", fj.FeosWarning)
    salts = {f"solid_{name}": fit_salt(name, folder) for name in file.SALTS}
    file.write(parameter_folder() / "solids.toml", salts | fit_guests(folder))


if __name__ == "__main__":
    main()
