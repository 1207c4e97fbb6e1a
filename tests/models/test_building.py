"""Choosing a model and its components, and overriding its parameters."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from feos_jax.models import available_models, model

PAIR = ["CO2", "CH4"]


def test_every_listed_model_builds_with_its_default_components():
    for name, info in available_models().items():
        eos = model(name)
        assert (eos.name, eos.components) == (name, info.default_components)
        assert info.summary
        assert info.citations
        assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(eos))


def test_names_are_read_as_people_write_them():
    eos = model("Bowers_Helgeson", ("water", "co₂", " nacl "))
    assert (eos.name, eos.components) == ("bowers-helgeson", ("H2O", "CO2", "NaCl"))


@pytest.mark.parametrize(
    ("name", "components", "error", "message"),
    [
        ("bowers-helgesen", None, ValueError, "Did you mean 'bowers-helgeson'"),
        ("missing.toml", None, FileNotFoundError, "no parameter file 'missing.toml'"),
        (PAIR, None, TypeError, "a model's name"),
        ("pr", ["C02"], ValueError, "Did you mean 'CO2'"),
        ("pr", ["H2O", "NaCl"], ValueError, "Models with NaCl: geofluid, bowers-helgeson"),
        ("pr", ["CO2", "carbon dioxide"], ValueError, "CO2 twice"),
        ("pr", [], ValueError, "at least one"),
        ("pr", "CO2", TypeError, "a list of names"),
        ("pr", {"CO2", "CH4"}, TypeError, "a list of names"),
        ("pr", [0.5, 0.5], TypeError, "a list of names"),
    ],
)
def test_a_wrong_choice_is_explained(name, components, error, message):
    with pytest.raises(error, match=re.escape(message)):
        model(name, components)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"k_ij": np.zeros((2, 2))}, "Did you mean 'kij'"),
        ({"Pc": [1e6, 1e6]}, "Did you mean 'pc'"),
        ({"kij": 0.1}, "kij must have shape (2, 2)"),
        ({"kij": [[0, 0.1], [0.2, 0]]}, "symmetric, but kij[CO2,CH4] is 0.1"),
        ({"kij": np.full((2, 2), 0.1)}, "kij[CO2,CO2] must be 0"),
        ({"kij": [[0, 0.1], [0.1]]}, "rectangular"),
        ({"Tc": [300, -1]}, "Tc must be positive"),
        ({"omega": [0.2, np.nan]}, "omega must be finite"),
        ({"omega": [0.2, None]}, "omega must be a number"),
        ({"Tc[CO2]": 0}, "Tc[CO2] must be positive"),
        ({"Tc[N2]": 100}, "unknown component 'N2'"),
        ({"kij[CO2]": 0.1}, "takes 2 component name(s)"),
        ({"kij[CH4,CH4]": 0.1}, "only for unlike components"),
    ],
)
def test_a_wrong_override_is_explained(overrides, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        model("pr", PAIR, **overrides)


def test_an_element_is_addressed_by_name():
    eos = model("pr", ["N2", *PAIR], **{"kij[methane, CO2]": 0.1, "Tc[N2]": 120})
    assert_array_equal(eos.params["kij"], [[0, 0, 0], [0, 0, 0.1], [0, 0.1, 0]])
    assert_array_equal(eos.params["Tc"], [120, 304.1282, 190.564])
    eos = model("bowers-helgeson", ["CH4", "N2"], **{"a[N2,1]": -4e3, "brine_b[0]": 15})
    assert_array_equal(eos.params["a"], [[3.1244e6, -2.4e3, 0], [1.6343e6, -4e3, 0]])
    assert_array_equal(eos.params["brine_b"], [15, -0.04420283])


def test_models_share_no_arrays():
    Tc = np.array([300.0, 200.0])
    eos = model("pr", PAIR, Tc=Tc)
    Tc[0] = eos.params["pc"][0] = 1.0
    assert eos.params["Tc"][0] == 300
    assert model("pr", PAIR).params["pc"][0] == 7.3773e6


@pytest.mark.parametrize(
    "overrides",
    [
        lambda k: {"kij": k * (1 - np.eye(2))},
        lambda k: {"kij": [[0, k], [k, 0]]},
        lambda k: {"kij[CO2,CH4]": k},
        lambda k: {"Tc": [300 + k, 190], "omega": jnp.array([k, k])},
    ],
)
def test_overrides_may_be_traced(overrides):
    def energy(k):
        return model("pr", PAIR, **overrides(k)).helmholtz(300.0, 2e-4, np.array([0.4, 0.6]))

    both = jax.jit(jax.value_and_grad(energy))
    assert_allclose(both(0.1)[1], (both(0.1001)[0] - both(0.0999)[0]) / 2e-4, rtol=1e-7)


def test_a_gradient_step_leaves_kij_valid():
    eos = model("pr", PAIR)
    gradient = jax.jit(jax.grad(lambda m: m.helmholtz(300.0, 2e-4, np.array([0.4, 0.6]))))(eos)
    stepped = eos.with_params(kij=-0.1 * np.asarray(gradient.params["kij"]))
    assert stepped.params["kij"][0, 1] < 0
