"""Writes params/multifluid.toml from the fluid files of the installed teqp.

The reducing densities and the reference states are those of the installed CoolProp.
"""

import json
import textwrap
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import CoolProp
import teqp

from feos_jax.constants import STANDARD_PRESSURE, STANDARD_TEMPERATURE
from feos_jax.models.terms.empirical import COLUMNS, NONANALYTIC_COLUMNS

TARGET = Path(__file__).parents[2] / "params" / "multifluid.toml"
FLUIDS = {
    "H2O": "Water",
    "CO2": "CarbonDioxide",
    "CH4": "Methane",
    "N2": "Nitrogen",
    "H2S": "HydrogenSulfide",
}
PAPERS = {
    "Wagner-JPCRD-2002": "Wagner and Pruss 2002, J. Phys. Chem. Ref. Data (IAPWS-95)",
    "Span-JPCRD-1996": "Span and Wagner 1996, J. Phys. Chem. Ref. Data",
    "Setzmann-JPCRD-1991": "Setzmann and Wagner 1991, J. Phys. Chem. Ref. Data",
    "Span-JPCRD-2000": "Span et al. 2000, J. Phys. Chem. Ref. Data",
    "Lemmon-JCED-2006": "Lemmon and Span 2006, J. Chem. Eng. Data",
    "Kunz-JCED-2012": "Kunz and Wagner 2012, J. Chem. Eng. Data (GERG-2008)",
    "Gernert-Thesis-2013": "Gernert 2013, thesis, Ruhr-Universität Bochum (EOS-CG)",
}
# K. The fluid files extend these three to 2000 K.
FITTED_UP_TO = {"H2O": 1273.0, "CO2": 1100.0, "N2": 1000.0}
DELTA_MAX = {"H2O": 4.2, "CO2": 4.2, "CH4": 4.5, "N2": 5.0, "H2S": 4.2}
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
    equation = read(f"fluids/{FLUIDS[formula]}.json")["EOS"][0]
    source, reducing = equation["BibTeX_EOS"], equation["STATES"]["reducing"]
    yield "Tc", "K", formula, reducing["T"], source
    gas = CoolProp.AbstractState("HEOS", FLUIDS[formula])
    # The two libraries differ for N2, by 1.3e-7: teqp's value is converted from 313.3 kg/m³.
    yield "rhoc", "mol/m3", formula, gas.rhomolar_reducing(), "coolprop"
    yield "gas_constant", "J/(mol K)", formula, equation["gas_constant"], source
    yield "T_min", "K", formula, equation["Ttriple"], source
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


def pairs() -> Iterator[Element]:
    formulas = {name: formula for formula, name in FLUIDS.items()}
    functions = {f["Name"]: f for f in read("mixtures/mixture_departure_functions.json")}
    for pair in read("mixtures/mixture_binary_pairs.json"):
        if pair["Name1"] in formulas and pair["Name2"] in formulas:
            key = f'"{formulas[pair["Name1"]]},{formulas[pair["Name2"]]}"'
            for name in ("betaT", "gammaT", "betaV", "gammaV"):
                yield name, "1", key, pair[name], pair["BibTeX"]
            if pair["F"]:
                function = functions[pair["function"]]
                scaled = function | {"n": [pair["F"] * n for n in function["n"]]}
                yield from columns("departure", COLUMNS, [scaled], key, function["BibTeX"])


def document() -> str:
    through = f"second-hand through teqp {version('teqp')}"
    sources = {key: f"{paper}, {through}" for key, paper in PAPERS.items()} | {
        "coolprop": f"The fluid's equation, second-hand through CoolProp {version('CoolProp')}",
        "ours": "Our choice: above the densest fluid in range, where isotherms still rise",
    }
    lines = [
        "# Written by benchmarks/fits/import_multifluid.py. See docs/models/multifluid.md.",
        "format = 1",
        'model = "multifluid"',
        'summary = "Reference equations (IAPWS-95, Span-Wagner), mixed as in EOS-CG and GERG-2008"',
        f"components = {json.dumps(list(FLUIDS))}",
        "citations = [",
        *(f'    "{paper}",' for paper in PAPERS.values()),
        "]",
        'notes = ["Each fluid has its own range. Mixtures were fitted over a narrower one."]',
        "\n[range]\nT_K = [63.151, 1273]\np_Pa = [0, 2.2e9]\n\n[sources]",
        *(f'{key} = "{text}"' for key, text in sources.items()),
    ]
    tables: dict[str, list[str]] = {}
    for name, unit, key, value, source in [*(e for f in FLUIDS for e in fluid(f)), *pairs()]:
        text = json.dumps(value)
        if len(text) > 30:
            rows = textwrap.wrap(text[1:-1], 96, break_on_hyphens=False)
            text = "\n    ".join(["[", *rows]) + "\n]"
        table = tables.setdefault(name, [f"\n[parameters.{name}]", f'unit = "{unit}"'])
        table.append(f'values.{key} = {{ source = "{source}", value = {text} }}')
    return "\n".join([*lines, *(line for table in tables.values() for line in table)]) + "\n"


if __name__ == "__main__":
    TARGET.write_text(document(), encoding="utf-8")
