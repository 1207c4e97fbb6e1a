"""A user's own model."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj
from feos_jax.constants import GAS_CONSTANT as R


def virial(params, T, V, n):
    return params["B"] * n.sum() ** 2 / V


def build(**changes):
    arguments = {"helmholtz": virial, "components": ["CO2", "X"], "params": {"B": 2e-5}}
    hints = {"max_density": 1e5, "molar_mass": {"X": 0.04}, "ideal_cp": {"X": 2.5 * R}}
    return fj.custom_model(**(arguments | hints | changes))


def test_a_virial_gas_has_its_closed_form_properties():
    T, p, B = 500.0, 3e7, 2e-5
    Z = (1 + np.sqrt(1 + 4 * B * p / (R * T))) / 2
    state = fj.state(build(), T=T, p=p, x=[0, 1]).properties("density", "cv", "ln_phi")
    assert_allclose(state["density"], 0.04 * p / (Z * R * T), rtol=1e-10)
    assert_allclose(state["cv"], 1.5 * R, rtol=1e-10)
    assert_allclose(state["ln_phi"], 2 * (Z - 1) - np.log(Z), rtol=1e-10)


def test_parameters_may_be_traced_and_replaced():
    def energy(B):
        return build(params={"B": B}).helmholtz(300.0, 1e-3, np.array([1.0, 2.0]))

    assert_allclose(jax.jit(jax.grad(energy))(1e-5), 9e3)
    assert build().with_params(B=3e-5).params["B"] == 3e-5


def test_the_same_function_shares_compiled_code():
    other = build(params={"B": 1e-5}, components=["X", "N2"], molar_mass=[0.04, 0.028])
    assert jax.tree.structure(build().unlabelled()) == jax.tree.structure(other.unlabelled())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"helmholtz": lambda params, T, V, n: 2e-5 * n.sum() / V}, "multiply it by n.sum()"),
        ({"helmholtz": lambda params, T, V, n: n**2 / V}, "helmholtz must return one number"),
        ({"max_density": lambda params, T, x: 1 / x}, "max_density must return one number"),
        ({"max_density": lambda params, T, x: -jnp.sum(x)}, "max_density must be positive"),
        ({"max_density": 0}, "max_density must be a positive number"),
        ({"params": {"B": np.inf}}, "B must be finite"),
        ({"molar_mass": None}, "'X' needs a molar_mass"),
        ({"ideal_cp": None}, "'X' needs a molar_mass (kg/mol) and an ideal_cp"),
        ({"molar_mass": {"X": 40.0}}, "in kg/mol"),
        ({"molar_mass": {"Y": 0.04}}, "'Y' is not a component"),
        ({"molar_mass": [0.04]}, "a list with one each"),
        ({"ideal_cp": {"X": 2.5}}, "J/(mol K)"),
        ({"T_range": (500, 300)}, "T_range must be (lowest, highest)"),
    ],
)
def test_mistakes_are_explained(changes, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        build(**changes)
