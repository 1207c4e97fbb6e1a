"""The interface of State, and the properties that the models' shared suite leaves out."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj

EOS = fj.model("vdw", ["H2O", "CO2", "N2"])
R = EOS.gas_constant
T, P, X = 773.15, 5e7, np.array([0.6, 0.3, 0.1])


def test_virial_coefficients_of_van_der_waals():
    Tc, pc = EOS.params["Tc"], EOS.params["pc"]
    a, b = (X @ (R * Tc * np.sqrt(27 / 64 / pc))) ** 2, X @ (R * Tc / (8 * pc))
    found = fj.state(EOS, T=T, p=P, x=X).properties("second_virial", "third_virial")
    assert_allclose(found["second_virial"], b - a / (R * T), rtol=1e-10)
    assert_allclose(found["third_virial"], b**2, rtol=1e-8)


def test_joule_thomson_and_isochore_slope_follow_their_curves():
    s = fj.state(EOS, T=T, p=P, x=X)
    slopes = s.properties("joule_thomson", "isochore_slope")
    dp = np.array([-1e3, 1e3])
    throttled = fj.state(EOS, T=T + slopes["joule_thomson"] * dp, p=P + dp, x=X).h
    isothermal = fj.state(EOS, T=T, p=P + dp, x=X).h
    assert abs(np.diff(throttled)) < 1e-6 * abs(np.diff(isothermal))
    heated = fj.state(EOS, T=[T - 1, T + 1], v=s.v, x=X).p
    assert_allclose(slopes["isochore_slope"], np.diff(heated) / 2, rtol=1e-9)


def test_activities_and_excess_properties_against_the_pure_fluids():
    s = fj.state(EOS, T=T, p=P, x=X)
    pure, thin = (fj.state(EOS, T=T, p=p, x=np.eye(3)) for p in (P, 1e5))
    names = ["volume", "enthalpy", "entropy", "internal_energy", "gibbs_energy", "helmholtz_energy"]
    found = s.properties("activity", "activity_1bar", *(f"excess_{name}" for name in names))
    v, h, entropy, u, g, a = (found[f"excess_{name}"] for name in names)
    assert_allclose(found["activity"], s.fugacity / np.diag(pure.fugacity))
    assert_allclose(found["activity_1bar"], s.fugacity / np.diag(thin.fugacity))
    assert_allclose([v, h], [s.v - X @ pure.v, s.h - X @ pure.h])
    assert_allclose(g, R * T * X @ np.log(found["activity"] / X))
    assert_allclose([g, u, a], [h - T * entropy, h - P * v, g - P * v])


def test_a_pure_component_that_does_not_exist_spoils_only_its_own_activity():
    with pytest.warns(fj.FeosWarning):
        brine = fj.state(fj.model("bowers-helgeson", ["H2O", "NaCl"]), T=T, p=1e4, x=[0.98, 0.02])
    assert_allclose(brine.activity, [0.98, np.nan], rtol=1e-3)


def test_arguments_broadcast_and_amounts_are_normalized():
    s = fj.state(EOS, T=np.full((2, 1, 1), T), p=np.full((4, 1), P), x=[X, 7 * X, 100 * X])
    assert s.shape == (2, 4, 3)
    assert_allclose(s.x, np.broadcast_to(X, (2, 4, 3, 3)))
    assert_allclose(s.fugacity, np.broadcast_to(s[1, ..., 2][0].fugacity, (2, 4, 3, 3)))


def test_failed_points_are_nan_with_a_reason_and_one_warning():
    with pytest.warns(
        fj.FeosWarning, match="3 failed as invalid_input.*1 failed as too_dense"
    ) as w:
        s = fj.state(
            EOS,
            T=[T, -1, np.nan, T, T],
            v=[1e-4, 1e-4, 1e-4, 1e-4, 1e-6],
            x=[X, X, X, [1, -0.1, 0.1], X],
        )
    assert [warning.filename for warning in w] == [__file__]
    assert s.ok.tolist() == [True, False, False, False, False]
    assert np.isfinite(s.h).tolist() == s.ok.tolist()


def test_a_volume_inside_the_spinodal_is_evaluated_with_a_warning():
    with pytest.warns(fj.FeosWarning, match="mechanically unstable"):
        assert fj.state(EOS, T=280.0, v=1.3e-4, x=[0, 1, 0]).ok


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"T": T, "x": X}, r"exactly one of \(T, p\)"),
        ({"T": T, "p": P, "v": 1e-4, "x": X}, "it got T, p, v"),
        ({"T": T, "p": P}, "x is needed"),
        ({"T": T, "p": P, "x": np.ones((3, 5))}, "transpose"),
        ({"T": [T] * 2, "p": [P] * 3, "x": X}, "do not broadcast"),
        ({"T": T, "p": P, "x": X, "phase": "vapour"}, "Did you mean 'vapor'"),
        ({"T": T, "v": 1e-4, "x": X, "phase": "liquid"}, "leave it out"),
        ({"T": "hot", "p": P, "x": X}, "T must be numbers"),
    ],
)
def test_wrong_arguments_raise(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fj.state(EOS, **arguments)


def test_a_state_survives_jit_and_vmap():
    def at(T):
        return fj.state(EOS, T=T, p=P, x=X)

    temperatures = jnp.array([T, T + 100])
    expected = at(temperatures).h
    assert_allclose(jax.jit(at)(temperatures).h, expected)
    assert_allclose(jax.vmap(at)(temperatures).h, expected)
    assert_allclose(jax.vmap(at)(temperatures)[1].h, expected[1])


def test_first_and_second_derivatives_through_the_solvers():
    s = fj.state(EOS, T=T, p=P, x=X)

    def gibbs(T):
        return fj.state(EOS, T=T, p=P, x=X).g

    assert_allclose(-T * jax.hessian(gibbs)(T), s.cp)
    dT_dp = jax.grad(lambda p: fj.state(EOS, p=p, v=s.v, x=X).T)(P)
    assert_allclose(dT_dp * s.isochore_slope, 1.0)


def test_another_length_or_mixture_compiles_nothing():
    compilations = []

    def listen(event, *_, **__):
        compilations.extend([event] if "compile" in event else [])

    assert fj.state(EOS, T=[T] * 3, p=P, x=X).ln_phi.shape == (3, 3)
    jax.monitoring.register_event_duration_secs_listener(listen)
    other = fj.model("vdw", ["CH4", "CO2", "H2"])
    assert fj.state(other, T=np.full(20_001, T), p=P, x=X).ln_phi.shape == (20_001, 3)
    assert not compilations
    jax.jit(lambda T: T + 1)(T)
    jax.monitoring.unregister_event_duration_listener(listen)
    assert compilations
