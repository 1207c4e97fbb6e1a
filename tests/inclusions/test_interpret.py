import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose, assert_array_less

import feos_jax as fj
from feos_jax.inclusions import correlations, driesner, halite_saturated, interpret

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")]

C, NAN = 273.15, np.nan
BRINE = {"Tm_ice": C - 5, "Th": C + 250}
WITH_CO2 = {"Tm_clathrate": C + 5, "Th_CO2": C + 25, "mode": "L", "volume_fraction": 0.5}


def test_salinity_from_each_solid():
    found = interpret(
        Tm_ice=[C - 10, NAN, NAN, C - 21.2, C - 21.2],
        Tm_halite=[NAN, C + 300, NAN, NAN, NAN],
        Tm_hydrohalite=[NAN, NAN, C - 21.2, NAN, C + 0.1],
    )
    # The eutectic, from both sides, and the peritectic.
    assert_allclose(100 * found.salinity, [13.937, 38.163, 23.2, 23.2, 26.3], atol=0.06)
    assert found.ok.all()
    assert np.isnan(found.density).all()


def test_hokieflincs():
    found = interpret(**BRINE, T_trap=C + 400, brine_isochore="bodnar-vityk")
    ours = np.ravel([found.salinity, found.ph, found.density, found.p_trap])
    deviations = ours / [0.078646, 37.56e5, 866.3, 2081.5e5] - 1
    # HokieFlincs has the same equations for salinity and the slope, and others for ph and density.
    assert_array_less(np.abs(deviations), [1e-5, 0.0125, 0.005, 3e-4])
    assert "Bodnar and Vityk" in found.method[0]


def test_steele_macinnis():
    found = interpret(**WITH_CO2, T_trap=723.0, find_Th=False)
    ours = np.ravel([found.salinity, found.x["CO2"], found.x["NaCl"], found.v, found.p_trap])
    deviations = ours / [0.0904, 0.2396, 0.0226, 28.26e-6, 2943e5] - 1
    assert_array_less(np.abs(deviations), [1e-3, 0.008, 0.004, 0.003, 1e-3])


def test_pure_water_follows_coolprop():
    Th = np.array([350.0, 500.0, 640.0, 600.0])
    found = interpret(Tm_ice=C, Th=Th, mode=list("LLLV"), T_trap=Th + 100)
    density = [PropsSI("D", "T", T, "Q", q, "Water") for T, q in zip(Th, [0, 0, 0, 1], strict=True)]
    assert_allclose(found.density, density, rtol=1e-3)
    assert_allclose(found.ph, PropsSI("P", "T", Th, "Q", 0, "Water"), rtol=1e-4)
    assert_allclose(found.p_trap, PropsSI("P", "T", Th + 100, "D", density, "Water"), rtol=1e-3)


def test_two_independent_equations_give_one_brine_isochore():
    ours = [
        interpret(**BRINE, brine_isochore=n).isochore([550, 700]) for n in ("driesner", "duan1995")
    ]
    assert ours[0][0, 0] == pytest.approx(ours[1][0, 0])
    assert ours[0][0, 1] != ours[1][0, 1]
    assert_allclose(*ours, rtol=0.02)


def test_halite_that_dissolves_last_does_so_on_the_liquidus():
    found = interpret(Tm_halite=C + 300, Th=[C + 200, C + 250, C + 299.9, C + 300.1])
    assert found.ok.all()
    assert_allclose(driesner.liquidus(found.Th, found.ph), found.x["NaCl"], rtol=0.04)
    assert found.ph[0] > found.ph[1] > found.ph[2]
    assert_allclose(found.density[2], found.density[3], rtol=0.005)


def test_co2_follows_coolprop():
    found = interpret(Th=C + 20, mode=["L", "V"], T_trap=900.0)
    density = [PropsSI("D", "T", C + 20, "Q", quality, "CO2") for quality in (0, 1)]
    assert_allclose(found.density, density, rtol=1e-6)
    assert_allclose(found.p_trap, PropsSI("P", "T", 900, "D", density, "CO2"), rtol=1e-6)
    hot = interpret(density=density, T_trap=1400.0, find_Th=False)
    assert_allclose(hot.p_trap, PropsSI("P", "T", 1400, "D", density, "CO2"), rtol=1e-6)
    assert found.in_range.all()
    assert not hot.in_range.any()


def test_a_gas_mixture_homogenizes_where_it_was_seen_to():
    gas = {"x": {"CH4": 0.1, "N2": 0.05}, "carbonic_model": "pr"}
    seen = interpret(**gas, Th=C - 10, mode=["L", "V"])
    assert_allclose(seen.x["CO2"], 0.85)
    assert seen.density[0] > 3 * seen.density[1]
    again = interpret(**gas, density=seen.density, T_trap=C - 20)
    assert_allclose([again.Th, again.ph], [seen.Th, seen.ph], rtol=1e-6)
    assert all("below Th" in problem for problem in again.problem)


def test_a_known_fluid_and_halite_saturation():
    eos, x = fj.model("duan1995"), np.array([[0.85, 0.1, 0.05], [0.72, 0.03, 0.25]])
    state = fj.state(eos, T=650.0, p=3e8, x=x)
    given = {"CO2": x[:, 1], "NaCl": x[:, 2]}
    found = interpret(x=given, v=state.v, p_trap=3e8, find_Th=False)
    assert_allclose(found.T_trap, 650.0)
    assert found.halite_saturated.tolist() == [False, True]
    # At 25 °C water dissolves 26.4 wt%, which is 0.0996.
    assert halite_saturated(298.15, 1e5, [0.095, 0.105]).tolist() == [False, True]


def test_every_constraint_finds_the_same_point():
    first = interpret(**BRINE, T_trap=C + 400)
    (p,), (depth,) = first.p_trap, first.depth
    assert_allclose(depth, (p - 1e5) / 2700 / 9.80665)
    others = interpret(
        **BRINE, p_trap=[p, NAN, NAN], depth=[NAN, depth, NAN], gradient=[NAN, NAN, 385 / depth]
    )
    assert_allclose(others.T_trap, C + 400)
    assert_allclose(others.p_trap, p)
    T, pressures = first.curves(C + 400, points=3)
    assert_allclose(pressures[0, [0, 2]], [first.ph[0], p], rtol=1e-6)
    assert np.isnan(first.isochore(T[0, 0] - 1))


def test_a_pair_was_trapped_where_coolprops_isochores_cross():
    water, gas = (PropsSI("D", "T", 600, "P", 1.5e8, name) for name in ("Water", "CO2"))
    Th = [PropsSI("T", "D", water, "Q", 0, "Water"), PropsSI("T", "D", gas, "Q", 0, "CO2")]
    found = interpret(Tm_ice=[C, NAN], Th=Th, mode="L", pair="A")
    assert_allclose(found.T_trap, 600, rtol=1e-4)
    assert_allclose(found.p_trap, 1.5e8, rtol=1e-3)


def test_quartz():
    # BurnMan 3.0's volumes, with the same data set.
    T, p = np.array([298.15, 700.0, 1000.0]), np.array([1e5, 3e8, 1e8])
    assert_allclose(
        correlations.quartz_volume(T, p), [2.269e-05, 2.29504e-05, 2.36154e-05], rtol=1e-5
    )
    found = interpret(Th=C + 20, mode="L", T_trap=700.0, host="quartz")
    growth = correlations.quartz_volume(700.0, found.p_trap) / correlations.quartz_volume(
        C + 20, found.ph
    )
    assert_allclose(
        found.p_trap, PropsSI("P", "T", 700, "D", found.density / growth, "CO2"), rtol=1e-6
    )


def test_propagated_errors_agree_with_monte_carlo():
    given = {"Tm_ice": np.array([C - 3, C - 20]), "Th": np.array([C + 220, C + 215])}
    sigma, draws, random = {"Tm_ice": 0.2, "Th": 0.2}, 1500, np.random.default_rng(0)
    for constraint, spread in (({"T_trap": 600.0}, {"T_trap": 0.5}), ({"gradient": 0.05}, {})):
        linear = interpret(**given, **constraint, sigma=sigma | spread).sigma
        drawn = {
            name: random.normal(np.resize(value, 2 * draws), (sigma | spread).get(name, 0))
            for name, value in (given | constraint).items()
        }
        found = interpret(**drawn)
        for name in ("salinity", "density", "ph", "T_trap", "p_trap", "depth"):
            assert_allclose(linear[name], getattr(found, name).reshape(-1, 2).std(0), rtol=0.07)


def test_the_two_of_a_pair_err_independently():
    def crossing(Th, **options):
        return interpret(salinity=[0.0, 0.2], Th=Th, pair=1, **options)

    Th = np.array([C + 200, C + 205])
    slopes = [(crossing(Th + d).T_trap - crossing(Th - d).T_trap) / 2e-3 for d in 1e-3 * np.eye(2)]
    found = crossing(Th, sigma={"Th": 1.0})
    assert found.ok.all()
    assert_allclose(found.sigma["T_trap"], np.hypot(*slopes), rtol=1e-4)


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"Tm_hydrohalite": C - 25}, "below the eutectic"),
        (BRINE | {"Tm_ice": C + 2}, "metastable"),
        (BRINE | {"Tm_ice": -5.0}, "must be positive"),
        (BRINE | {"T_trap": C + 200}, "below Th"),
        (BRINE | {"p_trap": 1e6}, "below ph"),
        (BRINE | {"T_trap": C + 900}, "up to 500 MPa"),
        (BRINE | {"gradient": 0.005}, "does not meet"),
        (BRINE | {"T_trap": 600.0, "depth": 1e3}, "only one"),
        (BRINE | {"pair": "alone"}, "exactly two"),
        (BRINE | {"mode": "V"}, "no vapour holds"),
        (BRINE | {"mode": "critical"}, "far from the critical"),
        (BRINE | {"mode": "solid"}, "not a mode"),
        (BRINE | {"Th": C + 550}, "above the critical"),
        (BRINE | {"x": {"CH4": 0.1, "CaCl2": 0.1}}, "with CaCl2"),
        ({"Tm_clathrate": C + 14}, "clathrate alone is too little"),
        ({"Tm_CO2": C - 59, "Th_CO2": C, "sigma": {"Th_CO2": 0.2}}, "need a mode"),
        ({"Tm_CO2": C - 59, "density": 800.0}, "too low to be pure"),
        ({"salinity": 0.6, "Th": C + 200}, "cannot dissolve"),
        ({"Th": C + 250}, "Th alone"),
        ({"Th": C + 20}, "need a mode"),
        ({"Th_CO2": C + 35, "mode": "L"}, "no liquid and vapour"),
        ({"T_trap": 600.0}, "too little"),
        ({"x": {"H2O": 0.8, "CH4": 0.2}, "v": 3e-5}, "duan1995 has no CH4"),
        ({"x": {"H2O": 0.5, "CO2": 0.2}, "v": 3e-5, "find_Th": False}, "sum to 0.7"),
        (WITH_CO2 | {"volume_fraction": 50}, "between 0 and 1"),
        (WITH_CO2 | {"volume_fraction": None}, "volume fraction or the total Th"),
    ],
)
def test_an_impossible_row_gets_a_reason_and_no_number(given, reason):
    with pytest.warns(fj.FeosWarning, match=reason):
        found = interpret(**given)
    assert np.isnan([found.T_trap, found.p_trap, found.depth]).all()
    assert np.isnan(found.density[0]) or found.method[0]


def test_a_row_that_fails_keeps_its_salinity():
    found = interpret(Tm_ice=[C - 1, C - 2, C + 2], Th=[C + 380, C + 350, C + 200], mode="V")
    assert not found.ok.any()
    assert_allclose(100 * found.salinity, [1.74, 3.39, NAN], atol=0.005)
    assert ["Bodnar" in method for method in found.method] == [True, True, False]


def test_clathrate_alone_gives_a_salinity_and_says_what_it_assumes():
    found = interpret(Tm_clathrate=C + 5)
    assert_allclose(100 * found.salinity, 9.041, atol=1e-3)
    assert "CO2 are assumed" in found.note[0]
    assert np.isnan([found.x["H2O"], found.x["CO2"], found.density]).all()


def test_a_brine_with_an_unknown_amount_of_gas_says_so():
    found = interpret(**BRINE, x={"CH4": 1.0})
    assert found.ok[0]
    assert "pressures are too low" in found.note[0]
    assert not found.in_range[0]


def test_a_fluid_may_be_trapped_at_its_th():
    found = interpret(Tm_ice=[C - 12, C - 19], Th=[C + 110, C + 75], T_trap=[C + 110, C + 75])
    assert_allclose(found.p_trap, [0.126e6, 0.031e6], rtol=0.015)


def test_the_authors_own_results_change_nothing_and_are_compared():
    found = interpret(salinity=0.103, Th=C + 312, density=[NAN, 807.5, 900.0], T_trap=C + 400)
    assert_allclose(found.p_trap, found.p_trap[0])
    assert_allclose(found.misfit["density"], found.density - [NAN, 807.5, 900.0])
    assert ["warning" in note for note in found.note] == [False, False, True]
    assert "7.86 wt%, and not 12" in interpret(**BRINE, salinity=0.12).note[0]


def test_a_fraction_that_contradicts_th_gets_a_warning_with_both():
    found = interpret(
        **WITH_CO2 | {"Tm_clathrate": C + 8, "volume_fraction": 0.8}, Th=C + 320, mode_CO2="L"
    )
    assert "741 °C, and not 320 °C" in found.note[0]


def test_lost_water_is_put_back_into_the_same_volume():
    water = np.array([0.1, 0.005, 0.0])
    found = interpret(density=500.0, x={"H2O": water}, T_trap=C + 1100, find_Th=False)
    assert_allclose(
        found.density, 500 * (1 + 18.015268 * water / (44.0098 * (1 - water))), rtol=1e-5
    )
    bulk = PropsSI("P", "T|gas", C + 1100, "Dmolar", 1 / found.v[0], "CO2[0.9]&Water[0.1]")
    assert_allclose(found.p_trap[0], bulk, rtol=1e-3)
    with_sulfur = interpret(density=500.0, x={"SO2": 0.1}, T_trap=C + 1100, find_Th=False)
    assert_allclose(with_sulfur.v, (0.9 * 44.0098 + 0.1 * 64.0638) / 500e3, rtol=1e-4)
    assert with_sulfur.p_trap[0] < found.p_trap[2]  # fewer molecules


def test_depth_in_a_layered_crust():
    layers = [(1e3, 1000.0), (4e3, 2500.0), (np.inf, 3000.0)]
    found = interpret(**BRINE, depth=[800.0, 3e3, 6e3], overburden_density=layers)
    assert_allclose(found.p_trap, 1e5 + 9.80665 * np.array([8e5, 6e6, 14e6]))
    assert_allclose(found.depth, [800.0, 3e3, 6e3])
    with pytest.raises(ValueError, match="pairs of thickness and density"):
        interpret(**BRINE, overburden_density=[(np.inf, 1000.0), (1.0, 3000.0)])
