"""Flashes at a vapour fraction or an entropy, and warnings of what a model gives poorly."""

import pytest
from cli.running import columns, invoke, numbers
from CoolProp.CoolProp import PropsSI

from feos_jax.app.server import create_app
from feos_jax.io import delimited

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

PROPANE = ["--model", "multifluid", "--x", "propane"]
WET = ["--model", "pr", "--x", "water=0.3,CO2=0.67,N2=0.03"]


def propane(name, T=300.0, fraction=0.25):
    return PropsSI(name, "T", T, "Q", fraction, "propane")


def flash(line, table=None, fluid=PROPANE):
    return invoke("flash", *fluid, *line.split(), *(["-"] if table else []), input=table)


def page(**fields):
    form = {"model": "multifluid", "x": "propane", "procedure": "equilibrium", **fields}
    return create_app().test_client().post("/result", data=form).json


@pytest.fixture(scope="module")
def known():
    """h and s count from our own zero, so they come from a first run."""
    result = flash("--T 300K --vapor-fraction 0.25 --properties h,s,vapor_fraction")
    h, s = (numbers(result, header)[0] for header in ("h_J_per_mol", "s_J_per_mol_K"))
    return {"h": h, "s": s, "p": propane("P")}


@pytest.mark.parametrize(
    ("line", "table"),
    [
        ("--T 300K --vapour-fraction 25%", None),
        ("--p {p}Pa --vapor-fraction 0.25", None),
        ("--T 300K --s {s}J/mol/K", None),
        ("--h {h}J/mol --s {s}J/mol/K", None),
        ("", "T_K,vapor_fraction\n300,25%\n"),
        ("", "p_Pa,Vapour fraction (%)\n{p},25\n"),
        ("", "T,Vapor mole fraction\nK,-\n300,0.25\n"),
        ("", "h_J_per_mol,s_J_per_mol_K\n{h},{s}\n"),
    ],
)
def test_boiling_propane_is_coolprops(known, line, table):
    result = flash(line.format(**known), table and table.format(**known))
    assert result.exit_code == 0, result.stderr
    assert numbers(result, "density_kg_per_m3") == pytest.approx([propane("D")], rel=1e-6)
    assert numbers(result, "vapor_fraction") == pytest.approx([0.25], rel=1e-6)
    liquid = [columns(result)[f"phase{n}_is_liquid"] for n in (1, 2, 3)]
    assert liquid == [["true"], ["false"], [""]]


def test_the_speed_of_sound_of_the_whole_is_that_along_an_isentrope():
    p, s = propane("P"), propane("S")
    low, high = (PropsSI("D", "P", p + step, "S", s, "propane") for step in (-50, 50))
    result = flash("--T 300K --vapor-fraction 0.25 --properties speed_of_sound")
    found = [numbers(result, f"{of}speed_of_sound_m_per_s")[0] for of in ("", "phase1_")]
    expected = [(100 / (high - low)) ** 0.5, propane("A", fraction=0)]
    assert found == pytest.approx(expected, rel=1e-5)


def test_an_older_pair_comes_first_and_what_is_unused_is_named():
    result = flash("", "T_K,p_MPa,s_J_per_mol_K,Vapour fraction\n300,0.1,-50,0.5\n")
    assert numbers(result, "vapor_fraction") == [1]
    assert "Not used: s_J_per_mol_K, Vapour fraction, since T_K, p_MPa fix" in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--T 300K --p 1bar --vapor-fraction 0.5", "--vapor-fraction is one too many"),
        ("--T 300K --vapor-fraction half", "like 0.25 or 25%"),
        ("--T 300K --vapor-fraction 5vol%", "like 0.25 or 25%"),
        ("--T 300K --p 1MBAR", "--p: 'MBAR' is ambiguous"),
    ],
)
def test_unusable_options(line, message):
    result = flash(line)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_fraction_above_one_fails_its_row_alone():
    result = flash("", "T_K,vapor_fraction\n300,25\n300,0.25\n")
    assert columns(result)["status"] == ["invalid_input", "ok"]


@pytest.mark.parametrize("given", ["T-fraction", "p-fraction", "Ts", "hs"])
def test_the_page_asks_the_same(known, given):
    typed = {"p": "{p} Pa", "h": "{h} J/mol", "s": "{s} J/(mol K)"}
    fields = {name: text.format(**known) for name, text in typed.items()}
    found = page(given=given, T="300 K", vapor_fraction="25 %", **fields)
    whole = {row["label"]: row["values"][0] for row in found["tables"][1]["rows"]}
    assert float(whole["Density"]) == pytest.approx(propane("D"), rel=1e-5)


def test_the_page_marks_the_field_at_fault():
    assert page(given="T-fraction", T="300 K", vapor_fraction="25")["field"] == "vapor_fraction"
    found = page(given="Tp", T="300 K", p="5 MBAR")
    assert (found["field"], "ambiguous" in found["error"]) == ("p", True)


def test_a_caveat_is_given_once_and_only_if_its_quantity_is_shown(monkeypatch):
    monkeypatch.setattr(delimited, "batch_rows", lambda width: 1)
    table = "T_K,p_MPa\n300,5\n310,5\n"
    plain, more = (flash(line, table, WET).stderr for line in ("-q", "--properties cp"))
    for words, counts in {"solubility of CO2": (1, 1), "heat capacity": (0, 1)}.items():
        assert (plain.count(words), more.count(words)) == counts
    assert "Warning" not in flash("--T 700K --p 5MPa", fluid=WET).stderr


def test_the_page_gives_a_caveat_once_and_only_if_its_quantity_is_shown():
    def warnings(procedure, x):
        found = page(model="pr", x=x, procedure=procedure, T="300 K", p="5 MPa")
        return " ".join(found["warnings"])

    assert warnings("equilibrium", WET[-1]).count("solubility of CO2") == 1
    water = "H2O=1, CO2=0, N2=0"
    assert [warnings(name, water).count("heat capacity") for name in ("volume", "enthalpy")] == [
        0,
        1,
    ]
