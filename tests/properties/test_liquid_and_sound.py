"""Whether a phase is liquid, the vapour fraction, and the speed of sound of several phases."""

import jax
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

EOS = fj.model("pr", ["H2O", "CO2", "CH4"])
WATER, CO2, METHANE = np.eye(3)


def test_liquids_gases_and_supercritical_fluids():
    cases = [
        (300.0, 1e5, WATER, True),
        (300.0, 5e8, WATER, True),
        (300.0, 1e7, [0.999, 0.001, 0.0], True),
        (400.0, 1e5, WATER, False),
        (250.0, 5e6, CO2, True),
        (250.0, 1e6, CO2, False),
        (310.0, 5e7, CO2, False),
        (1000.0, 1e5, METHANE, False),
        (1000.0, 1e9, METHANE, False),
        (-1.0, 1e5, WATER, False),
    ]
    T, p, x, expected = map(np.array, zip(*cases, strict=True))
    assert_array_equal(fj.state(EOS, T=T, p=p, x=x).is_liquid, expected)


def test_the_phases_of_a_pure_fluid_differ_up_to_its_critical_point():
    T = EOS.params["Tc"][1] - np.array([80.0, 10.0, 1.0, 0.1, 0.01])
    eq = fj.flash(EOS, T=T, v=0.3074 * EOS.gas_constant * 304.13 / 7.377e6, z=CO2)
    assert_array_equal(eq.n_phases, 2)
    assert_array_equal(eq.phases.is_liquid[:, :2], [[True, False]] * len(T))
    assert_allclose(eq.vapor_fraction, eq.fractions[:, 1])


@pytest.mark.parametrize(
    ("T", "z"), [(270.0, [0, 0.65, 0.35]), (573.15, [0.72, 0.28, 0]), (600.0, [0.8, 0, 0.2])]
)
def test_the_phases_of_a_mixture_differ_up_to_its_critical_point(T, z):
    """Each pressure is flashed at the mean of the last phases, until they merge."""
    p, step, closest = {270.0: 7e6}.get(T, 2.2e7), 2e6, 1.0
    while step > 10:
        eq = fj.flash(EOS, T=T, p=p + step, z=z)
        if eq.n_phases != 2:
            step /= 2
            continue
        x = np.asarray(eq.phases.x[:2])
        p, z, closest = p + step, x.mean(0), np.abs(x[0] - x[1]).max()
        richest = np.argmax(x[:, 0] if x[0, 0] else x[:, 1])
        assert_array_equal(eq.phases.is_liquid[:2], np.arange(2) == richest, err_msg=f"{p} Pa")
    assert closest < 0.005


def test_vapor_fraction_of_one_two_and_three_phases():
    T, p = np.array([300.0, 500.0, 280.0, 280.0, np.nan]), np.array([1e7, 1e5, 2e7, 5e6, 1e5])
    eq = fj.flash(EOS, T=T, p=p, z=[WATER, WATER, [0.5, 0.5, 0], [0.3, 0.65, 0.05], WATER])
    assert_array_equal(eq.n_phases, [1, 1, 2, 3, 0])
    assert_allclose(eq.vapor_fraction, [0, 1, 0, eq.fractions[3, 2], np.nan])


def test_speed_of_sound_follows_the_isentrope():
    z = np.array([CO2, CO2, [0, 0.8, 0.2], [0.3, 0.65, 0.05], CO2])
    eq = fj.flash(EOS, T=[350, 280, 250, 280, np.nan], v=[3e-4, 1.5e-4, 2e-4, 9e-5, 1e-4], z=z)
    assert_array_equal(eq.n_phases, [1, 2, 2, 3, 0])
    dp = np.array([[-100.0], [100.0]])
    density = fj.flash(EOS, p=eq.p + dp, s=eq.s, z=z).density
    assert_allclose(eq.speed_of_sound, np.sqrt(200 / (density[1] - density[0])), rtol=1e-6)
    assert_allclose(eq.speed_of_sound[0], eq.phases.speed_of_sound[0, 0], rtol=1e-12)


@pytest.mark.slow
def test_under_transformations():
    def read(T):
        eq = fj.flash(EOS, T=T, v=2e-4, z=[0, 0.8, 0.2])
        return jax.numpy.stack([eq.speed_of_sound, eq.vapor_fraction])

    T = np.array([250.0, 330.0])
    slopes = (read(T + 1e-3) - read(T - 1e-3)).T / 2e-3
    assert_allclose(jax.jit(jax.vmap(jax.jacrev(read)))(T), slopes, rtol=1e-6, atol=1e-12)


@pytest.mark.slow
def test_multifluid_boiling_co2_against_coolprop():
    p, s = 4e6, PropsSI("S", "P", 4e6, "Q", 0.3, "CO2")
    low, high = (PropsSI("D", "P", p + dp, "S", s, "CO2") for dp in (-100, 100))
    T, v = PropsSI("T", "P", p, "Q", 0.3, "CO2"), 1 / PropsSI("Dmolar", "P", p, "Q", 0.3, "CO2")
    eq = fj.flash(fj.model("multifluid", ["CO2"]), T=T, v=v)
    assert_allclose(eq.speed_of_sound, np.sqrt(200 / (high - low)), rtol=1e-5)
    assert_allclose(eq.vapor_fraction, 0.3, rtol=1e-5)


@pytest.mark.slow
def test_electrolyte_brine_is_liquid_and_its_steam_is_not():
    eos = fj.model("electrolyte-pr", ["H2O", "NaCl"])
    x = [[0.95, 0.05], [1.0, 0.0], [1.0, 0.0]]
    s = fj.state(eos, T=[350.0, 350.0, 450.0], p=1e5, x=x)
    assert_array_equal(s.is_liquid, [True, True, False])
