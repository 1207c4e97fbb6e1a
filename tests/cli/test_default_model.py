"""Without --model, a command uses geofluid or names the models that have the components."""

import pytest
from cli.running import columns, invoke, numbers
from CoolProp.CoolProp import PropsSI

STATE = ["--T", "300K", "--p", "1MPa"]


@pytest.mark.slow
def test_geofluid_is_used_and_named():
    result = invoke("props", *STATE, "--x", "H2O", "--no-stability")
    assert result.exit_code == 0
    assert "Model: geofluid, the default." in result.stderr
    expected = PropsSI("D", "T", 300, "P", 1e6, "water")
    assert numbers(result, "density_kg_per_m3") == pytest.approx([expected], rel=1e-6)


@pytest.mark.slow
def test_a_row_beyond_geofluid_fails_alone(tmp_path):
    (file := tmp_path / "in.csv").write_text("x_H2O,x_Ar\n1,0\n0.5,0.5\n")
    table = columns(invoke("props", file, *STATE, "--no-stability"))
    assert table["status"][0] == "ok"
    assert "has no Ar" in table["problem"][1]
    assert "multifluid" in table["problem"][1]


@pytest.mark.parametrize(
    "arguments",
    [
        ["props", *STATE, "--x", "CO2=0.5,Ar=0.5"],
        ["flash", *STATE, "--x", "Ar"],
        ["critical", "--x", "CO2=0.5,Ar=0.5"],
        ["table", *STATE, "--x", "CO2=0.5,Ar=0.5", "-o", "out.nc"],
        ["diagram", "isopleth", "--x", "CO2=0.5,Ar=0.5", "-o", "out.png"],
        ["diagram", "px", "-c", "CO2,argon", "--T", "250K", "-o", "out.png"],
    ],
    ids=lambda arguments: "-".join(arguments[:2]),
)
def test_the_error_names_the_models_that_have_the_components(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = invoke(*arguments)
    assert result.exit_code == 2
    assert "geofluid, has no Ar; give --model" in result.stderr
    assert "vdw, pr, srk, multifluid" in result.stderr
    assert not list(tmp_path.iterdir())


def test_components_that_no_model_has_together():
    result = invoke("props", *STATE, "--x", "H2O=0.9,NaCl=0.05,Ar=0.05")
    assert "no other model has all of H2O, NaCl, Ar" in result.stderr
