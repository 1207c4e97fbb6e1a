"""Spinodals and their determinant, against closed forms, teqp and the paper."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import teqp
from numpy.testing import assert_allclose

import feos_jax as fj

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

VDW = fj.model("vdw", ["H2O", "CO2"])
PR = fj.model("pr", ["H2O", "CO2", "CH4"])
TC, PC = float(VDW.params["Tc"][0]), float(VDW.params["pc"][0])
VC = 3 * VDW.gas_constant * TC / (8 * PC)


def reduced_spinodal_temperature(reduced_volume):
    return (3 * reduced_volume - 1) ** 2 / (4 * reduced_volume**3)


def lowest_eigenvalues(eos, T, v, x):
    """Of teqp's Hessian, scaled by sqrt(rho)."""
    peer = teqp.canonical_PR(*(np.array(eos.params[k]) for k in ("Tc", "pc", "omega", "kij")))

    def lowest(T, v):
        rho = x / v
        hessian = peer.build_Psir_Hessian_autodiff(T, rho) / (peer.get_R(x) * T)
        return np.linalg.eigvalsh(np.eye(len(x)) + hessian * np.sqrt(np.outer(rho, rho)))[0]

    return np.vectorize(lowest)(T, v)


def test_bakker_2009_nucleation_limit():
    limit = fj.spinodal(VDW, v=60.8013e-6, x=[0.9, 0.1])
    assert_allclose([limit.T - 273.15, limit.p / 1e6], [238.777, 2.182], atol=1e-3)
    assert abs(fj.spinodal_determinant(VDW, T=limit.T, v=limit.v, x=limit.x)) < 1e-12


def test_pure_van_der_waals_follows_its_closed_form():
    volume = np.array([0.36, 0.5, 0.8, 0.999, 1.001, 1.5, 10.0, 1000.0])
    T = TC * reduced_spinodal_temperature(volume)
    cooled = fj.spinodal(VDW, v=volume * VC, x=[1, 0])
    assert_allclose(cooled.T, T, rtol=1e-11)
    assert_allclose(cooled.p, PC * (3 * volume - 2) / volume**3, rtol=1e-9)
    assert cooled.p[0] < 0
    for phase, side in [("liquid", volume < 1), ("vapor", volume > 1)]:
        limit = fj.spinodal(VDW, T=T[side], x=[1, 0], phase=phase)
        assert_allclose(limit.v, volume[side] * VC, rtol=1e-9)


def test_mixtures_are_stable_up_to_the_limit_by_teqp():
    random = np.random.default_rng(0)
    x = random.dirichlet([0.5, 1, 1], 25)
    v = 1 / random.uniform(500, 25_000, len(x))
    cooled = fj.spinodal(PR, v=v, x=x)
    compressed = fj.spinodal(PR, T=0.95 * cooled.T, x=x, phase="vapor")
    assert cooled.ok.all()
    assert compressed.ok.all()
    away = np.geomspace(1, 2, 20)
    for k in range(len(x)):
        for limit, hotter, thinner in [(cooled, away, 1), (compressed, 1, away**5)]:
            T, volume = np.asarray(limit.T)[k] * hotter, np.asarray(limit.v)[k] * thinner
            curvature = lowest_eigenvalues(PR, T, volume, x[k])
            assert abs(curvature[0]) < 1e-8
            assert (curvature[1:] > 0).all()


def test_a_liquid_that_unmixes_everywhere_has_no_spinodal():
    x = np.array([0.5, 0.5, 0.0])
    assert fj.spinodal(PR, T=300.0, x=x, phase="liquid").status == fj.Status.NO_SPINODAL
    assert fj.spinodal(PR, T=300.0, x=x, phase="vapor").ok


def awkward_helmholtz(params, T, V, n):
    """Van der Waals with Tc = 700 K, a false stable region below 690 K and a jump at 500 K."""
    density = n.sum() * VC / V
    attraction = 9 / 8 * 700 / T * jnp.where(T < 500, 1.02, 1.0)
    false_loop = 100 * jnp.maximum(0, 1 - T / 698) ** 2 * jnp.exp(-200 * (density - 1) ** 2)
    return n.sum() * (-jnp.log1p(-density / 3) - attraction * density - false_loop)


def test_false_loops_jumps_and_the_edge_of_a_model():
    eos = fj.custom_model(
        awkward_helmholtz, ["H2O"], max_density=3 / VC, defined=lambda _, T, x: T > 400
    )
    assert fj.spinodal_determinant(eos, T=680.0, v=VC) > 0
    volume = np.array([1.0, 2.0, 3.0, 2.25, 4.0])
    expected = 700 * reduced_spinodal_temperature(volume)
    assert expected[4] < 400 < expected[2] < 490 < 500 < expected[3]
    expected[2] *= 1.02
    expected[4] = np.nan
    limit = fj.spinodal(eos, v=volume * VC)
    assert_allclose(limit.T, expected, rtol=1e-10)
    assert limit.status[4] == fj.Status.NO_SPINODAL
    critical = fj.critical_point(eos)
    assert_allclose([critical.T, critical.v], [700, VC], rtol=1e-9)


@pytest.mark.parametrize("given", ["v", "T"])
def test_gradient_matches_finite_differences(given):
    def pressure(inputs):
        scale, water, Tc = inputs
        eos = VDW.with_params(**{"Tc[H2O]": Tc * TC})
        where = {"v": 60e-6 * scale} if given == "v" else {"T": 500 * scale, "phase": "liquid"}
        return fj.spinodal(eos, x=[water, 0.1], **where).p

    at = np.array([1.0, 0.9, 1.0])
    expected = [(pressure(at + h) - pressure(at - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert_allclose(jax.grad(pressure)(at), expected, rtol=1e-6)


def test_failures_keep_their_place():
    with pytest.warns(fj.FeosWarning, match="too_dense"):
        limit = fj.spinodal(VDW, v=[np.nan, 1e-6, 1e-4], x=[1, 1])
    assert list(limit.status) == [fj.Status.INVALID_INPUT, fj.Status.TOO_DENSE, fj.Status.OK]
    assert list(np.isnan(limit.T)) == [True, True, False]
    for phase in ("liquid", "vapor"):
        limit = fj.spinodal(VDW, T=[TC + 0.01, -1.0], x=[1, 0], phase=phase)
        assert list(limit.status) == [fj.Status.NO_SPINODAL, fj.Status.INVALID_INPUT]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "exactly one"),
        ({"T": 500.0}, "phase must be one of"),
        ({"T": 500.0, "phase": "vapour"}, "Did you mean 'vapor'"),
        ({"v": 1e-4, "phase": "liquid"}, "leave it out"),
    ],
)
def test_wrong_arguments_raise(arguments, message):
    with pytest.raises(ValueError, match=message):
        fj.spinodal(VDW, x=[1, 1], **arguments)


def test_a_model_not_meant_for_equilibria_warns():
    eos = replace(VDW, info=replace(VDW.info, equilibrium_warning="not for equilibria"))
    with pytest.warns(fj.FeosWarning, match="not for equilibria"):
        fj.spinodal(eos, v=1e-4, x=[1, 1])
