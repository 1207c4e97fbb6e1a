"""`feos-jax flash` at given enthalpy, entropy or energy."""

import pytest
from cli.running import columns, invoke, numbers

FLUID = ["--model", "pr", "--x", "H2O=0.3,CO2=0.67,N2=0.03"]


def flash(*arguments, table=None):
    return invoke("flash", *FLUID, *arguments, *(["-"] if table else []), input=table)


@pytest.fixture(scope="module")
def known():
    result = flash("--T", "350K", "--p", "5MPa", "--properties", "u,h,s")
    headers = {"u": "u_J_per_mol", "h": "h_J_per_mol", "s": "s_J_per_mol_K", "v": "v_cm3_per_mol"}
    return {name: numbers(result, header)[0] for name, header in headers.items()}


@pytest.mark.parametrize(
    ("line", "table"),
    [
        ("--p 5MPa --h {h}J/mol", None),
        ("--p 5MPa --s {s}J/mol/K", None),
        ("--u {u}J/mol --v {v}cm3/mol", None),
        ("", "p_bar,Enthalpy (kJ/mol)\n50,{h}e-3\n"),
        ("", "p_bar,s_J_per_mol_K\n50,{s}\n"),
        ("--p 50bar", "S [J/(mol K)]\n{s}\n"),
        ("", "u_J_per_mol,v_cm3_per_mol\n{u},{v}\n"),
    ],
)
def test_round_trip(known, line, table):
    result = flash(*line.format(**known).split(), table=table and table.format(**known))
    assert result.exit_code == 0, result.stderr
    assert numbers(result, "T_K") == pytest.approx([350], abs=1e-7)


def test_columns_that_only_share_a_symbol_are_copied():
    result = flash(table="T_K,p_MPa,U (ppm),S,h (m)\n350,5,12,a,3\n")
    assert result.exit_code == 0
    assert [columns(result)[name] for name in ("U (ppm)", "S", "h (m)")] == [["12"], ["a"], ["3"]]


@pytest.mark.parametrize(
    ("line", "table", "message"),
    [
        ("--T 350K --p 5MPa --h 1kJ/mol", None, "--h is one too many"),
        ("--p 5MPa --h 100kJ/kg", None, "a unit such as J/mol"),
        ("--p 5MPa", "h\n100\n", "Column 'h' was not read: no unit"),
    ],
)
def test_unusable_specification(line, table, message):
    result = flash(*line.split(), table=table)
    assert result.exit_code == 2
    assert message in result.stderr
