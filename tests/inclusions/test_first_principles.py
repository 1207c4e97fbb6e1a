"""Inclusions by the model: round trips through simulated heating runs, and published values."""

import numpy as np
import pytest
from CoolProp import PT_INPUTS, QT_INPUTS, AbstractState, iP, iphase_liquid, iT
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose
from phreeqc import Phreeqc
from scipy.optimize import brentq

import feos_jax as fj
from feos_jax.inclusions import correlations, heating_run, interpret

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")]

C, NAN = 273.15, np.nan
CARBONIC = {"Tm_clathrate": C + 8, "Th_CO2": C + 25, "mode_CO2": "L"}

# The amounts beside water, v in cm³/mol, and what is measured of the run.
FLUIDS = {
    "ice": ({"NaCl": 0.03}, 22.0, ["Tm_ice", "Th"]),
    "halite last": ({"NaCl": 0.17}, 20.5, ["Tm_halite", "Th"]),
    "vapour-rich": ({"NaCl": 0.001}, 75.0, ["Tm_ice", "Th"]),
    "liquid and vapour CO2": ({"CO2": 0.1, "NaCl": 0.012}, 21.8, ["Tm_clathrate", "Th_CO2", "Th"]),
    "one CO2 phase, and ice": (
        {"CO2": 0.025, "NaCl": 0.015},
        21.0,
        ["Tm_ice", "Tm_clathrate", "Th"],
    ),
    "CH4": ({"CH4": 0.01, "NaCl": 0.02}, 19.5, ["Tm_ice", "Tm_clathrate", "Th"]),
    "CaCl2": ({"NaCl": 0.05, "CaCl2": 0.015}, 19.6, ["Tm_hydrohalite", "Tm_ice", "Th"]),
    "KCl": ({"NaCl": 0.17, "KCl": 0.06}, 25.0, ["Tm_sylvite", "Tm_halite", "Th"]),
}


@pytest.mark.parametrize(("solutes", "v", "names"), FLUIDS.values(), ids=FLUIDS)
def test_a_simulated_run_gives_its_fluid_back(solutes, v, names):
    x = {"H2O": 1 - sum(solutes.values())} | solutes
    run = heating_run(x=x, v=1e-6 * v)
    assert_allclose(sum(run.volume_fractions.values()), 1.0)
    measured = {name: run.transitions[name] for name in names}
    modes = {"mode": run.modes["Th"], "mode_CO2": run.modes.get("Th_CO2")}
    found = interpret(**measured, **modes, x={"CH4": 1.0} if "CH4" in x else None, method="model")
    assert found.ok[0], found.problem[0]
    # The CO2 phases are inverted as if they were dry, which is 0.3 K off.
    tolerance = 0.02 if "Th_CO2" in names else 2e-3
    assert_allclose([found.x[name][0] for name in x], list(x.values()), rtol=tolerance)
    assert_allclose(found.v, 1e-6 * v, rtol=tolerance)
    assert "geofluid" in found.method[0]


def test_the_model_has_bodnars_and_darlings_salinities():
    Tm = C + np.array([-0.5, -2, -5, -10, -15, -18, -21])
    found = interpret(Tm_ice=Tm, method="model")
    assert_allclose(found.salinity, correlations.melting_salinity("ice", Tm), atol=0.002)
    Tm = C + np.array([9.9, 9, 7, 5, 0, -5, -9])
    found = interpret(
        **CARBONIC | {"Tm_clathrate": Tm}, volume_fraction=0.5, method="model", find_Th=False
    )
    assert_allclose(found.salinity, correlations.melting_salinity("clathrate", Tm), atol=0.005)


def test_clathrate_that_melts_last_is_near_steele_macinniss():
    found = interpret(**CARBONIC | {"Th_CO2": C + 5}, volume_fraction=0.3)
    assert_allclose([found.x["CO2"][0], found.v[0]], [0.157, 22.5e-6], rtol=0.03)
    assert_allclose(found.salinity, 0.0426, atol=0.002)
    assert "without clathrate" in found.note[0]


@pytest.mark.xfail(
    reason="geofluid dissolves 17% more CO2 at 250 °C than his program",
    raises=AssertionError,
    strict=True,
)
def test_a_cool_th_is_near_steele_macinniss():
    found = interpret(**CARBONIC, Th=C + 250, mode="L")
    assert_allclose(found.x["CO2"], 0.0915, atol=0.012)


def test_a_cool_trapping_has_an_isochore():
    found = interpret(**CARBONIC, volume_fraction=0.205, Th=C + 250, T_trap=C + 280, find_Th=False)
    assert found.ph[0] < found.p_trap[0] < found.isochore(C + 400)[0]


def test_a_th_near_the_critical_curve_may_be_of_the_other_mode():
    given = CARBONIC | {"Tm_clathrate": C + np.array([8, 9]), "Th": C + np.array([299, 325])}
    found = interpret(**given, mode="L", method="model")
    assert 0.15 < found.x["CO2"][0] < 0.3
    assert ["in the model this Th is to vapor" in note for note in found.note] == [False, True]


def test_what_was_not_needed_gives_a_misfit():
    """Water that homogenizes at 250 °C has shrunk by a fifth at 25 °C, by steam tables."""
    found = interpret(Tm_ice=C - 1e-3, Th=C + 250, volume_fraction=[0.2, 0.5], method="model")
    assert_allclose(
        found.misfit["volume_fraction"], 1 - 798.9 / 997.0 - np.array([0.2, 0.5]), atol=1e-3
    )
    assert ["warning" in note for note in found.note] == [False, True]


def test_errors_propagate_as_differences_do():
    given = CARBONIC | {"Th": C + 250, "mode": "L", "T_trap": C + 300}
    found = interpret(**given, sigma={"Th": 2.0})
    apart = interpret(**given | {"Th": C + np.array([249, 251])})
    for name in ("density", "p_trap"):
        assert_allclose(found.sigma[name], abs(np.diff(getattr(apart, name))), rtol=0.02)


def test_the_melting_of_co2_gives_its_methane():
    """By CoolProp, the fluid boils at Th, and at Tm its liquid freezes as van 't Hoff says."""
    Tm, Th = C - 59, C - 10
    found = interpret(Tm_CO2=[C - 56.6, Tm], Th_CO2=Th, mode="L")
    assert found.x["CH4"][0] == pytest.approx(0, abs=0.002)
    assert found.density[0] == pytest.approx(PropsSI("D", "T", Th, "Q", 0, "CO2"), rel=0.003)

    fluid, pure = AbstractState("HEOS", "CO2&Methane"), AbstractState("HEOS", "CO2")
    fluid.set_mole_fractions([1 - found.x["CH4"][1], found.x["CH4"][1]])
    fluid.update(QT_INPUTS, 0.0, Th)
    assert found.density[1] == pytest.approx(fluid.rhomass(), rel=0.003)

    def excess_density(quality):
        fluid.update(QT_INPUTS, quality, Tm)
        return fluid.rhomass() - found.density[1]

    excess_density(brentq(excess_density, 0.0, 0.1))
    liquid = AbstractState("HEOS", "CO2&Methane")
    liquid.set_mole_fractions(fluid.mole_fractions_liquid())
    for phase in liquid, pure:
        phase.specify_phase(iphase_liquid)
        phase.update(PT_INPUTS, fluid.p(), Tm)
    melting_heat = 8875.0  # J/mol, Jäger and Span 2012
    freezing = melting_heat / 8.31446 * (1 / pure.melting_line(iT, iP, fluid.p()) - 1 / Tm)
    assert np.log(liquid.fugacity(0) / pure.fugacity(0)) == pytest.approx(freezing, rel=0.03)


def test_methane_in_the_bubble_means_more_salt_at_one_clathrate_melting():
    given = {"Tm_clathrate": C + 8.5, "Th_CO2": C + 12, "mode": "L", "volume_fraction": 0.4}
    pure, impure = interpret(**given, Tm_CO2=[C - 56.6, C - 60.5], find_Th=False).salinity
    assert impure > pure + 0.03


def test_a_cold_flash_at_given_volume_starts_clear_of_false_loops():
    eos, z = fj.model("multifluid", ["CO2", "CH4", "N2"]), [0.82, 0.18, 0.0]
    eq = fj.flash(eos, T=212.65, v=7.25e-5, z=z)
    assert eq.n_phases == 2
    assert_allclose(fj.flash(eos, T=212.65, p=eq.p, z=z).v, 7.25e-5, rtol=1e-6)


def test_calcic_ice_alone_gives_the_brine_of_the_cotectic():
    found = interpret(Tm_ice=[C - 24.5, C - 60])
    assert_allclose(found.salinity[0], 0.24, atol=0.01)
    assert "most NaCl" in found.note[0]
    assert "too cold" in found.problem[1]


def test_brines_too_cold_for_geofluid_are_pitzers():
    """PHREEQC says where these brines, in mol/kg, lose their ice and their hydrohalite."""
    Na, Ca, index = (
        np.array([0.5, 1.4]),
        np.array([2.8, 2.7]),
        {"ice": "Ice(s)", "hydrohalite": "Hydrohalite"},
    )

    def melting(k, solid, other):
        def of(T):
            beside = f"\nEQUILIBRIUM_PHASES\n{index[other]} 0 0" if other else ""
            water = f"SOLUTION\nunits mol/kgw\ntemp {T - C}\n"
            water += f"Na {Na[k]}\nCa {Ca[k]}\nCl {Na[k] + 2 * Ca[k]}"
            engine = Phreeqc()
            engine.LoadBuiltInDatabase("ColdChem.dat")
            engine.RunString(
                f"SELECTED_OUTPUT\n-reset false\n-si {index[solid]}\n{water}{beside}\nEND"
            )
            return next(iter(engine.GetSelectedOutput().values()))[-1]

        return brentq(of, 226.0, 272.0)

    ice = melting(0, "ice", None), melting(1, "ice", "hydrohalite")
    hydrohalite = melting(0, "hydrohalite", "ice"), melting(1, "hydrohalite", None)
    found = interpret(Tm_ice=ice, Tm_hydrohalite=hydrohalite, Th=C + 120)
    assert_allclose(found.x["CaCl2"] / found.x["H2O"] / 0.018015268, Ca, rtol=1e-3)
    assert_allclose(found.x["NaCl"] / found.x["H2O"] / 0.018015268, Na, rtol=1e-3)
    assert "Pitzer" in found.method[0]
    assert np.all(found.density > 1150)


def test_a_heating_run_is_drawn_and_bad_input_is_named():
    found = interpret(Tm_ice=C - 5, Th=[C + 250, NAN])
    ax = fj.plot.heating_run(found.heating_run(0))
    assert [text.get_text() for text in ax.get_legend().get_texts()][:2] == ["gas", "brine"]
    with pytest.raises(ValueError, match="no density"):
        found.heating_run(1)
    with pytest.raises(ValueError, match="no SO2"):
        heating_run(x={"H2O": 0.9, "SO2": 0.1}, v=3e-5)
