"""`feos-jax speciate`, on sheets as laboratories write them."""

from pathlib import Path

import numpy as np
import pytest
from cli.running import columns, invoke, numbers
from numpy.testing import assert_allclose

from benchmarks.sweeps.speciation import run_phreeqc

EXAMPLE = Path(__file__).parents[2] / "examples" / "data" / "waters.csv"


def speciate(text, *options):
    return invoke("speciate", "-", *options, input=text)


@pytest.mark.slow
def test_the_example_agrees_with_phreeqc():
    result = invoke("speciate", EXAMPLE)
    assert result.exit_code == 0
    table = columns(result)
    names = {name: f"{name} (mg/L)" for name in ("Na", "K", "Ca", "Mg", "Cl")}
    names |= {"S(6)": "SO4 (mg/L)", "Si": "SiO2 (mg/L)", "pH": "pH", "temp": "T (°C)"}
    names |= {"Alkalinity": "Alkalinity (mg/L as CaCO3)"}
    texts = [
        "SOLUTION\nunits mg/L\ndensity 1 calculate\n"
        + "".join(f"{name} {table[header][row]}\n" for name, header in names.items())
        for row in range(3)
    ]
    asked = {"charge_balance_percent": "PERCENT_ERROR", "SI_calcite": 'SI("Calcite")'}
    asked |= {"SI_gypsum": 'SI("Gypsum")', "total_Cl_mol_per_kg": 'TOT("Cl")'}
    theirs = run_phreeqc(texts, asked)
    ours = {name: numbers(result, name)[:3] for name in asked}
    assert_allclose(ours["charge_balance_percent"], theirs["charge_balance_percent"], atol=0.01)
    # PHREEQC takes the litre at the sample's temperature, so only the row at 25 °C is the same.
    for name, values in theirs.items():
        assert_allclose(ours[name][1], values[1], rtol=1e-3 if "total" not in name else 1e-5)
    assert table["Ba (mg/L)"] == ["<0.05", "<0.05", "1.2", "n.d."]
    assert table["SI_calcite"][3] == table["pH_calculated"][3] == "" != table["SI_gypsum"][3]
    assert "no pH" in table["note"][3]


# 2 mol of NaCl and 10 mmol of NaHCO3 in a kg of water, whose solution weighs 1.11773 kg.
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("pH,Na (mol/kg),Cl_mmol_per_kg,Alk meq/kg\n7.6,2.01,2000,10", ()),
        ("pH;Na⁺ [ppm];Chloride (mg/kg);HCO₃⁻ ppm\n7,6;41342;63437;545,9", ()),
        ("pH,Na,Cl,Alkalinity as CaCO3\n7.6,41342,63437,447.7", ("--unit", "composition=ppm")),
        ("Report\npH,Na,Cl,HCO3,density\n,g/L,M,mM,g/cm3\n7.6,41.342,1.78934,8.947,1.0", ()),
    ],
)
def test_units_mean_the_same_water(text, options):
    result = speciate(text, *options)
    found = [numbers(result, f"total_{name}_mol_per_kg")[0] for name in ("Na", "Cl")]
    assert_allclose([*found, *numbers(result, "alkalinity_eq_per_kg")], [2.01, 2, 0.01], 2e-4)
    assert abs(numbers(result, "charge_balance_percent")[0]) < 0.01


@pytest.mark.parametrize(("choice", "share"), [("zero", 0), ("half", 0.5), ("limit", 1)])
def test_a_detection_limit(choice, share):
    result = speciate("pH,Na mol/kg,Cl mol/kg\n7,<0.01,0.01\n7,bdl,0.01", "--below-limit", choice)
    assert_allclose(numbers(result, "total_Na_mol_per_kg"), [0.01 * share, 0])
    assert all("detection limit: Na" in note for note in columns(result)["note"])


def test_the_charge_balance_is_reported_and_unread_columns_are_named():
    result = speciate("pH,Na meq/kg,Cl meq/kg,NO3 mg/L,P (mg/L)\n7,12,8,3,1\n7,10,10,3,1")
    assert_allclose(numbers(result, "charge_balance_percent"), [20, 0], atol=1e-3)
    assert "1 row with a charge balance beyond 5%" in result.stderr
    assert "not part of the balance: NO3 mg/L, P (mg/L)" in " ".join(result.stderr.split())


def test_any_two_of_pH_alkalinity_and_carbon_give_the_third():
    header = "pH,Na mmol/kg,Cl mmol/kg,Alk meq/kg,DIC mmol/kg\n"
    first = speciate(header + "7,12,10,2,\n3,10,11,<0.1,")
    carbon, in_acid = 1e3 * numbers(first, "total_C_mol_per_kg")
    assert in_acid == 0
    others = speciate(header + f"7,12,10,,{carbon}\n,12,10,2,{carbon}")
    assert_allclose(numbers(others, "pH_calculated"), 7, rtol=1e-8)
    assert_allclose(numbers(others, "alkalinity_eq_per_kg"), 2e-3, rtol=1e-8)


def test_bad_rows_keep_their_place():
    rows = ["8,1,1,1", "8,-1,1,1", "8,>5,1,1", "72,1,1,1", "12,1,1,0.001", "8,,,", "8,1,1,1"]
    result = speciate("\n".join(["pH,Na mmol/kg,Cl mmol/kg,Alk meq/kg", *rows]))
    assert result.exit_code == 1
    expected = ["", "impossible", "not a number", "no pH", "too low for the pH", "no solute", ""]
    for problem, part in zip(columns(result)["problem"], expected, strict=True):
        assert part in problem
        assert bool(part) == bool(problem)
    assert np.isnan(numbers(result, "water_activity")[1:-1]).all()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("pH,Na,Cl\n7,1,1", (), "'Na': no unit"),
        ("pH,Na (mg/L),Sodium (ppm)\n7,1,1", (), "both give Na"),
        ("T_C,Na (mg/L)\n7,1", ("--T", "50C"), "both give T"),
        ("pH,depth\n7,1", (), "needs columns named like"),
        ("pH,Na (mg/L)\n", (), "no rows"),
        ("pH,Na (mg/L)\n7,1", ("--minerals", "calcit"), "Did you mean 'calcite'"),
        ("pH,Na (mg/L)\n7,1", ("--database", "missing.dat"), "missing.dat"),
    ],
)
def test_unusable_input_is_named(text, options, message):
    result = speciate(text, *options)
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())
