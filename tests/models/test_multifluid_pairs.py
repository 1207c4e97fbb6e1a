"""Every fluid and pair of multifluid, by its Helmholtz energy alone, so that nothing is solved."""

import json
from functools import cache
from itertools import combinations

import CoolProp
import jax
import numpy as np
import pytest
import teqp
from numpy.testing import assert_allclose

import feos_jax as fj
from benchmarks.fits.fluids import COOLPROP_NAMES
from feos_jax.models import model_info

pytestmark = pytest.mark.slow

NAMES = model_info("multifluid").components
EVERYTHING = fj.model("multifluid", NAMES)

# EOS-CG-2021's pairs that neither peer has, from Clapeyron.jl's tables, in the order given there:
# βv, γv, βT, γT, and the departure function.
POWER, GAUSSIAN = {"type": "Exponential"}, {"type": "Gaussian+Exponential", "Npower": 4}
HANDED = {
    ("CH4", "H2O"): (1.176, 1.038, 1.263, 0.748, POWER | {
        "n": [3.3, -2.88, 9.6, -11.7, 2.13, -0.53], "t": [1.1, 0.8, 0.8, 1.0, 4.0, 3.4],
        "d": [1, 1, 1, 1, 2, 4], "l": [0, 0, 1, 1, 1, 1]}),
    ("H2S", "H2O"): (0.945818, 1.189702, 0.960526, 0.924026, POWER | {
        "n": [0.17, -0.1116, 0.121, -0.002352, -0.0431, 0.7764],
        "t": [0.9, 4.04, 6.88, 8.15, 5.35, 2.7], "d": [1, 1, 2, 4, 8, 1], "l": [0, 0, 1, 1, 2, 1]}),
    ("CO2", "Ar"): (1.003766, 1.013833, 0.998705, 1.039675, {
        "type": "GERG-2008", "Npower": 2, "n": [-0.0656, 0.0237, 3.5217, -2.831, -1.406, 0.864],
        "t": [3.22, 2.9, 1.9, 1.57, 2.73, 1.08], "d": [2, 3, 1, 1, 1, 2],
        "eta": [0, 0, 1.243, 1.072, 1.465, 0.946], "epsilon": [0, 0, 0.65, 0.727, 0.648, 0.706],
        "beta": [0, 0, 1.208, 0.82, 1.527, 0.86], "gamma": [0, 0, 0.5, 0.5, 0.5, 0.5]}),
    ("CO2", "CO"): (1.033802, 1.000162, 0.989782, 1.16213, GAUSSIAN | {
        "n": [1.861, -4.017, 0.2734, 2.393, 26.46, -1.213],
        "t": [2.82, 3.26, 0.94, 3.944, 2.53, 4.38], "d": [1, 1, 2, 4, 1, 1],
        "l": [0, 0, 1, 1, 0, 0], "eta": [0, 0, 0, 0, 0.385, 0.295],
        "epsilon": [0, 0, 0, 0, 0.109, 2.596], "beta": [0, 0, 0, 0, 0.144, 0.31],
        "gamma": [0, 0, 0, 0, 5.1, 1.661]}),
    ("CO2", "SO2"): (0.889865, 1.005778, 1.020063, 1.007975, None),
    ("SO2", "H2O"): (1.094032, 0.962547, 1.019562, 0.916311, None),
    ("SO2", "CO"): (1.0, 1.007241, 1.0, 1.177903, None),
    ("SO2", "H2"): (1.0, 1.035171, 1.0, 1.940852, None),
    ("SO2", "N2"): (0.903625, 1.215581, 1.045874, 1.194659, None),
    ("SO2", "O2"): (1.219246, 1.660632, 0.927961, 1.035878, None),
    ("SO2", "Ar"): (1.0, 1.021291, 1.0, 1.14102, None),
    ("SO2", "CH4"): (1.315534, 1.119543, 0.999432, 1.115714, None),
    ("SO2", "H2S"): (1.0, 1.0, 1.0, 1.0, None),
    ("SO2", "C2H6"): (1.0, 1.0, 1.0, 1.0, None),  # unpublished: the combining rule
}  # fmt: skip


@cache
def compiled():
    """A_res/RT and Z - 1 of one mole. One model serves all, with the other fractions at zero."""

    def one(T, rho, x):
        return jax.jvp(lambda rho: EVERYTHING.helmholtz(T, 1 / rho, x), (rho,), (rho,))

    return jax.jit(jax.vmap(one))


def ours(names, T, rho, x):
    amounts = np.zeros((len(T), len(NAMES)))
    amounts[:, [NAMES.index(name) for name in names]] = x
    return np.column_stack(compiled()(T, rho, amounts))


def states(names):
    """From thin gas to dense fluid, around and above the mean critical temperature."""
    random, index = np.random.default_rng(0), [NAMES.index(name) for name in names]
    x = random.dirichlet(np.ones(len(names)), 40)
    Tc, rhoc = (EVERYTHING.params[name][index] for name in ("Tc", "rhoc"))
    return x @ Tc * random.uniform(1.01, 2.5, 40), random.uniform(0.01, 3, 40) / (x @ (1 / rhoc)), x


def coolprop(names, T, rho, x):
    peer = CoolProp.AbstractState("HEOS", "&".join(COOLPROP_NAMES[name] for name in names))
    peer.specify_phase(CoolProp.iphase_gas)

    def at(T, rho, x):
        peer.set_mole_fractions(x)
        peer.update(CoolProp.DmolarT_INPUTS, rho, T)
        return peer.alphar(), peer.delta() * peer.dalphar_dDelta()

    return np.array(list(map(at, T, rho, x)))


@pytest.mark.parametrize(
    "names",
    [(name,) for name in NAMES]
    + [pair for pair in combinations(NAMES, 2) if not {pair, pair[::-1]} & HANDED.keys()],
    ids="-".join,
)
def test_agrees_with_coolprop(names):
    points = states(names)
    assert_allclose(ours(names, *points), coolprop(names, *points), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("names", HANDED, ids="-".join)
def test_agrees_with_teqp_on_the_same_coefficients(names):
    *reducing, function = HANDED[names]
    fluids = [COOLPROP_NAMES[name] for name in names]
    pair = dict(zip(("betaV", "gammaV", "betaT", "gammaT"), reducing, strict=True))
    pair |= {"Name1": fluids[0], "Name2": fluids[1], "F": float(bool(function)), "function": "f"}
    peer = teqp.make_model(
        {
            "kind": "multifluid",
            "model": {
                "components": [
                    json.loads(CoolProp.CoolProp.get_fluid_param_string(fluid, "JSON"))[0]
                    for fluid in fluids
                ],
                "root": "",
                "BIP": [pair],
                "departure": [(function or {"type": "none"}) | {"Name": "f", "aliases": []}],
            },
        },
        validate=False,
    )
    T, rho, x = states(names)
    expected = [list(map(method, T, rho, x)) for method in (peer.get_Ar00, peer.get_Ar01)]
    assert_allclose(ours(names, T, rho, x).T, expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("other", ["Ar", "CO"])
def test_a_revised_pair_stays_near_the_one_that_it_replaces(other):
    """Two fits to the same kind of data. A misread term would part them."""
    names, T, rho = ("CO2", other), np.linspace(310, 420, 40), np.tile([500, 2e3, 5e3, 1e4], 10)
    x = np.tile([0.9, 0.1], (40, 1))
    Z_new, Z_old = (1 + values(names, T, rho, x)[:, 1] for values in (ours, coolprop))
    assert_allclose(Z_new, Z_old, rtol=0.02)


@pytest.mark.parametrize("name", NAMES)
def test_isotherms_above_the_critical_one_rise_as_far_as_roots_are_sought(name):
    Tc, rhoc, T_max, delta_max = (
        EVERYTHING.params[key][NAMES.index(name)] for key in ("Tc", "rhoc", "T_max", "delta_max")
    )
    rho = np.linspace(0.01, delta_max, 40) * rhoc
    for T in np.geomspace(1.01 * Tc, min(T_max, 1273), 8):
        Z = 1 + ours([name], np.full(40, T), rho, 1.0)[:, 1]
        assert np.all(np.diff(Z * rho) > 0)


def test_the_ideal_gases_have_coolprops_zero_of_energy_and_entropy():
    T, gibbs = 400.0, np.asarray(jax.jit(EVERYTHING.ideal_gas.gibbs)(400.0))
    for name, found in zip(NAMES, gibbs, strict=True):
        peer = CoolProp.AbstractState("HEOS", COOLPROP_NAMES[name])
        peer.specify_phase(CoolProp.iphase_gas)
        peer.update(CoolProp.DmolarT_INPUTS, 1e5 / (peer.gas_constant() * T), T)
        assert found == pytest.approx(peer.alpha0() + 1, abs=1e-9)
