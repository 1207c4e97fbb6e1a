import jax
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

from benchmarks.fits.fluids import COOLPROP_NAMES
from feos_jax.constants import GAS_CONSTANT
from feos_jax.models.ideal_gas import IdealGas, ideal_gas
from feos_jax.parameters.components import known_components, molar_mass

NAMES = known_components()
TEMPERATURES = np.array([200.0, 298.15, 300.0, 600.0, 1000.0, 1300.0])

# cp at 300, 600, 1000 and 1300 K, then h and s at 1300 K less those at 298.15 K, in J, mol and K.
# From the polynomials of McBride, Gordon and Reno 1993 (NASA TM-4513), through Cantera 3.2.
NASA = {
    "H2O": (33.6, 36.32, 41.29, 45.15, 38987, 55.24),
    "CO2": (37.22, 47.36, 54.32, 56.9, 50100, 70.09),
    "CH4": (35.76, 52.73, 73.62, 84.28, 62402, 82.62),
    "N2": (29.13, 30.09, 32.68, 34.05, 31484, 45.32),
    "C2H6": (52.72, 89.38, 122.69, 137.53, 103549, 136.53),
    "H2S": (34.21, 38.94, 45.79, 49.5, 42299, 59.32),
    "NH3": (35.68, 45.27, 56.28, 62.45, 50407, 69.17),
    "H2": (28.85, 29.25, 30.16, 31.53, 29944, 43.64),
    "O2": (29.39, 32.08, 34.88, 35.9, 33327, 47.72),
    "CO": (29.14, 30.41, 33.16, 34.46, 31843, 45.76),
    "CH3OH": (44.15, 67.33, 89.66, 99.73, 76948, 102.72),
    "NaCl": (35.83, 37.35, 37.92, 38.19, 37575, 54.85),
    "KCl": (36.53, 37.58, 38.06, 38.32, 37810, 55.28),
    "CaCl2": (59.39, 61.56, 62.05, 62.16, 61712, 90.28),
    "MgCl2": (57.19, 60.79, 61.75, 61.97, 61036, 88.95),
    "Na2SO4": (105.95, 136.94, 149.23, 152.34, 140497, 198.63),
    "HCl": (29.14, 29.58, 31.63, 33.18, 30777, 44.5),
}
NASA["NH4Cl"] = tuple(np.add(NASA["NH3"], NASA["HCl"]))


@jax.jit
def reduced_cp_h_s(gas):
    """cp/R, h/R and s/R at TEMPERATURES, components first."""

    def h(T):
        return -(T**2) * jax.jacfwd(gas.gibbs)(T)

    def at(T):
        return jax.jacfwd(h)(T), h(T), h(T) / T - gas.gibbs(T)

    return jax.vmap(at, out_axes=1)(TEMPERATURES)


def published(name):
    return [np.asarray(values)[NAMES.index(name)] for values in reduced_cp_h_s(ideal_gas(NAMES))]


@pytest.mark.parametrize("name", [name for name in NAMES if name in NASA])
def test_agrees_with_nasa_to_1300_K(name):
    cp, h, s = np.multiply(published(name), GAS_CONSTANT)
    np.testing.assert_allclose(cp[2:], NASA[name][:4], rtol=0.012)
    np.testing.assert_allclose([h[-1], s[-1]], NASA[name][4:], rtol=0.008)


@pytest.mark.parametrize(("name", "fluid"), COOLPROP_NAMES.items())
def test_fluids_match_their_reference_equations(name, fluid):
    cp = PropsSI("CP0MOLAR", "T", TEMPERATURES, "Dmolar", 1e-6, fluid)
    np.testing.assert_allclose(published(name)[0], cp / PropsSI("GAS_CONSTANT", fluid), rtol=1e-11)
    assert molar_mass([name])[0] == pytest.approx(PropsSI("MOLARMASS", fluid), rel=1e-14)


def test_enthalpy_and_entropy_vanish_at_the_reference_state():
    _, h, s = np.array(reduced_cp_h_s(ideal_gas(NAMES)))
    np.testing.assert_allclose(h[:, 1], 0, atol=1e-9)
    np.testing.assert_allclose(s[:, 1], 0, atol=1e-12)


def test_constant_heat_capacity():
    given = np.linspace(21.0, 90.0, len(NAMES))
    cp, h, s = np.array(reduced_cp_h_s(IdealGas.constant(given))) * GAS_CONSTANT
    np.testing.assert_allclose(cp, np.outer(given, np.ones_like(TEMPERATURES)), rtol=1e-12)
    np.testing.assert_allclose(h, np.outer(given, TEMPERATURES - 298.15), atol=1e-8)
    np.testing.assert_allclose(s, np.outer(given, np.log(TEMPERATURES / 298.15)), atol=1e-11)


def test_finite_far_outside_the_range():
    gibbs = jax.jit(jax.vmap(ideal_gas(NAMES).gibbs))(np.array([1.0, 1e4]))
    assert np.isfinite(gibbs).all()


def test_shapes_depend_on_the_count_alone():
    def layout(gas):
        return [(leaf.shape, leaf.dtype) for leaf in jax.tree.leaves(gas)]

    assert layout(ideal_gas(["CH3OH", "N2"])) == layout(IdealGas.constant([30, 40]))


@pytest.mark.parametrize("cp", [30.0, [3.5], [np.nan], [[30.0]]])
def test_refuses_impossible_heat_capacities(cp):
    with pytest.raises(ValueError, match="one heat capacity for each component"):
        IdealGas.constant(cp)


def test_names_a_missing_component():
    with pytest.raises(ValueError, match="'Xe'"):
        ideal_gas(["H2O", "Xe"])
