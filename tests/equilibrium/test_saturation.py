"""Bubble, dew and homogenization points, as users call them."""

import numpy as np
import pytest
import teqp
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj

GAS = fj.model("pr", ["CO2", "CH4", "N2"])


def phases_on_each_side(eq, z, varied):
    conditions = {"T": float(eq.T), "p": float(eq.p)}
    conditions[varied] *= np.array([1 - 1e-5, 1 + 1e-5])
    return fj.flash(GAS, **conditions, z=z).n_phases.tolist()


# The examples of Bakker (2009), recomputed independently.
def test_bubble_point_of_vdw():
    eq = fj.bubble_point(fj.model("vdw", ["H2O", "CO2"]), T=563.15, x=[0.9, 0.1])
    assert eq.v == pytest.approx(60.8016e-6, abs=5e-11)
    assert eq.p == pytest.approx(16.826e6, abs=500)


def test_homogenization_of_vdw():
    eq = fj.homogenization(fj.model("vdw", ["CO2", "CH4"]), v=92.71645e-6, z=[0.9, 0.1])
    assert eq.mode == fj.Mode.LIQUID
    assert eq.T == pytest.approx(273.15 + 10.02, abs=5e-3)
    assert eq.p == pytest.approx(6.433e6, abs=500)
    assert eq.phases.v[1] == pytest.approx(190.51e-6, abs=5e-9)
    assert eq.phases.x[1, 0] == pytest.approx(0.86344, abs=5e-6)


def test_pure_saturation_matches_teqp():
    eos = fj.model("pr", ["CO2"])
    peer = teqp.canonical_PR(*(np.asarray(eos.params[name]) for name in ("Tc", "pc", "omega")))
    T = np.array([100.0, 220.0, 280.0, 304.0])
    densities = np.array([peer.superanc_rhoLV(value) for value in T])
    assert_allclose(np.asarray(fj.saturation(eos, T=T).phases.v)[:, :2], 1 / densities, rtol=1e-7)


def test_saturation_of_a_mixture_raises():
    with pytest.raises(ValueError, match="bubble_point"):
        fj.saturation(GAS, T=250.0)


@pytest.mark.parametrize(
    ("call", "name", "fractions"),
    [(fj.bubble_point, "x", [1, 0, 0]), (fj.dew_point, "y", [0, 1, 0])],
)
def test_given_p_inverts_given_T(call, name, fractions):
    T, amounts = np.array([220.0, 250.0, 280.0]), {name: [[[0.9, 0.06, 0.04]], [[1, 0, 0]]]}
    eq = call(GAS, T=T, **amounts)
    assert_array_equal(eq.fractions, np.broadcast_to(fractions, (2, 3, 3)))
    assert_allclose(call(GAS, p=eq.p, **amounts).T, [T, T], rtol=1e-9)


def test_retrograde_condensation_at_given_T():
    y = [0.7, 0.0, 0.3]
    normal, retrograde = (
        fj.dew_point(GAS, T=280.0, y=y, branch=b) for b in ("normal", "retrograde")
    )
    assert retrograde.p > 1.05 * normal.p
    assert phases_on_each_side(normal, y, "p") == [1, 2]
    assert phases_on_each_side(retrograde, y, "p") == [2, 1]


def test_retrograde_condensation_at_given_p():
    y = [0.2, 0.8, 0.0]
    T = float(fj.critical_point(GAS, x=y).T) + 1
    p = fj.dew_point(GAS, T=T, y=y, branch="retrograde").p
    normal, retrograde = (fj.dew_point(GAS, p=p, y=y, branch=b) for b in ("normal", "retrograde"))
    assert float(retrograde.T) == pytest.approx(T, abs=1e-5)
    assert normal.T > T + 1
    assert phases_on_each_side(normal, y, "T") == [2, 1]
    assert phases_on_each_side(retrograde, y, "T") == [1, 2]


def test_a_single_point_serves_both_branches():
    x = [0.9, 0.06, 0.04]
    normal, other = (fj.bubble_point(GAS, T=250.0, x=x, branch=b) for b in ("normal", "retrograde"))
    assert float(other.p) == pytest.approx(float(normal.p), rel=1e-9)


def test_a_misspelt_branch_raises():
    with pytest.raises(ValueError, match="Did you mean 'retrograde'"):
        fj.dew_point(GAS, T=250.0, y=[1, 1, 1], branch="retrogade")


@pytest.mark.parametrize("z", [[0.9, 0.06, 0.04], [1, 0, 0]], ids=["mixture", "pure"])
def test_homogenization_modes(z):
    critical = fj.critical_point(GAS, x=z)
    v = float(critical.v) * np.array([0.6, 0.97, 1.0, 1.03, 3.0])
    eq = fj.homogenization(GAS, v=v, z=z)
    liquid, vapor = fj.Mode.LIQUID, fj.Mode.VAPOR
    assert_array_equal(eq.mode, [liquid, liquid, fj.Mode.CRITICAL, vapor, vapor])
    T = np.asarray(eq.T)
    assert T[2] == pytest.approx(float(critical.T), abs=1e-3)
    assert_array_equal(fj.flash(GAS, T=T - 0.01, v=v, z=z).n_phases, 2)
    assert_array_equal(fj.flash(GAS, T=T + 0.01, v=v, z=z).n_phases, 1)
    assert_allclose(fj.bubble_point(GAS, T=T[:2], x=z).v, v[:2], rtol=1e-6)
    assert_allclose(fj.dew_point(GAS, T=T[4], y=z).v, v[4], rtol=1e-6)
