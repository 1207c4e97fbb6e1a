"""`feos-jax solubility` gives the library's numbers for each row."""

import pytest
from cli.running import columns, invoke, numbers
from numpy.testing import assert_allclose

import feos_jax as fj

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

STATE = "--T", "50C", "--p", "100bar"


def test_a_mixed_gas_in_pure_water(tmp_path):
    (file := tmp_path / "wells.csv").write_text("well,T_C,p_bar\na,50,100\nb,150,1\n")
    result = invoke("solubility", file, "--model", "pr", "--gas", "CO2=90mol%,N2=10mol%")
    eos = fj.model("pr", ["H2O", "CO2", "N2"])
    expected = fj.solubility(eos, T=323.15, p=1e7, gas={"CO2": 0.9, "N2": 0.1})
    assert_allclose(numbers(result, "m_N2_mol_per_kg")[0], expected.molality["N2"], rtol=1e-9)
    assert_allclose(numbers(result, "y_H2O")[0], expected.water_content, rtol=1e-9)
    assert (result.exit_code, columns(result)["well"]) == (1, ["a", "b"])
    assert "the brine boils" in columns(result)["problem"][1]
    assert "pr" in result.stderr.partition("Warning: ")[2]  # which is poor at this


@pytest.mark.slow
def test_a_brine_in_any_unit():
    by_molality, by_mass = (
        invoke("solubility", *STATE, "--x", brine) for brine in ("NaCl=1m", "NaCl=5.52158wt%")
    )
    eos = fj.model("geofluid", ["H2O", "CO2", "NaCl"])
    expected = fj.solubility(eos, T=323.15, p=1e7, gas="CO2", salts={"NaCl": 1.0})
    for result in by_molality, by_mass:
        assert_allclose(numbers(result, "m_CO2_mol_per_kg"), expected.molality["CO2"], rtol=1e-5)
        assert_allclose(
            numbers(result, "brine_density_kg_per_m3"), expected.brine.density, rtol=1e-5
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--x", "NaCl=1m,CO2=1m"], "without its gas"),
        (["--x", "NaCl=1m,CH4=0.1m"], "without its gas"),
        (["--gas", "NaCl=0.1"], "takes the dry gas"),
        (["--gas", "CO2=0.5,CH4=0.1"], "the sum is 0.6"),
        (["--gas", "argon"], "has no Ar"),
        (["--gas", "CO3"], "--gas: 'CO3' is not one of"),
    ],
)
def test_unusable_options(options, message):
    result = invoke("solubility", *STATE, *options)
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())
