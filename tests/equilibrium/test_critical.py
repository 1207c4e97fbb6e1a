"""Critical points and their determinant, against closed forms, teqp and the paper."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import teqp
from numpy.testing import assert_allclose

import feos_jax as fj

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

VDW = fj.model("vdw", ["H2O", "CO2"])
GASES = fj.model("pr", ["CO2", "CH4", "N2"])
WET = fj.model("pr", ["H2O", "CO2", "CH4"])


def peer_of(eos):
    return teqp.canonical_PR(*(np.array(eos.params[k]) for k in ("Tc", "pc", "omega", "kij")))


def scanned_critical_temperatures(eos, x):
    """By teqp alone: where the skew turns along a grid of the spinodal, at positive pressure."""
    peer, limit = peer_of(eos), float(eos.max_density(300.0, x))
    R, temperatures, last = peer.get_R(x), [], None
    for density in np.linspace(0.03, 0.97, 95) * limit:
        rho, low, high = density * x, 20.0, 2000.0
        for _ in range(16):
            T = (low * high) ** 0.5
            low, high = (
                (low, T) if peer.get_minimum_eigenvalue_Psi_Hessian(T, rho) > 0 else (T, high)
            )
        mode = np.linalg.eigh(peer.build_Psir_Hessian_autodiff(T, rho) + np.diag(R * T / rho))[1][
            :, 0
        ]
        mode *= 1 if last is None else np.sign(mode @ last[0])
        ahead, behind = (
            peer.get_minimum_eigenvalue_Psi_Hessian(T, rho + h * mode) for h in (1e-2, -1e-2)
        )
        skew, p = ahead - behind, density * R * T * (1 + peer.get_Ar01(T, density, x))
        if last is not None and skew * last[1] < 0:
            share = skew / (skew - last[1])
            if p + share * (last[3] - p) > 0:
                temperatures.append(T + share * (last[2] - T))
        last = mode, skew, T, p
    return temperatures


def assert_determinants_vanish(eos, point):
    for determinant in (fj.spinodal_determinant, fj.critical_determinant):
        assert_allclose(determinant(eos, T=point.T, v=point.v, x=point.x), 0, atol=1e-8)


def test_bakker_2009_critical_point():
    point = fj.critical_point(VDW, x=[0.9, 0.1])
    found = [point.T - 273.15, point.p / 1e6, point.v * 1e6]
    assert_allclose(found, [338.083, 21.392, 90.229], atol=1e-3)
    assert_determinants_vanish(VDW, point)


def test_pseudo_critical_point_of_van_der_waals():
    x = np.array([[1, 0], [0.9, 0.1], [0.3, 0.7]])
    R, Tc, pc = VDW.gas_constant, np.array(VDW.params["Tc"]), np.array(VDW.params["pc"])
    a, b = (x @ (R * Tc * np.sqrt(27 / (64 * pc)))) ** 2, x @ (R * Tc / (8 * pc))
    point = fj.pseudo_critical_point(VDW, x=x)
    expected = [8 * a / (27 * b * R), a / (27 * b**2), 3 * b]
    assert_allclose([point.T, point.p, point.v], expected, rtol=1e-9)


@pytest.mark.parametrize("trace", [0.0, 1e-100, 1e-15])
def test_two_zero_fractions_give_the_pure_fluid(trace):
    point = fj.critical_point(WET, x=np.eye(3) + trace)
    assert_allclose([point.T, point.p], [WET.params["Tc"], WET.params["pc"]], rtol=1e-8)
    assert_determinants_vanish(WET, point)


@pytest.mark.parametrize(("eos", "weights"), [(GASES, [1, 1, 1]), (WET, [6, 1, 0.5])])
def test_random_mixtures_meet_the_conditions_of_teqp(eos, weights):
    points = fj.critical_point(eos, x=np.random.default_rng(0).dirichlet(weights, 200))
    assert set(np.asarray(points.status)) == {fj.Status.OK, fj.Status.NO_CRITICAL_POINT}
    points, peer = points[np.asarray(points.ok)], peer_of(eos)
    assert (points.p > 0).all()
    assert_determinants_vanish(eos, points)
    for T, v, x in zip(*map(np.asarray, (points.T, points.v, points.x)), strict=True):
        second, third = peer.get_criticality_conditions(T, x / v)
        RT = eos.gas_constant * T
        assert_allclose([second / (RT * v), third / (RT * v**2)], 0, atol=1e-5)


@pytest.mark.parametrize(
    ("eos", "x", "exists"),
    [
        (GASES, [0.2, 0.75, 0.05], True),
        (GASES, [0.6, 0.05, 0.35], True),
        (GASES, [0.2, 0.02, 0.78], False),
        (WET, [0.75, 0.2, 0.05], True),
        (WET, [0.3, 0.5, 0.2], False),
        (WET, [0.002, 0.9, 0.098], True),
    ],
)
def test_the_least_dense_of_a_scan_is_chosen(eos, x, exists):
    scanned, point = scanned_critical_temperatures(eos, np.array(x)), fj.critical_point(eos, x=x)
    assert bool(scanned) == exists == bool(point.ok)
    if exists:
        assert_allclose(point.T, scanned[0], rtol=2e-3)


def test_ten_components():
    eos = fj.model("vdw", ["H2O", "CO2", "CH4", "N2", "C2H6", "H2S", "NH3", "H2", "O2", "CO"])
    x = np.array([[0.9, 0.1, *[0] * 8], [5, 9, 2, 1, 3, 4, 5, 0.2, 1, 1]])
    point = fj.critical_point(eos, x=x)
    assert_allclose(point.T[0], fj.critical_point(VDW, x=[0.9, 0.1]).T, rtol=1e-9)
    assert_determinants_vanish(eos, point)


def test_determinants_are_the_papers_but_for_their_scale():
    T, v, x = 500.0, 8e-5, np.array([0.5, 0.3, 0.2])

    def energy(variables):
        V, n = variables[0], jnp.append(variables[1:], x[-1])
        return WET.helmholtz(T, V, n) + jnp.sum(n * jnp.log(n / V))

    @jax.jit
    def equations_28_and_31(variables):
        hessian = jax.jacfwd(jax.jacfwd(energy))
        slopes = jax.jacfwd(lambda at: jnp.linalg.det(hessian(at)))(variables)
        matrix = hessian(variables)
        return jnp.linalg.det(matrix), jnp.linalg.det(matrix.at[-1].set(slopes))

    spinodal, critical = equations_28_and_31(np.array([v, *x[:2]]))
    ideal = x[2] / (v**2 * x[0] * x[1])
    assert_allclose(fj.spinodal_determinant(WET, T=T, v=v, x=x), spinodal / ideal, rtol=1e-10)
    scaled = critical * x[2] / ideal**2
    assert_allclose(fj.critical_determinant(WET, T=T, v=v, x=x), scaled, rtol=1e-10)


@pytest.mark.parametrize("determinant", [fj.spinodal_determinant, fj.critical_determinant])
def test_determinants_leave_out_absent_components(determinant):
    shuffled = fj.model("pr", ["CH4", "H2O", "CO2"])
    values = determinant(WET, T=500.0, v=[8e-5, 1e-6], x=[0.6, 0.4, 0])
    assert_allclose(values[0], determinant(shuffled, T=500.0, v=8e-5, x=[0, 3, 2]), rtol=1e-12)
    assert np.isnan(values[1])


@pytest.mark.parametrize("solve", [fj.critical_point, fj.pseudo_critical_point])
def test_derivatives_match_finite_differences_at_a_zero_fraction_too(solve):
    def pressures(inputs):
        eos = VDW.with_params(**{"Tc[CO2]": 300 * inputs[1]})
        return solve(eos, x=[[0.9, 0.1 + inputs[0]], [1.0, inputs[0]], [-1.0, 1.0]]).p[:2]

    at = np.array([0.0, 1.0])
    expected = [
        (4 * pressures(at + h) - pressures(at + 2 * h) - 3 * pressures(at)) / 2e-4
        for h in 1e-4 * np.eye(2)
    ]
    assert_allclose(jax.jacrev(pressures)(at).T, expected, rtol=1e-6, atol=10.0)


def test_jit_and_vmap():
    x = np.array([[0.9, 0.1], [np.nan, 1.0]])
    point = jax.jit(jax.vmap(lambda x: fj.critical_point(VDW, x=x)))(x)
    assert_allclose(point.T, fj.critical_point(VDW, x=x).T)
    assert list(point.status) == [fj.Status.OK, fj.Status.INVALID_INPUT]
