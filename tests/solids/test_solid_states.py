"""Each solid by itself, against check values and peers, and what may join which model."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj
from feos_jax.inclusions import driesner

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")]

WATER = fj.model("geofluid", ["H2O"])
TERNARY = fj.model("geofluid", ["H2O", "CO2", "NaCl"])
M = 0.018015268


def test_ice_has_the_check_values_of_iapws_06():
    """As the package iapws computes them. The zero of our water is that of IAPWS-95."""
    ice = fj.solid_state(WATER, "ice", T=[273.16, 100.0, 250.0], p=[611.657, 1e8, 1e8])
    assert_allclose(ice.density, [916.709492, 941.678203, 930.198952], rtol=1e-8)
    assert_allclose(ice.g / M, [0.611784, -222296.513, 77761.064], atol=5e-3)
    assert_allclose(ice.cp[1] / M, 866.333196, rtol=1e-8)


def test_dry_ice_is_thermopacks():
    T, p = [150.0, 216.592, 220.0], [101325.0, 517950.0, 2e7]
    solid = fj.solid_state(fj.model("multifluid", ["CO2"]), "dry-ice", T=T, p=p)
    assert_allclose(1e6 * solid.v, [27.186287, 28.485953, 28.411037], rtol=1e-7)
    assert_allclose(solid.cp, [47.7636, 59.1342, 59.2688], rtol=2e-6)


@pytest.mark.parametrize("eos", [fj.model("multifluid", ["CO2"]), TERNARY], ids=["dry", "wet"])
def test_dry_ice_melts_with_8875_joules_in_any_model(eos):
    liquid = fj.state(eos, T=216.592, p=517950.0, x={"CO2": 1.0}, phase="liquid")
    solid = fj.solid_state(eos, "dry-ice", T=216.592, p=517950.0)
    assert_allclose([liquid.h - solid.h, liquid.g - solid.g], [8875.0, 0.0], atol=1e-6)


def test_halite_has_its_own_density_and_heat_capacity():
    """The CRC Handbook's 50.5 J/(mol K), through chemicals; PHREEQC's 27.02 cm³/mol."""
    halite = fj.solid_state(TERNARY, "halite", T=298.15, p=1e5)
    assert_allclose([halite.cp, 1e6 * halite.v], [50.5, 27.02], rtol=0.015)
    squeezed = fj.solid_state(TERNARY, "halite", T=298.15, p=2e8).density / halite.density
    expected = driesner.halite_density(298.15, 2e8) / driesner.halite_density(298.15, 1e5)
    assert_allclose(squeezed - 1, expected - 1, rtol=0.1)


def test_a_clathrates_derivatives_at_fixed_filling_match_differences():
    def filled(T, p, f):
        return fj.solid_state(TERNARY, "clathrate-I", T=T, p=p, fugacity={"CO2": f})

    def as_full(T, p):
        """With the fugacity that keeps the contents of the first state."""
        f = 2e6
        for _ in range(12):
            here, more = (float(filled(T, p, k * f).contents[1]) for k in (1, 1.001))
            f *= 1.001 ** ((float(first.contents[1]) - here) / (more - here))
        return filled(T, p, f)

    first = filled(278.0, 3e6, 2e6)
    assert 6.0 < 1 / first.contents[1] < 6.8  # the hydration number, of at least 5.75
    cold, warm, low, high = (
        as_full(278 + a, 3e6 + b) for a, b in [(-0.01, 0), (0.01, 0), (0, -1e4), (0, 1e4)]
    )
    assert_allclose((cold.g - warm.g) / 0.02, first.s, rtol=1e-6)
    assert_allclose((warm.h - cold.h) / 0.02, first.cp, rtol=1e-6)
    assert_allclose((high.g - low.g) / 2e4, first.v, rtol=1e-6)


def test_the_saturation_index_changes_sign_at_the_measured_solubility():
    """6.146 mol/kg at 25 °C and 10.413 at 300 °C, as Pabalan and Pitzer 1987 compile them."""
    m = np.array([[6.146], [10.413]]) * [0.99, 1.01, 0.0]
    x = fj.from_molality(TERNARY, {"NaCl": m})
    brine = fj.state(TERNARY, T=[[298.15], [573.15]], p=[[1e5], [8.6e6]], x=x, phase="liquid")
    index = np.asarray(fj.saturation_index(brine, "halite"))
    assert np.sign(index).tolist() == [[-1, 1, -1]] * 2
    assert np.all(index[:, 2] == -np.inf)


def test_a_failed_point_keeps_its_place():
    ice = fj.solid_state(WATER, "ice", T=[250.0, -1.0, 250.0], p=[1e5, 1e5, 3e8])
    assert ice.ok.tolist() == [True, False, True]
    assert ice.in_range.tolist() == [True, False, False]
    assert "invalid_input" in repr(ice)


@pytest.mark.parametrize(
    ("name", "components", "solids", "reason"),
    [
        ("pr", ["H2O", "CO2"], ["ice"], "reference equation"),
        ("pr", ["CO2"], "all", "no solid goes with"),
        ("electrolyte-pr", ["H2O", "NaCl"], ["halite"], "another zero"),
        ("multifluid", ["H2O", "H2"], ["clathrate"], "one of the guests"),
        ("geofluid", ["H2O", "NaCl"], ["sylvite"], "needs KCl"),
        ("geofluid", ["H2O", "NaCl"], ["halit"], "Did you mean 'halite'"),
        ("geofluid", ["H2O", "CO2"], ["clathrate", "clathrate-I"], "twice"),
    ],
)
def test_a_pairing_without_sense_is_refused(name, components, solids, reason):
    with pytest.raises(ValueError, match=reason):
        fj.flash(
            fj.model(name, components), T=300.0, p=1e5, z=np.ones(len(components)), solids=solids
        )


def test_all_solids_are_those_that_the_components_allow():
    assert fj.available_solids(TERNARY) == ("ice", "dry-ice", "halite", "hydrohalite", "clathrate")
    assert fj.available_solids(fj.model("multifluid", ["CO2", "N2"])) == ("dry-ice",)


def test_a_custom_solid_must_give_one_number():
    with pytest.raises(ValueError, match="one number"):
        fj.custom_solid("wax", lambda params, T, p: jnp.stack([T, p]), {"CO2": 1})
