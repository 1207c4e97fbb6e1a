"""Solubilities against flashes, finite differences, Henry's law and PHREEQC."""

import jax
import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose
from phreeqc import Phreeqc

import feos_jax as fj

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

WET = fj.model("pr", ["H2O", "CO2", "N2"]).with_params(**{"kij[H2O,CO2]": -0.05})
BRINE = fj.model("geofluid", ["H2O", "CO2", "NaCl"])
MIXED = {"CO2": 9.0, "N2": 1.0}


def assert_a_flash_agrees(found):
    """Equal parts of the two phases must split into them again."""
    found = found[found.ok]
    x = np.stack([found.brine.x, found.gas.x], 1)
    eq = fj.flash(found.brine.model, T=found.brine.T, p=found.brine.p, z=x.mean(1))
    assert np.all(eq.n_phases == 2)
    phases = np.asarray(eq.phases.x)[:, :2]
    brine_first = np.take_along_axis(phases, np.argsort(phases[..., 1:2], 1), 1)  # it has less CO2
    assert_allclose(brine_first, x, rtol=1e-5, atol=1e-12)


def test_a_mixed_gas_keeps_its_dry_composition():
    found = fj.solubility(WET, T=np.array([[310.0], [400.0], [520.0]]), p=[5e6, 3e7], gas=MIXED)
    assert found.shape == (3, 2)
    assert np.all(found.ok)
    assert_allclose(found.gas.x[..., 1] / found.gas.x[..., 2], 9.0, rtol=1e-12)
    assert_allclose(found.water_content, found.gas.x[..., 0])
    assert_allclose(found.molality["N2"], fj.to_molality(WET, found.brine.x)[..., 2])
    assert_a_flash_agrees(found)


def test_each_failure_has_its_status_and_keeps_its_place():
    T, p = [350.0, 400.0, np.nan, 280.0, 700.0, 350.0], [5e6, 1e5, 1e6, 6e6, 3e7, 5e6]
    found = fj.solubility(WET, T=T, p=p, gas={"CO2": [9, 9, 9, 9, 9, -1], "N2": 1.0})
    labels = ["ok", "no_saturation", "invalid_input", "unstable", "no_saturation", "invalid_input"]
    assert found.to_frame()["status"].tolist() == labels
    assert np.isnan(found.molality["CO2"]).tolist() == [False] + [True] * 5
    assert fj.flash(WET, T=280.0, p=6e6, z=[1.0, 9.0, 1.0]).n_phases == 3
    assert "5 failed" in repr(found)


def test_gradients_match_differences_also_by_an_absent_gas():
    def dissolved(given):
        T, p, nitrogen, kij = given
        eos = WET.with_params(**{"kij[H2O,CO2]": kij})
        return fj.solubility(eos, T=T, p=p, gas={"CO2": 1.0, "N2": nitrogen}).molality["CO2"]

    given, steps = np.array([340.0, 8e6, 0.0, -0.05]), np.diag([1e-4, 10.0, 1e-7, 1e-7])
    expected = [(dissolved(given + h) - dissolved(given)) / h.sum() for h in steps]
    assert_allclose(jax.jit(jax.grad(dissolved))(given), expected, rtol=1e-4)


def test_results_pass_through_vmap_and_keep_the_labels_of_a_table():
    T = np.array([320.0, 360.0])
    mapped = jax.vmap(lambda T: fj.solubility(WET, T=T, p=5e6, gas=MIXED))(T)
    table = pd.DataFrame({"nitrogen": [1.0, 1.0], "carbon dioxide": [9.0, 9.0]}, index=["a", "b"])
    frame = fj.solubility(WET, T=T, p=5e6, gas=table).to_frame("cp", index=table.index)
    assert_allclose(frame["m_CO2_mol_per_kg"], mapped.molality["CO2"], rtol=1e-12)
    assert {"y_H2O", "brine_cp_J_per_mol_K", "gas_density_kg_per_m3"} <= set(frame)
    with pytest.raises(ValueError, match="different indexes"):
        fj.solubility(WET, T=pd.Series(T), p=5e6, gas=table)


@pytest.mark.parametrize(
    ("eos", "options", "error", "message"),
    [
        (BRINE, {"gas": "CH4"}, ValueError, "'CH4' is not a component"),
        (BRINE, {"gas": "NaCl"}, ValueError, "cannot be in the gas"),
        (BRINE, {"gas": {"CO2": 1, "water": 0.1}}, ValueError, "leave H2O out"),
        (BRINE, {"gas": {}}, ValueError, "names no component"),
        (BRINE, {"gas": [0, 1, 0]}, TypeError, "by name"),
        (BRINE, {"gas": "CO2", "salts": {"KCl": 1}}, ValueError, "'KCl' is not a component"),
        (fj.model("pr", ["CO2", "N2"]), {"gas": "CO2"}, ValueError, "needs H2O"),
    ],
)
def test_bad_arguments(eos, options, error, message):
    with pytest.raises(error, match=message):
        fj.solubility(eos, T=300.0, p=1e6, **options)


@pytest.mark.slow
def test_the_brine_has_the_salinity_that_was_asked_for():
    random = np.random.default_rng(0)
    T, p, m = (
        random.uniform(280, 720, 200),
        random.uniform(1e6, 1e8, 200),
        random.uniform(0, 6, 200),
    )
    found = fj.solubility(BRINE, T=T, p=p, gas="CO2", salts={"NaCl": m})
    assert np.mean(found.ok) > 0.7
    assert_allclose(fj.to_molality(BRINE, found.brine.x)[found.ok, 2], m[found.ok], rtol=1e-10)
    assert_a_flash_agrees(found)


@pytest.mark.slow
def test_it_is_found_right_up_to_boiling_and_across_the_condensation_of_co2():
    T = np.array([373.15, 600.0, 638.0, 645.0])[:, None]
    boiling = np.vectorize(lambda T: PropsSI("P", "T", T, "Q", 0, "water"))(T)
    found = fj.solubility(BRINE, T=T, p=boiling * [0.999, 1.002, 1.02], gas="CO2")
    assert found.ok.tolist() == [[False, True, True]] * 4
    p = PropsSI("P", "T", 290.0, "Q", 0, "CO2") * np.linspace(0.99, 1.01, 101)
    across = fj.solubility(BRINE, T=290.0, p=p, gas="CO2")
    assert np.all(across.ok)
    assert across.gas.density[0] < 200 < 700 < across.gas.density[-1]
    assert_a_flash_agrees(across)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("T", "bar", "m"), [(298.15, 1.0, 0.0), (323.15, 100, 1), (373.15, 200, 4)]
)
def test_co2_dissolves_as_in_phreeqc(T, bar, m):
    engine = Phreeqc()
    engine.LoadBuiltInDatabase("pitzer.dat")
    atm = bar / 1.01325
    engine.RunString(
        f"SOLUTION 1\nunits mol/kgw\ntemp {T - 273.15}\npressure {atm}\nNa {m}\nCl {m}\n"
        f"GAS_PHASE 1\n-fixed_pressure\n-pressure {atm}\n-volume 1\n-temperature {T - 273.15}\n"
        f"CO2(g) {10 * atm if bar < 2 else atm}\nH2O(g) 0\n"
        "SELECTED_OUTPUT\n-reset false\n-totals C\nEND"
    )
    (dissolved,) = engine.GetSelectedOutput().values()
    found = fj.solubility(BRINE, T=T, p=1e5 * bar, gas="CO2", salts={"NaCl": m})
    # In NaCl brine, PHREEQC misses measurements by 6% on average, and we do by 4%.
    assert found.molality["CO2"] == pytest.approx(dissolved[-1], rel=0.08 if m > 1 else 0.06)
