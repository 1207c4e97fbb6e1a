"""Writes params/multifluid.toml and params/multifluid-2013.toml.

The fluids and the older pairs are from the files of the installed teqp, and the reducing densities
and reference states from the installed CoolProp. The pairs that EOS-CG-2021 added or revised are
from the folder database/Empiric/EOS_CG of Clapeyron.jl (MIT licence), commit 3586f3f.
"""

import argparse
import csv
import json
import math
import textwrap
from collections.abc import Iterator
from importlib.metadata import version
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import CoolProp
import teqp

from benchmarks.fits.caveats import caveats_of
from benchmarks.fits.fluids import COOLPROP_NAMES
from feos_jax.constants import STANDARD_PRESSURE, STANDARD_TEMPERATURE
from feos_jax.models.terms.empirical import COLUMNS, DEPARTURE_COLUMNS, NONANALYTIC_COLUMNS
from feos_jax.parameters.components import canonical_name

FOLDER = Path(__file__).parents[2] / "params"
FLUIDS = {name: COOLPROP_NAMES[name] for name in ("H2O", "CO2", "CH4", "N2", "H2S")}  # the defaults
ALL_FLUIDS = {
    name: COOLPROP_NAMES[name] for name in (*FLUIDS, "O2", "Ar", "H2", "CO", "SO2", "C2H6", "C3H8")
}
PAPERS = {
    "Wagner-JPCRD-2002": "Wagner and Pruss 2002, J. Phys. Chem. Ref. Data (IAPWS-95)",
    "Span-JPCRD-1996": "Span and Wagner 1996, J. Phys. Chem. Ref. Data",
    "Setzmann-JPCRD-1991": "Setzmann and Wagner 1991, J. Phys. Chem. Ref. Data",
    "Span-JPCRD-2000": "Span et al. 2000, J. Phys. Chem. Ref. Data",
    "Lemmon-JCED-2006": "Lemmon and Span 2006, J. Chem. Eng. Data",
    "Schmidt-FPE-1985": "Schmidt and Wagner 1985, Fluid Phase Equilib.",
    "Tegeler-JPCRD-1999": "Tegeler et al. 1999, J. Phys. Chem. Ref. Data",
    "Leachman-JPCRD-2009": "Leachman et al. 2009, J. Phys. Chem. Ref. Data",
    "Gao-JCED-2016": "Gao et al. 2016, J. Chem. Eng. Data",
    "Buecker-JPCRD-2006": "Bücker and Wagner 2006, J. Phys. Chem. Ref. Data",
    "Lemmon-JCED-2009": "Lemmon et al. 2009, J. Chem. Eng. Data",
    "Kunz-JCED-2012": "Kunz and Wagner 2012, J. Chem. Eng. Data (GERG-2008)",
    "Gernert-Thesis-2013": "Gernert 2013, thesis, Ruhr-Universität Bochum (EOS-CG)",
}
EOS_CG = "Neumann et al. 2023, Int. J. Thermophys. 44, 178 (EOS-CG-2021)"
# K. The fluid files extend these three to 2000 K.
FITTED_UP_TO = {"H2O": 1273.0, "CO2": 1100.0, "N2": 1000.0}
DELTA_MAX = dict.fromkeys(ALL_FLUIDS, 4.2) | {
    "CH4": 4.5,
    "N2": 5.0,
    "Ar": 4.5,
    "H2": 7.0,
    "C3H8": 4.5,
}
# Simon's a and c. CoolProp has p = p0 + 231 kPa (T/K)^c, and the triple point is at 13.957 K.
HYDROGEN_MELTING = [float(f"{231e3 * 13.957**1.7627:.4g}"), 1.7627]
REDUCING = ("betaT", "gammaT", "betaV", "gammaV")
NONANALYTIC = "ResidualHelmholtzNonAnalytic"

Element = tuple[str, str, str, Any, str]  # parameter, unit, components, value, source


def read(path: str) -> Any:
    return json.loads((Path(teqp.get_datapath()) / "dev" / path).read_text(encoding="utf-8"))


def columns(
    kind: str, names: tuple[str, ...], groups: list[dict[str, Any]], key: str, source: str
) -> Iterator[Element]:
    """Groups of terms as one table. A column that a group lacks is zero."""
    for name in names:
        column = [value for group in groups for value in group.get(name, [0] * len(group["n"]))]
        if any(column):
            yield f"{kind}_{name}", "1", key, column, source


def fluid(formula: str) -> Iterator[Element]:
    equation = read(f"fluids/{ALL_FLUIDS[formula]}.json")["EOS"][0]
    source, reducing = equation["BibTeX_EOS"].split(",")[0], equation["STATES"]["reducing"]
    yield "Tc", "K", formula, reducing["T"], source
    gas = CoolProp.AbstractState("HEOS", ALL_FLUIDS[formula])
    # The two libraries differ for N2, by 1.3e-7: teqp's value is converted from 313.3 kg/m³.
    yield "rhoc", "mol/m3", formula, gas.rhomolar_reducing(), "coolprop"
    yield "gas_constant", "J/(mol K)", formula, equation["gas_constant"], source
    yield "T_min", "K", formula, equation["Ttriple"], source
    if formula == "H2":  # where it is solid, its equation has a negative cv
        yield "melting_limit", "Pa, 1", formula, HYDROGEN_MELTING, "simon"
    yield "T_max", "K", formula, FITTED_UP_TO.get(formula, equation["T_max"]), source
    yield "p_max", "MPa", formula, equation["p_max"] / 1e6, source
    yield "delta_max", "1", formula, DELTA_MAX[formula], "ours"

    T = STANDARD_TEMPERATURE
    gas.specify_phase(CoolProp.iphase_gas)
    gas.update(CoolProp.DmolarT_INPUTS, STANDARD_PRESSURE / (gas.gas_constant() * T), T)
    energy = gas.tau() * gas.dalpha0_dTau()
    yield "ideal_h_over_RT", "1", formula, energy + 1, "coolprop"
    yield "ideal_s_over_R", "1", formula, energy - gas.alpha0(), "coolprop"

    analytic = [group for group in equation["alphar"] if group["type"] != NONANALYTIC]
    others = [group for group in equation["alphar"] if group["type"] == NONANALYTIC]
    yield from columns("fluid", COLUMNS, analytic, formula, source)
    yield from columns("nonanalytic", NONANALYTIC_COLUMNS, others, formula, source)


class Pair(NamedTuple):
    """The reducing parameters of two fluids in this order, and their groups of departure terms."""

    names: tuple[str, str]
    reducing: dict[str, float]
    source: str
    groups: tuple[dict[str, Any], ...] = ()
    departure_source: str = ""

    def in_order(self, names: tuple[str, str]) -> "Pair":
        if names == self.names:
            return self
        inverted = {name: 1 / self.reducing[name] for name in ("betaT", "betaV")}
        return self._replace(names=names, reducing=self.reducing | inverted)

    def elements(self) -> Iterator[Element]:
        key = '"{},{}"'.format(*self.names)
        for name in REDUCING:
            yield name, "1", key, self.reducing[name], self.source
        groups = list(self.groups)
        yield from columns("departure", DEPARTURE_COLUMNS, groups, key, self.departure_source)


Pairs = dict[frozenset[str], Pair]


def departure(groups: list[dict[str, Any]], factor: float) -> tuple[dict[str, Any], ...]:
    """The terms with F multiplied in. A Gaussian term's beta and gamma belong to τ."""
    in_tau = {"beta": "tau_beta", "gamma": "tau_gamma"}
    return tuple(
        {
            in_tau.get(name, name) if "Gaussian" in group["type"] else name: column
            for name, column in group.items()
        }
        | {"n": [factor * n for n in group["n"]]}
        for group in groups
    )


def older_pairs() -> Pairs:
    """GERG-2008's, or those of the first EOS-CG where it has one."""
    formulas = {name: formula for formula, name in ALL_FLUIDS.items()}
    functions = {f["Name"]: f for f in read("mixtures/mixture_departure_functions.json")}
    found = {}
    for row in read("mixtures/mixture_binary_pairs.json"):
        if row["Name1"] in formulas and row["Name2"] in formulas:
            names = formulas[row["Name1"]], formulas[row["Name2"]]
            pair = Pair(names, {name: row[name] for name in REDUCING}, row["BibTeX"])
            if row["F"]:
                function = functions[row["function"]]
                groups = departure([function], row["F"])
                pair = pair._replace(groups=groups, departure_source=function["BibTeX"])
            found[frozenset(names)] = pair
    return found


def eos_cg_pairs(folder: Path) -> Pairs:
    def rows(path: str, delimiter: str) -> Iterator[tuple[Any, dict[str, str]]]:
        lines = (folder / path).read_text(encoding="utf-8-sig").splitlines()[2:]
        for row in csv.DictReader(lines, delimiter=delimiter):
            names = canonical_name(row["species1"]), canonical_name(row["species2"])
            if set(names) <= ALL_FLUIDS.keys():
                yield names, row

    found = {}
    for names, row in rows("mixing/EOS_CG_mixing_unlike.csv", ","):
        values = (float(row[name]) for name in ("beta_T", "gamma_T", "beta_v", "gamma_v"))
        found[frozenset(names)] = Pair(names, dict(zip(REDUCING, values, strict=True)), "eos-cg")
    for names, row in rows("departure/EOS_CG_departure_unlike.csv", ";"):
        groups, key = json.loads(row["parameters"]), frozenset(names)
        groups = departure(groups if isinstance(groups, list) else [groups], float(row["F"]))
        found[key] = found[key]._replace(groups=groups, departure_source="eos-cg")
    return found


def current_pairs(folder: Path) -> Pairs:
    """A pair that EOS-CG-2021 took over keeps its first source, which has more digits."""
    pairs = older_pairs()
    for key, new in eos_cg_pairs(folder).items():
        if old := pairs.get(key):
            new = new.in_order(old.names)  # files that extend ours rely on the order
            if all(math.isclose(new.reducing[k], old.reducing[k], rel_tol=2e-6) for k in REDUCING):
                continue
        pairs[key] = new
    names = "C3H8", "SO2"  # in neither GERG-2008 nor EOS-CG
    numbers = [CoolProp.CoolProp.get_fluid_param_string(ALL_FLUIDS[name], "CAS") for name in names]
    lookup = CoolProp.CoolProp.get_mixture_binary_pair_data
    reducing = {name: float(lookup(*numbers, name)) for name in REDUCING}
    return pairs | {frozenset(names): Pair(names, reducing, "coolprop-pair")}


def parameter_lines(elements: list[Element]) -> list[str]:
    tables: dict[str, list[str]] = {}
    for name, unit, key, value, source in elements:
        text = json.dumps(value)
        if len(text) > 30:
            rows = textwrap.wrap(text[1:-1], 96, break_on_hyphens=False)
            text = "\n    ".join(["[", *rows]) + "\n]"
        table = tables.setdefault(name, [f"\n[parameters.{name}]", f'unit = "{unit}"'])
        table.append(f'values.{key} = {{ source = "{source}", value = {text} }}')
    return [line for table in tables.values() for line in table]


def document(pairs: Pairs) -> list[str]:
    through = f"second-hand through teqp {version('teqp')}"
    coolprop = f"CoolProp {version('CoolProp')}"
    sources = {key: f"{paper}, {through}" for key, paper in PAPERS.items()} | {
        "eos-cg": f"{EOS_CG}, second-hand through Clapeyron.jl",
        "coolprop": f"The fluid's equation, second-hand through {coolprop}",
        "coolprop-pair": f"Second-hand, from the table of pairs in {coolprop}",
        "simon": f"Datchi et al. 2000, Phys. Rev. B, second-hand through CoolProp "
        f"{version('CoolProp')}, and moved to the triple point",
        "ours": "Our choice: above the densest fluid in range, where isotherms still rise",
    }
    missing = ["-".join(two) for two in combinations(ALL_FLUIDS, 2) if frozenset(two) not in pairs]
    unfitted = ["-".join(p.names) for p in pairs.values() if set(p.reducing.values()) == {1}]
    notes = [
        "Each fluid has its own range. Mixtures were fitted over a narrower one.",
        f"Published as a combining rule, with nothing fitted: {', '.join(unfitted)}.",
        f"Without any published pair, and so mixed by the same rule: {', '.join(missing)}.",
    ]
    elements = [element for formula in ALL_FLUIDS for element in fluid(formula)]
    elements += [element for pair in pairs.values() for element in pair.elements()]
    return [
        'model = "multifluid"',
        'summary = "Reference equations (IAPWS-95, Span-Wagner), mixed as in EOS-CG and GERG-2008"',
        f"components = {json.dumps(list(ALL_FLUIDS))}",
        f"default_components = {json.dumps(list(FLUIDS))}",
        "citations = [",
        *(f'    "{paper}",' for paper in (*PAPERS.values(), EOS_CG)),
        "]\nnotes = [",
        *(f'    "{note}",' for note in notes),
        "]\n\n[range]\nT_K = [13.957, 1273]\np_Pa = [0, 2.2e9]\n\n[sources]",
        *(f'{key} = "{text}"' for key, text in sources.items()),
        *parameter_lines(elements),
    ]


def older_document(pairs: Pairs) -> list[str]:
    """The default fluids, with the pairs that EOS-CG-2021 replaced."""
    elements = []
    for key, pair in older_pairs().items():
        if key <= set(FLUIDS) and pair != pairs[key]:
            elements += pair.elements()
            elements.append(("departure_n", "1", '"{},{}"'.format(*pair.names), [0], pair.source))
    return [
        'extends = "multifluid"',
        'summary = "Reference equations, with the CH4-H2O and H2S-H2O pairs of GERG-2008"',
        f"components = {json.dumps(list(FLUIDS))}",
        'notes = ["For comparison with teqp, CoolProp and the results of feos_jax 0.1.0."]',
        *parameter_lines(elements),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="database/Empiric/EOS_CG of Clapeyron.jl")
    pairs = current_pairs(parser.parse_args().folder)
    header = "# Written by benchmarks/fits/import_multifluid.py. See docs/models/multifluid.md."
    for name, lines in ("multifluid", document(pairs)), ("multifluid-2013", older_document(pairs)):
        path = FOLDER / f"{name}.toml"
        text = "\n".join([header, "format = 1", *lines]) + "\n" + caveats_of(path)
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
