"""Flashes and the stability test, as users call them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj
from benchmarks.sweeps import judge

WET = fj.model("pr", ["H2O", "CO2", "N2"]).with_params(**{"kij[H2O,CO2]": 0.19})
Z = np.array([0.3, 0.67, 0.03])
T_BY_PHASES, P = np.array([600.0, 350.0, 280.0]), 5e6


# The isochores of Bakker (2009), recomputed independently with mole fractions in the balance.
@pytest.mark.parametrize(
    ("components", "t", "v", "p", "vapor", "volumes", "x_CO2"),
    [
        (["CO2", "CH4"], 0.0, 92.71645, 5.5878, 0.1596, [83.10, 237.43], [0.90346, 0.84802]),
        (["H2O", "CO2"], 238.78, 60.8013, 11.985, 0.1920, [51.65, 239.52], [0.09141, 0.26775]),
    ],
)
def test_two_phase_isochores_of_vdw(components, t, v, p, vapor, volumes, x_CO2):
    eq = fj.flash(fj.model("vdw", components), T=t + 273.15, v=v * 1e-6, z=[0.9, 0.1])
    assert eq.n_phases == 2
    assert eq.p == pytest.approx(p * 1e6, rel=5e-5)
    assert_allclose(eq.volume_fractions, [1 - vapor, vapor, 0], atol=5e-5)
    assert_allclose(np.asarray(eq.phases.v)[:2] * 1e6, volumes, atol=5e-3)
    assert_allclose(np.asarray(eq.phases.x)[:2, components.index("CO2")], x_CO2, atol=5e-6)


def test_one_two_and_three_phases_pass_the_judge():
    eq = fj.flash(WET, T=T_BY_PHASES, p=P, z=Z)
    assert_array_equal(eq.n_phases, [1, 2, 3])
    assert not np.any(list(judge.faults(WET, eq, np.tile(Z, (3, 1))).values()))


def test_phases_come_densest_first_and_absent_ones_last():
    eq = fj.flash(WET, T=T_BY_PHASES, p=P, z=Z)
    density, present = np.asarray(eq.phases.density), np.tri(3, dtype=bool)
    assert_array_equal(np.asarray(eq.fractions) > 0, present)
    assert np.all(np.diff(density)[present[:, 1:]] < 0)
    assert_array_equal(density[~present], density[[0, 0, 1], 0])
    assert_allclose(eq.density, Z @ np.asarray(WET.molar_mass) / np.asarray(eq.v), rtol=1e-10)


def test_the_whole_obeys_the_gibbs_relations():
    step = 1e-3
    eq = fj.flash(WET, T=T_BY_PHASES + np.array([[-step], [0], [step]]), p=P, z=Z)
    g, h, s, u, v = map(np.asarray, (eq.g, eq.h, eq.s, eq.u, eq.v))
    assert_allclose((g[0] - g[2]) / (2 * step), s[1], rtol=1e-6)
    assert_allclose(h[2] - h[0], T_BY_PHASES * (s[2] - s[0]), rtol=1e-5)
    assert_allclose(h - u, P * v, rtol=1e-8)


def test_a_binary_has_three_phases_at_one_pressure():
    v, z = np.array([6e-5, 1e-4, 2e-4]), np.tile([0.3, 0.7, 0.0], (3, 1))
    eq = fj.flash(WET, T=285.0, v=v, z=z)
    assert_array_equal(eq.n_phases, 3)
    assert_allclose(eq.p, np.asarray(eq.p)[0], rtol=1e-9)
    assert_allclose(eq.v, v, rtol=1e-9)
    assert not np.any(list(judge.faults(WET, eq, z).values()))


def test_is_stable_agrees_with_the_flash_and_accepts_its_phases():
    random = np.random.default_rng(0)
    T, p = random.uniform(260, 650, 300), 10 ** random.uniform(5, 8, 300)
    z = random.dirichlet(np.ones(3), 300)
    eq = fj.flash(WET, T=T, p=p, z=z)
    single = np.asarray(eq.n_phases) == 1
    assert 50 < single.sum() < 250
    assert_array_equal(fj.is_stable(WET, T=T, p=p, x=z), single)
    assert_array_equal(fj.is_stable(WET, T=T, v=eq.v, x=z), single)
    assert np.all(fj.is_stable(WET, T=T[:, None], v=eq.phases.v, x=eq.phases.x))


def test_a_superheated_liquid_is_not_stable():
    liquid = fj.state(WET, T=400.0, p=[1e5, 1e6], x=[1, 0, 0], phase="liquid")
    assert_array_equal(fj.is_stable(WET, T=400.0, v=liquid.v, x=[1, 0, 0]), [False, True])


def test_failed_points_keep_their_place_and_say_why():
    with pytest.warns(fj.FeosWarning, match="4 points: 2 failed as invalid_input.*too_dense"):
        eq = fj.flash(WET, T=[350, -1, 350, 350], v=[1e-4, 1e-4, 1e-6, 1e-4], z=[Z, Z, Z, -Z])
    invalid = fj.Status.INVALID_INPUT
    assert_array_equal(eq.status, [fj.Status.OK, invalid, fj.Status.TOO_DENSE, invalid])
    assert_array_equal(eq.n_phases, [2, 0, 0, 0])
    assert_array_equal(np.isnan(eq.p), [False, True, True, True])


def test_an_empty_batch():
    assert fj.flash(WET, T=np.empty(0), p=P, z=Z).phases.x.shape == (0, 3, 3)


def test_a_wrong_specification_raises():
    with pytest.raises(ValueError, match=r"flash needs exactly one of \(T, p\)"):
        fj.flash(WET, T=300.0, z=Z)


def test_bowers_helgeson_warns_that_it_is_not_meant_for_equilibria():
    with pytest.warns(fj.FeosWarning, match="not valid for phase equilibria"):
        fj.flash(fj.model("bowers-helgeson", ["CO2"]), T=800.0, p=2e8)
