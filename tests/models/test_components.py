import jax
import numpy as np
import pytest

from feos_jax.models.ideal_gas import IdealGas
from feos_jax.models.model import Equation, Model, ModelInfo
from feos_jax.parameters.components import canonical_name, known_components, molar_mass
from feos_jax.properties.composition import (
    from_mass_fractions,
    from_molality,
    to_mass_fractions,
    to_molality,
)

BRINE = ["NaCl", "H2O", "CO2"]


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("h2o", "H2O"),
        (" Water ", "H2O"),
        ("CO₂", "CO2"),
        ("co", "CO"),
        ("carbon_dioxide", "CO2"),
        ("MeOH", "CH3OH"),
        ("NACL", "NaCl"),
        ("Sodium sulphate", "Na2SO4"),
        ("n-Butane", "nC4H10"),
        ("isobutane", "iC4H10"),
        ("iso-pentane", "iC5H12"),
        ("AR", "Ar"),
        ("sulphur dioxide", "SO2"),
        ("Co", None),  # cobalt
        ("C3", None),  # a carbon number, or a cell
        ("C4H10", None),  # either of two isomers
        ("C02", None),
        ("", None),
    ],
)
def test_canonical_name(text, formula):
    assert canonical_name(text) == formula


def test_no_alias_hides_a_formula():
    assert tuple(map(canonical_name, known_components())) == known_components()


def test_molar_masses_of_the_salts():
    salts = ["NaCl", "KCl", "CaCl2", "MgCl2", "Na2SO4", "NH4Cl"]
    grams = [58.44, 74.55, 110.98, 95.21, 142.04, 53.49]
    np.testing.assert_allclose(molar_mass(salts) * 1e3, grams, atol=0.005)


def test_ten_weight_percent_brine():
    # 100 g of NaCl is 1.71108 mol, and 900 g of water is 49.9576 mol.
    x = from_mass_fractions(BRINE, [10, 90, 0])
    np.testing.assert_allclose(x, np.array([1.71108, 49.9576, 0]) / 51.66868, rtol=1e-5)
    np.testing.assert_allclose(to_mass_fractions(BRINE, x), [0.1, 0.9, 0])
    np.testing.assert_allclose(to_molality(BRINE, x), [1.71108 / 0.9, 55.5085, 0], rtol=1e-5)


def test_molalities_broadcast():
    x = jax.jit(lambda m: from_molality(BRINE, {"nacl": m, "CO2": [0.1, 0.2, 0.3]}))(
        np.array([[0.0], [2.0]])
    )
    assert x.shape == (2, 3, 3)
    np.testing.assert_allclose(x[1, 2], np.array([2, 55.5085, 0.3]) / 57.8085, rtol=1e-5)


def test_gradient_at_zero_molality():
    slope = jax.jit(jax.grad(lambda m: from_molality(BRINE, {"NaCl": m})[0]))(0.0)
    assert slope == pytest.approx(0.018015268)


def test_a_model_brings_its_own_molar_masses():
    equation = Equation(helmholtz=lambda params, T, V, n: 0 * T, max_density=lambda *_: 1e5)
    masses, gas = np.array([0.02, 0.06, 0.1]), IdealGas.constant([30] * 3)
    eos = Model({}, masses, gas, equation, ("H2O", "A", "B"), ModelInfo("mine"))
    np.testing.assert_allclose(from_mass_fractions(eos, [1, 1, 0]), [0.75, 0.25, 0])
    np.testing.assert_allclose(from_molality(eos, {"B": 50}), [0.5, 0, 0.5])


def test_negative_masses_stay_negative():
    assert np.max(from_mass_fractions(BRINE, [-10, -80, -10])) < 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: molar_mass(["metane"]), "Did you mean 'CH4'"),
        (lambda: molar_mass("CO2"), "list of names"),
        (lambda: from_mass_fractions(BRINE, [1.0]), "each of 3 components"),
        (lambda: to_mass_fractions(BRINE, 1.0), "each of 3 components"),
        (lambda: to_molality(["CO2", "NaCl"], [0.5, 0.5]), "has no H2O"),
        (lambda: from_molality(BRINE, {"KCl": 1.0}), "'KCl' is not one of the solutes"),
        (lambda: from_molality(BRINE, {"water": 1.0}), "'water' is not one of the solutes"),
        (lambda: from_molality(BRINE, {"NaCl": 1.0, "nacl": 2.0}), "given twice"),
        (lambda: from_molality(BRINE, [1.0, 2.0]), "must map solutes"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
