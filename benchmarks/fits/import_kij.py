"""Writes the published k_ij into params/pr.toml, srk.toml, pr-kij.toml and srk-kij.toml.

Peng-Robinson's are from ChemSep's table, which the package `thermo` ships as
"Interaction Parameters/ChemSep/pr.json". Its gaps, and all of SRK's, are from the installed
thermopack. The script prints the pairs that are left without a value.
"""

import argparse
import json
from importlib.metadata import version
from itertools import combinations
from pathlib import Path

from CoolProp.CoolProp import get_fluid_param_string
from thermopack.cubic import cubic

from benchmarks.fits.fluids import COOLPROP_NAMES
from benchmarks.peng_robinson import peer_names
from feos_jax.models import model_info

FOLDER = Path(__file__).parents[2] / "params"
MARK = "# From here on, written by benchmarks/fits/import_kij.py.\n"
SOURCES = {
    "chemsep": "ChemSep's table for Peng-Robinson, second-hand through thermo 0.6.1",
    "thermopack": f"Second-hand: the default of thermopack {version('thermopack')}",
}
# thermopack has -0.32 here for Peng-Robinson, but +0.53 for SRK: they cannot describe one phase.
LEFT_OUT = {("pr", "H2O", "N2")}

Values = dict[tuple[str, str], tuple[float, str]]


def published(model: str, chemsep: dict[str, dict]) -> Values:
    names = model_info(model).components
    peer, found = cubic(peer_names(names), model.upper()), {}
    numbers = {name: get_fluid_param_string(COOLPROP_NAMES[name], "CAS") for name in names}
    for (i, a), (j, b) in combinations(enumerate(names, 1), 2):
        row = chemsep.get(f"{numbers[a]} {numbers[b]}") or chemsep.get(f"{numbers[b]} {numbers[a]}")
        if model == "pr" and row:
            found[a, b] = row["kij"], "chemsep"
        elif peer.get_kij(i, j) and (model, a, b) not in LEFT_OUT:
            found[a, b] = peer.get_kij(i, j), "thermopack"
    return found


def table(values: Values) -> str:
    used = {source for _, source in values.values()}
    lines = ["[sources]", *(f'{key} = "{text}"' for key, text in SOURCES.items() if key in used)]
    lines += ["", "[parameters.kij]", 'unit = "1"']
    for (a, b), (value, source) in values.items():
        lines.append(f'values."{a},{b}" = {{ value = {value:.6g}, source = "{source}" }}')
    return "\n".join(lines) + "\n"


def write(name: str, values: Values) -> None:
    path = FOLDER / f"{name}.toml"
    head = path.read_text(encoding="utf-8").partition(MARK)[0].rstrip()
    path.write_text(f"{head}\n\n{MARK}{table(values)}", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chemsep", type=Path, help="pr.json of the package thermo")
    chemsep = json.loads(parser.parse_args().chemsep.read_text(encoding="utf-8"))["data"]
    for model in ("pr", "srk"):
        info, values = model_info(model), published(model, chemsep)
        defaults = set(info.default_components)
        write(model, {pair: item for pair, item in values.items() if not set(pair) <= defaults})
        write(
            f"{model}-kij", {pair: item for pair, item in values.items() if set(pair) <= defaults}
        )
        print(f"{model}: {len(values)} pairs have a value. These have none:")
        for i, a in enumerate(info.components):
            if others := [b for b in info.components[i + 1 :] if (a, b) not in values]:
                print(f"  {a} with {', '.join(others)}")


if __name__ == "__main__":
    main()
