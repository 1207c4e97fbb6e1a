"""electrolyte-pr against PHREEQC, CoolProp, limiting laws and the paper's equations.

PHREEQC's values are from its pitzer.dat, through phreeqpython 1.6.2. None of them was fitted.
Nearly every model here has three components, so that all share their compiled code.
"""

import jax
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose

import feos_jax as fj

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.status.FeosWarning")]

ATM = 101325.0
WATER = 55.5084  # mol/kg


def model(salt="NaCl", other="CO2", name="electrolyte-pr"):
    return fj.model(name, ["H2O", other, salt])


def liquid(eos, T, p, salt, other=0.0):
    return fj.state(eos, T=T, p=p, x=np.stack(np.broadcast_arrays(WATER, other, salt), -1))


def co2_molality(eq):
    x = np.asarray(eq.phases.x)
    return WATER * x[..., 0, 1] / x[..., 0, 0]


@pytest.mark.parametrize(
    ("salt", "molality", "osmotic", "density"),
    [
        ("NaCl", 2.5, [1.0133, 1.0184], [1089.11, 1053.97]),
        ("KCl", 2.5, [0.9246, 0.9382], [1100.58, 1066.40]),
        ("CaCl2", 1.5, [1.2104, 1.1023], [1121.38, 1086.84]),
        ("MgCl2", 1.5, [1.3086, 1.1564], [1104.32, 1073.88]),
        ("Na2SO4", 1.0, [0.6422, 0.6602], [1112.27, 1076.67]),
    ],
)
def test_single_salts_match_phreeqc(salt, molality, osmotic, density):
    s = liquid(model(salt), np.array([298.15, 363.15]), ATM, molality)
    cool, hot = np.abs(np.asarray(fj.osmotic_coefficient(s)) / osmotic - 1)
    assert cool < 0.015
    assert hot < 0.04
    assert_allclose(s.density, density, rtol=0.01)


def test_a_mixed_brine_matches_phreeqc():
    s = liquid(model("NaCl", "CaCl2"), 298.15, ATM, 2.0, 0.5)
    assert_allclose(fj.water_activity(s), 0.8970, rtol=0.003)
    assert_allclose(fj.osmotic_coefficient(s), 1.0974, rtol=0.02)
    assert_allclose(fj.mean_activity_coefficient(s)[2], 0.7509, rtol=0.05)


def test_calcium_in_a_mixed_brine_misses_phreeqc_by_what_the_docs_say():
    """The model has no terms between ions."""
    s = liquid(model("NaCl", "CaCl2"), 298.15, ATM, 2.0, 0.5)
    assert abs(fj.mean_activity_coefficient(s)[1] / 0.5829 - 1) == pytest.approx(0.11, abs=0.005)


@pytest.mark.parametrize(
    ("salt", "molality", "t", "atm", "dissolved"),
    [
        ("NaCl", 0, 40, 100, 1.2482),
        ("NaCl", 0, 100, 200, 1.1357),
        ("NaCl", 1, 60, 150, 0.9893),
        ("NaCl", 3, 60, 150, 0.6993),
        ("KCl", 2, 60, 150, 0.9636),
        ("CaCl2", 1, 60, 150, 0.8071),
        ("MgCl2", 1, 60, 150, 0.8075),
        ("Na2SO4", 0.5, 60, 150, 0.9132),
    ],
)
def test_co2_solubility_matches_phreeqc(salt, molality, t, atm, dissolved):
    eq = fj.flash(model(salt), T=273.15 + t, p=atm * ATM, z=[WATER, 3, molality])
    assert eq.n_phases == 2
    assert_allclose(co2_molality(eq), dissolved, rtol=0.06)


def test_dissolved_co2_makes_water_denser_as_in_phreeqc():
    s = liquid(model(), 333.15, 150 * ATM, 0.0, np.array([0.0, 1.1815]))
    assert_allclose(np.diff(s.density), 999.08 - 989.63, rtol=0.15)


@pytest.mark.parametrize(("x", "fluid", "rtol"), [(0, "Water", 0.006), (1, "CO2", 0.06)])
def test_pure_densities_match_coolprop(x, fluid, rtol):
    T, p = np.array([325.0, 355.0, 405.0]), np.array([17e6, 22e6, 33e6])
    s = fj.state(model(), T=T, p=p, x=[1 - x, x, 0])
    assert_allclose(s.density, PropsSI("D", "T", T, "P", p, fluid), rtol=rtol)


@pytest.mark.parametrize(("salt", "charges", "strength"), [("NaCl", 1, 1), ("CaCl2", 2, 3)])
def test_limiting_law(salt, charges, strength):
    """A_φ is 0.3915 at 25 °C. The paper's is 3% less, since it takes water's b for its volume."""
    s = liquid(model(salt), 298.15, ATM, 1e-6)
    slope = 0.3915 * charges * np.sqrt(strength * 1e-6)
    assert_allclose(1 - fj.osmotic_coefficient(s), slope, rtol=0.04)
    assert_allclose(-np.log(np.asarray(fj.mean_activity_coefficient(s))[2]), 3 * slope, rtol=0.04)


def test_activity_and_osmotic_coefficients_obey_gibbs_duhem():
    """ln γ = φ - 1 + ∫ (φ - 1) d ln m."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    root = (nodes + 1) / 2
    s = liquid(model("MgCl2"), 340.0, 1e7, 3 * np.append(root**2, 1.0))
    excess = np.asarray(fj.osmotic_coefficient(s)) - 1
    ln_gamma = np.log(np.asarray(fj.mean_activity_coefficient(s))[-1, 2])
    assert_allclose(ln_gamma, excess[-1] + np.sum(weights * excess[:-1] / root), atol=1e-6)


def test_pure_water_is_ideal():
    s = liquid(model(), 320.0, 1e6, 0.0)
    for function in (fj.water_activity, fj.osmotic_coefficient, fj.mean_activity_coefficient):
        assert_allclose(function(s), 1.0, rtol=1e-10)


def test_a_salt_split_in_two_is_the_same_brine():
    """KCl is made a copy of NaCl, so the two must share their ions."""
    eos = model("NaCl", "KCl")
    twins = {
        p.name: eos.params[p.name][np.ix_(*[[0, 2, 2]] * p.axes)]
        for p in eos.info.parameters
        if p.axes
    }
    whole, split = (liquid(eos.with_params(**twins), 330.0, 1e7, 3 - m, m) for m in (0.0, 1.0))
    assert_allclose(split.v, whole.v, rtol=1e-12)
    assert_allclose(fj.mean_activity_coefficient(split), fj.mean_activity_coefficient(whole))


def test_table_2_follows_the_papers_equations():
    """Water's potential from Eqs. 6-13, differentiated by hand for Na2SO4 at 2 mol/kg."""
    T, ions, B, C112, C122 = 298.15, 3 * 2.0, -3.7042, -4.0840, -0.8987
    y = ions / (WATER + ions)  # here also the ionic strength
    x = 1 - y
    permittivity = -19.29 + 29814.5 / T - 0.019678 * T + 1.3189e-4 * T**2 - 3.1144e-7 * T**3
    b = 0.0777961 * 8.314463 * 647.096 / 22.064e6
    A_x = np.sqrt(2 * np.pi * 6.022141e23 / b) * (1.671009e-5 / (permittivity * T)) ** 1.5 / 3
    debye_huckel = 2 * A_x * y**1.5 / (1 + 2 / np.sqrt(0.018015268) * np.sqrt(y))
    margules = 2 * B * y**2 + 6 * C112 * x * y**2 + 3 * C122 * y**2 * (1 - 2 * x)

    eos = model("Na2SO4", name="electrolyte-pr-2008")
    without = eos.with_params(
        **{name: 0 * eos.params[name] for name in ("B", "C112", "C122", "ion_charge")}
    )
    full, ideal = (fj.water_activity(liquid(one, T, ATM, 2.0)) for one in (eos, without))
    assert_allclose(np.log(full / ideal), debye_huckel + margules, rtol=1e-5)
    assert_allclose(np.log(ideal), -ions / WATER, rtol=0.05)


def test_translation_changes_no_equilibrium():
    eos = model()
    plain = eos.with_params(translation=0 * eos.params["translation"])
    first, second = (fj.flash(one, T=350, p=2e7, z=[WATER, 5, 2]) for one in (eos, plain))
    assert_allclose(first.phases.x, second.phases.x, rtol=1e-9)
    assert first.phases.density[0] > 1.05 * second.phases.density[0]


def test_salt_stays_in_the_brine_until_it_dries_out():
    """The gas takes up about 0.5% of water, so the last feed has none left for its salt."""
    gas = np.array([0.1, 3, 100, 3000, 30000])
    z = np.stack(np.broadcast_arrays(WATER, gas, 1.0), -1)
    eq = fj.flash(model(), T=333.15, p=1e7, z=z)
    assert eq.n_phases.tolist() == [1, 2, 2, 2, 0]
    assert eq.status[-1] == fj.Status.DRIED_OUT
    x, fractions = np.asarray(eq.phases.x)[1:4], np.asarray(eq.fractions)[1:4]
    assert np.all(x[:, 1, 2] == 0)
    assert np.all(np.diff(x[:, 0, 2]) > 0)
    assert_allclose((fractions[..., None] * x).sum(1), z[1:4] / z[1:4].sum(1)[:, None], rtol=1e-10)
    fugacity = np.asarray(eq.phases.fugacity)[1:4]
    assert_allclose(fugacity[:, 0, :2], fugacity[:, 1, :2], rtol=1e-8)


def test_a_brine_boils_down_and_then_dries_out():
    """It boils until its water activity is p over water's vapour pressure, here CoolProp's."""
    p = np.array([1.0, 0.912, 0.3]) * PropsSI("P", "T", 373.15, "Q", 0, "Water")
    eq = fj.flash(model(), T=373.15, p=p, z=[WATER, 0, 1])
    assert eq.status.tolist() == [fj.Status.OK, fj.Status.OK, fj.Status.DRIED_OUT]
    assert eq.n_phases.tolist() == [1, 2, 0]
    assert_allclose(fj.water_activity(eq.phases[1, 0]), 0.912, rtol=0.02)


def test_salt_makes_the_stable_root_a_liquid():
    s = liquid(model(), 400.0, 1e4, np.array([0.0, 1.0]))
    assert s.density[0] < 1
    assert s.density[1] > 900


def test_range_and_definition():
    s = fj.state(model(), T=330, p=1e7, x=[[WATER, 0, 6], [WATER, 0, 7], [1, 9, 0.01], [0, 1, 1]])
    assert s.in_range.tolist() == [True, False, False, False]
    assert s.status.tolist() == [fj.Status.OK] * 3 + [fj.Status.UNDEFINED]


def test_activities_are_differentiable():
    def osmotic(molality):
        x = jax.numpy.stack([WATER, 0.0, molality])
        return fj.osmotic_coefficient(fj.state(model(), T=320.0, p=1e6, x=x))

    slope = jax.jvp(osmotic, (2.0,), (1.0,))[1]
    assert_allclose(slope, (osmotic(2.001) - osmotic(1.999)) / 0.002, rtol=1e-6)


def test_activities_name_what_is_missing():
    wet = fj.state(fj.model("pr", ["H2O", "CO2", "N2"]), T=300, p=1e6, x=[1, 0, 0])
    dry = fj.state(fj.model("pr", ["CH4", "CO2", "N2"]), T=300, p=1e6, x=[1, 0, 0])
    with pytest.raises(ValueError, match="needs a model with ions"):
        fj.osmotic_coefficient(wet)
    with pytest.raises(ValueError, match="needs H2O"):
        fj.water_activity(dry)
    with pytest.raises(TypeError, match="takes a State"):
        fj.water_activity(wet.model)
