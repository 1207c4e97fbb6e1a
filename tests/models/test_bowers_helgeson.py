"""Bowers-Helgeson against the tables of Bakker (1999), and at the edges of its formulas."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj
from feos_jax.models import model_info
from feos_jax.properties.composition import from_mass_fractions

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.status.FeosWarning")

NAME = "bowers-helgeson"
COMPONENTS = ["H2O", "NaCl", "CO2", "CH4", "N2"]

# One row from each of Tables 2 to 7: T in K, p in MPa, mole fractions, calculated v in cm³/mol.
PAPER = [
    (977.0, 300.0, [0.9250159, 0.0749841, 0, 0, 0], 26.329),
    (773.15, 51.0, [0.7746582, 0.0152418, 0.2101, 0, 0], 95.466),
    (1213.0, 740.0, [0.6263626, 0.0606374, 0.313, 0, 0], 29.61),
    (473.15, 100.0, [0, 0, 0.2, 0.6, 0.2], 61.875),
    (973.4, 390.51, [0, 0, 0.3906, 0.3906, 0.2188], 49.26),
    (751.0, 142.0, [0.4713654, 0.0126346, 0, 0.516, 0], 59.14),
]


def test_volumes_of_the_paper():
    T, p, x, v = map(np.array, zip(*PAPER, strict=True))
    assert_allclose(1e6 * fj.state(fj.model(NAME, COMPONENTS), T=T, p=1e6 * p, x=x).v, v, rtol=3e-4)


def test_salt_without_water_is_undefined():
    x = [[0, 0.1, 0.9, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0.9, 0.1, 0, 0, 0]]
    state = fj.state(fj.model(NAME, COMPONENTS), T=900.0, p=2e8, x=x)
    assert list(state.status) == 2 * [fj.Status.UNDEFINED] + 2 * [fj.Status.OK]
    assert not fj.model(NAME, ["CO2", "NaCl"]).is_defined(900.0, np.array([0.9, 0.1]))


def test_the_range_limits_the_salinity_of_the_brine_alone():
    eos = fj.model(NAME, COMPONENTS)
    x = from_mass_fractions(eos, [[65, 35, 0, 0, 0], [64, 36, 0, 0, 0], [64, 36, 500, 0, 0]])
    assert list(fj.state(eos, T=900.0, p=2e8, x=x).in_range) == [True, False, False]
    cool = fj.state(eos, T=473.15, p=1e8, x=[[1, 0, 0, 0, 0], [0, 0, 1, 1, 1]])
    assert list(cool.in_range) == [False, True]


def test_a_negative_a_stays_in_pure_nitrogen():
    T, v, b = 1000.0, 50.0, 27.0
    a = 1.6343e6 - 5.0e3 * (T - 273.15)
    p = 8.31451 * T / (v - b) - a / (v * (v + b) * T**0.5)
    state = fj.state(fj.model(NAME, COMPONENTS), T=T, v=1e-6 * v, x=[0, 0, 0, 0, 1])
    assert a < 0
    assert_allclose(state.p, 1e6 * p, rtol=1e-12)


def test_derivatives_are_finite_where_a_changes_sign_and_where_the_brine_vanishes():
    eos = fj.model(NAME, COMPONENTS)
    T = np.array([600.01, np.nextafter(600.01, 0), 600.02, 900.0, 900.0])
    x = np.tile([0.0, 0.0, 0.3, 0.3, 0.4], (5, 1))
    x[3, :2], x[4, :2] = (1e-300, 1e-302), (1e-45, 1e-47)
    hessian = jax.jit(jax.vmap(jax.hessian(lambda y: eos.helmholtz(y[0], 1e-4, y[1:]))))
    assert np.isfinite(hessian(np.column_stack([T, x]))).all()


def test_only_this_model_warns_against_equilibria():
    assert "phase equilibria" in model_info(NAME).equilibrium_warning
    assert not model_info("pr").equilibrium_warning
