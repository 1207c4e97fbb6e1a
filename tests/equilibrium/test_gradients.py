"""Derivatives of equilibria against finite differences, and JAX's transformations."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj

WET = fj.model("pr", ["H2O", "CO2", "N2"])
Z = [0.3, 0.67, 0.03]
# Weights of fourth-order differences, by offset. A zero amount can only be raised.
CENTRAL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
FORWARD = {0: -25 / 12, 1: 4, 2: -3, 3: 4 / 3, 4: -1 / 4}


def inputs(T, second, z):
    """T, p or v, three amounts, k(H2O, CO2), and a factor each on Tc, pc and omega."""
    return np.array([T, second, *z, 0.19, 1.0, 1.0, 1.0])


def model_of(a):
    scaled = {name: WET.params[name] * a[6 + i] for i, name in enumerate(("Tc", "pc", "omega"))}
    return WET.with_params(**scaled, **{"kij[H2O,CO2]": a[5]})


def outputs(eq):
    """All of order one, so that one tolerance serves."""
    logarithms = jnp.log(jnp.concatenate([eq.phases.v, jnp.stack([eq.T, eq.p, eq.v])]))
    return jnp.concatenate([logarithms, eq.fractions, eq.volume_fractions, eq.phases.x.ravel()])


def at_pressure(a):
    return outputs(fj.flash(model_of(a), T=a[0], p=a[1], z=a[2:5]))


def at_volume(a):
    return outputs(fj.flash(model_of(a), T=a[0], v=a[1], z=a[2:5]))


def bubble(a):
    return outputs(fj.bubble_point(model_of(a), T=a[0], x=a[2:5]))


@cache
def jacobian(mode, function):
    return jax.jit(mode(function))


def differences(function, a):
    def column(shift, weights):
        total = sum(weight * np.asarray(function(a + k * shift)) for k, weight in weights.items())
        return total / shift.sum()

    shifts = np.diag(np.where(a == 0, 2e-5, 5e-5 * a))
    return np.transpose(
        [column(s, CENTRAL if x else FORWARD) for s, x in zip(shifts, a, strict=True)]
    )


CASES = {
    "one phase": (at_pressure, inputs(600.0, 5e6, Z), 1),
    "two phases": (at_pressure, inputs(450.0, 5e6, Z), 2),
    "three phases": (at_pressure, inputs(280.0, 5e6, Z), 3),
    "one phase, two zeros": (at_pressure, inputs(600.0, 5e6, [0, 1, 0]), 1),
    "two phases, a zero": (at_pressure, inputs(450.0, 5e6, [0.3, 0.7, 0]), 2),
    "three phases at given v, a zero": (at_volume, inputs(285.0, 1e-4, [0.3, 0.7, 0]), 3),
    "boiling at given v, two zeros": (at_volume, inputs(285.0, 1e-4, [0, 1, 0]), 2),
    "bubble point": (bubble, inputs(280.0, 1.0, [1e-3, 0.95, 0.049]), 1),
    "bubble point, a zero": (bubble, inputs(280.0, 1.0, [0, 0.95, 0.05]), 1),
}


@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev], ids=["forward", "reverse"])
@pytest.mark.parametrize("case", CASES)
def test_gradients_match_finite_differences(case, mode):
    function, a, phases_with_amounts = CASES[case]
    assert np.count_nonzero(np.asarray(function(a))[6:9]) == phases_with_amounts
    scale = np.where(a == 0, 1.0, a)
    found, expected = np.asarray(jacobian(mode, function)(a)), differences(function, a)
    assert_allclose(found * scale, expected * scale, rtol=1e-6, atol=1e-8)


@pytest.mark.slow
def test_the_hessian_matches_differences_of_the_gradient():
    a = inputs(280.0, 5e6, Z)
    hessian = jax.jit(jax.hessian(lambda a: at_pressure(a)[6 + 2]))(a)
    expected = differences(lambda a: np.asarray(jacobian(jax.jacfwd, at_pressure)(a))[6 + 2], a)
    scale = np.outer(a, a)
    assert_allclose(np.asarray(hessian) * scale, expected * scale, rtol=1e-6, atol=1e-7)


def test_a_failed_point_spoils_no_gradient_under_jit_and_vmap():
    a, T = inputs(450.0, 5e6, Z), np.array([450.0, -1.0, np.nan, 280.0])

    def total(a, T):
        eq = jax.vmap(lambda T: fj.flash(model_of(a), T=T, p=a[1], z=a[2:5]))(T)
        return jnp.sum(jnp.where(eq.ok, eq.fractions[:, 0], 0.0)), eq.n_phases

    (by_a, by_T), n_phases = jax.jit(jax.grad(total, (0, 1), has_aux=True))(a, T)
    alone = jacobian(jax.jacfwd, at_pressure)
    hot, cold = (np.asarray(alone(inputs(value, 5e6, Z)))[6] for value in (450.0, 280.0))
    assert_array_equal(n_phases, [2, 0, 0, 3])
    assert_allclose(by_T, [hot[0], 0, 0, cold[0]], rtol=1e-8)
    assert_allclose(np.asarray(by_a)[1:], (hot + cold)[1:], rtol=1e-8)
