"""A user's model is accepted only if its derivatives are those of its value."""

import runpy
from pathlib import Path

import jax
import jax.numpy as jnp
import pandas as pd
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj
from feos_jax.models.catalog.derivatives import _probes
from feos_jax.models.model import Equation

PROBED_FILL = _probes(Equation(None, None), 1)[1][8]


def build(helmholtz, components=("H2O",), **options):
    return fj.custom_model(helmholtz, components, max_density=6e4, **options)


def iterate(k):
    return lax.while_loop(
        lambda X: jnp.abs(X * (1 + k * X) - 1) > 1e-14, lambda X: jnp.sqrt(X / (1 + k * X)), 1.0
    )


def associating(solve, stationary=False):
    def helmholtz(params, T, V, n):
        k = 2e-6 * n.sum() / V * jnp.expm1(2000 / T)
        X = solve(k)
        return n.sum() * (jnp.log(X) + (1 - X - k * X**2 / 2 if stationary else (1 - X) / 2))

    return helmholtz


def frozen(k):
    return iterate(lax.stop_gradient(k))


def newton_step(k):
    """From a frozen solution, one step mends the first derivative of X and no more."""
    X = frozen(k)
    return X - (X * (1 + k * X) - 1) / lax.stop_gradient(1 + 2 * k * X)


@jax.custom_vjp
def reverse_only(k):
    return 1 / (1 + k)


reverse_only.defvjp(lambda k: (1 / (1 + k), k), lambda k, g: (-g / (1 + k) ** 2,))


@pytest.mark.parametrize(
    ("helmholtz", "message"),
    [
        (associating(frozen), "first derivative"),
        (associating(frozen, stationary=True), "second derivative"),
        (associating(newton_step), "second derivative"),
        (lambda _, T, V, n: n.sum() ** 2 / V * 0.01 / lax.stop_gradient(T), "changes of T"),
        (lambda _, T, V, n: 1e-5 * n.sum() * lax.stop_gradient(n[1]) / V, "changes of (n|T, V)"),
        (associating(iterate), "has a while_loop.*custom_root"),
        (associating(reverse_only), "uses jax.custom_vjp.*custom_jvp"),
    ],
)
def test_wrong_or_missing_derivatives_are_explained(helmholtz, message):
    with pytest.raises(ValueError, match=message):
        build(helmholtz, ["H2O", "CO2"])


def test_an_error_in_the_third_derivative_alone_is_found():
    def helmholtz(params, T, V, n):
        rho = 1e-5 * n.sum() / V
        return n.sum() * (rho + (rho - lax.stop_gradient(rho)) ** 3)

    with pytest.raises(ValueError, match="third derivative"):
        build(helmholtz)


def test_a_model_built_under_jit_is_checked_too():
    with pytest.raises(ValueError, match="first derivative"):
        jax.jit(lambda: build(associating(frozen)).molar_mass)()


@pytest.mark.parametrize(
    "helmholtz",
    [
        lambda _, T, V, n: jnp.zeros(()),
        lambda _, T, V, n: 1e-5 * n.sum() ** 2 / V * jnp.abs(jnp.sin(T / 7)),
        lambda _, T, V, n: n.sum() * jnp.maximum(n.sum() / V / 6e4 - PROBED_FILL, 0),
        lambda _, T, V, n: -n.sum() * jnp.log1p(-n.sum() / V / 2.51e4),  # a pole, then NaN
        lambda _, T, V, n: 1e-5 * n.sum() ** 2 / V * iterate(300 / T),
        associating(lambda k: lax.fori_loop(0, 5, lambda _, X: 1 / (1 + k * X), 1.0)),
    ],
)
def test_right_models_pass(helmholtz):
    assert build(helmholtz).components == ("H2O",)


def test_a_function_may_close_over_a_traced_value():
    def energy(B):
        eos = build(lambda _, T, V, n: B * n.sum() ** 2 / V)
        return eos.helmholtz(300.0, 1e-3, jnp.ones(1))

    assert_allclose([jax.grad(energy)(1e-5), jax.jit(energy)(1e-5)], [1e3, 1e-2])


def test_labelled_parameters_are_put_in_order():
    def helmholtz(params, T, V, n):
        return (n @ params["B"]) * (n @ params["k"] @ n) / (n.sum() * V)

    k = pd.DataFrame([[1.0, 2.0], [3.0, 4.0]], index=["CO2", "water"], columns=["CO2", "H2O"])
    masses = pd.Series({"CO2": 0.044, "H2O": 0.018})
    for B in ({"CO2": 2e-5, "H2O": 1e-5}, pd.Series({"CO2": 2e-5, "H2O": 1e-5})):
        eos = build(helmholtz, ["H2O", "CO2"], params={"B": B, "k": k}, molar_mass=masses)
        assert_array_equal(eos.params["B"], [1e-5, 2e-5])
    assert_array_equal(eos.params["k"], [[4, 3], [2, 1]])
    assert_array_equal(eos.molar_mass, [0.018, 0.044])
    assert_array_equal(eos.with_params(B={"CO2": 0.0}).params["B"], [1e-5, 0])


def test_the_association_example_agrees_with_teqp():
    found = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "association.py"))
    assert_allclose(found["density"], 991.35, atol=0.005)
    assert_allclose(found["critical"].T, 681.163, atol=0.0005)
