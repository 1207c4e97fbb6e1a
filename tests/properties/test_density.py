"""The general density solver against the roots of the cubic polynomial."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

EOS = fj.model("vdw", ["H2O", "CO2", "N2"])
R = EOS.gas_constant
Tc, pc = np.asarray(EOS.params["Tc"]), np.asarray(EOS.params["pc"])


def coefficients(x):
    return (x @ (R * Tc * np.sqrt(27 / 64 / pc))) ** 2, x @ (R * Tc / (8 * pc))


def cubic_roots(T, p, x):
    a, b = coefficients(x)
    eta = np.roots([a / b**2, -a / b**2, p + R * T / b, -p])  # eta = b/v
    return np.sort(b / eta.real[(np.abs(eta.imag) < 1e-12) & (eta.real > 0) & (eta.real < 1)])


@pytest.fixture(scope="module")
def states():
    rng = np.random.default_rng(0)
    x = rng.dirichlet([0.3] * 3, 4000)
    a, b = coefficients(x)
    T, p = rng.uniform(80, 1300, 4000), 10 ** rng.uniform(0, np.log10(3e9), 4000)
    # Half of them crowd around the point where the three roots merge.
    T[::2] = (8 * a / (27 * b * R) * (1 + rng.normal(0, 0.01, 4000)))[::2]
    p[::2] = (a / (27 * b**2) * (1 + rng.normal(0, 0.04, 4000)))[::2]
    return T, p, x, [cubic_roots(*point) for point in zip(T, p, x, strict=True)]


def test_liquid_and_vapor_are_the_outer_roots(states):
    T, p, x, roots = states
    assert sum(len(r) == 3 for r in roots) > 200
    for phase, end in (("liquid", 0), ("vapor", -1)):
        v = fj.state(EOS, T=T, p=p, x=x, phase=phase).v
        assert_allclose(v, [r[end] for r in roots], rtol=1e-8)


def test_stable_is_the_root_of_lowest_gibbs_energy(states):
    T, p, x, roots = states
    expected = [
        v[np.argmin(-R * t * np.log(v - b) - a / v + pressure * v)]
        for t, pressure, a, b, v in zip(T, p, *coefficients(x), roots, strict=True)
    ]
    assert_allclose(fj.state(EOS, T=T, p=p, x=x).v, expected, rtol=1e-8)


def test_all_roots_are_listed_and_the_middle_one_is_unstable(states):
    T, p, x, roots = states
    found = fj.volume_roots(EOS, T=T, p=p, x=x)
    expected = np.array([np.pad(r, (0, 7 - len(r)), constant_values=np.nan) for r in roots])
    assert_allclose(found.v, expected, rtol=1e-8)
    assert np.array_equal(found.stable, np.isfinite(expected) & (np.arange(7) != 1))
    assert np.array_equal(found.count, [len(r) for r in roots])


def test_the_critical_point_itself():
    s = fj.state(EOS, T=Tc, p=pc, x=np.eye(3))
    assert_allclose(s.v, 3 * R * Tc / (8 * pc), rtol=1e-4)


def test_a_stretched_liquid_exists_down_to_its_spinodal():
    water = np.array([1.0, 0.0, 0.0])
    s = fj.state(EOS, T=300.0, p=[-5e7, 0.0, -2e8], x=water)
    assert_allclose(s.v[0], cubic_roots(300.0, -5e7, water)[0], rtol=1e-12)
    assert np.isfinite(s.fugacity[:2]).all()
    assert s.status.tolist() == [fj.Status.OK, fj.Status.OK, fj.Status.NO_ROOT]
    assert fj.state(EOS, T=300.0, p=-5e7, x=water, phase="vapor").status == fj.Status.NO_ROOT


def test_temperature_from_pressure_and_volume(states):
    T, p, x, roots = states
    v = np.array([r[-1] for r in roots])
    assert_allclose(fj.state(EOS, p=p, v=v, x=x).T, T, rtol=1e-8)


def bending_over(params, T, V, n):
    """p/RT = rho (1 + 4 eta - 5 eta^4): it peaks at eta = 0.68 and has a false root beyond."""
    eta = params["b"] * jnp.sum(n) / V
    return jnp.sum(n) * (4 * eta - 1.25 * eta**4)


def test_a_false_root_at_high_density_is_never_a_phase():
    eos = fj.custom_model(
        bending_over, ["N2"], params={"b": 3e-5}, max_density=lambda params, T, x: 1 / params["b"]
    )
    eta = np.linspace(0.01, 0.7, 24)
    eta = eta[1 + 8 * eta - 25 * eta**4 > 0]
    p = eos.gas_constant * 300.0 * eta / 3e-5 * (1 + 4 * eta - 5 * eta**4)
    assert_allclose(fj.state(eos, T=300.0, p=p).v, 3e-5 / eta, rtol=1e-10)
    assert fj.state(eos, T=300.0, p=1.5 * p.max()).status == fj.Status.NO_ROOT


def test_roots_are_differentiable():
    def volumes(p):
        return fj.volume_roots(EOS, T=280.0, p=p, x=[0, 1, 0]).v

    expected = (volumes(5e6 + 1) - volumes(5e6 - 1))[:3] / 2
    assert_allclose(jax.jacrev(volumes)(5e6)[:3], expected, rtol=1e-6)
