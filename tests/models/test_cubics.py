"""The cubic equations against teqp, CoolProp and the examples of Bakker (2009)."""

import CoolProp.CoolProp as coolprop
import jax
import numpy as np
import pytest
import teqp
from numpy.testing import assert_allclose
from thermopack.cubic import cubic

import feos_jax as fj
from benchmarks.fits.fluids import COOLPROP_NAMES
from benchmarks.peng_robinson import peer_names
from feos_jax.models import model_info

PEERS = {"pr": teqp.canonical_PR, "srk": teqp.canonical_SRK}


@pytest.mark.parametrize("name", PEERS)
def test_random_states_agree_with_teqp(name):
    """All components in threes, up to 2500 K, where 1 + m (1 - sqrt Tr) has changed sign."""
    rng, count = np.random.default_rng(0), 60
    everything = model_info(name).components
    for start in range(0, len(everything), 3):
        kij = np.triu(rng.uniform(-0.1, 0.2, (3, 3)), 1)
        eos = fj.model(name, np.roll(everything, -start)[:3], kij=kij + kij.T)
        peer = PEERS[name](*(eos.params[key] for key in ("Tc", "pc", "omega", "kij")))
        T, x = rng.uniform(700, 2500, count), rng.dirichlet(np.ones(3), count)
        b = np.array([peer.get_b(t, z) for t, z in zip(T, x, strict=True)])
        rho = np.exp(rng.uniform(np.log(1e-4), np.log(0.9), count)) / b
        # Cold states avoid the two-phase region: ten compressed liquids and ten thin gases.
        T[:20], rho[:20] = rng.uniform(200, 350, 20), np.repeat([0.97, 1e-3], 10) / b[:20]

        found = fj.state(eos, T=T, v=1 / rho, x=x).properties("p", "ln_phi")
        for t, r, z, p, ln_phi in zip(T, rho, x, found["p"], found["ln_phi"], strict=True):
            assert_allclose(p, r * peer.get_R(z) * t * (1 + peer.get_Ar01(t, r, z)), rtol=1e-9)
            expected = np.log(peer.get_fugacity_coefficients(t, r * z))
            assert_allclose(ln_phi, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("name", "Zc"), [("vdw", 3 / 8), ("pr", 0.30740130870), ("srk", 1 / 3)])
def test_the_isotherm_is_flat_at_the_given_critical_point(name, Zc):
    eos, Tc, pc = fj.model(name, ["CO2"]), 304.1282, 7.3773e6
    vc = Zc * eos.gas_constant * Tc / pc

    def pressure(reduced_volume):
        v = reduced_volume * vc
        return eos.gas_constant * Tc * (1 / v - jax.grad(eos.helmholtz, 1)(Tc, v, np.ones(1))) / pc

    flatness = jax.jit(lambda v: (pressure(v), jax.grad(pressure)(v), jax.hessian(pressure)(v)))
    assert_allclose(flatness(1.0), [1, 0, 0], atol=1e-9)


def test_the_three_van_der_waals_roots():
    eos = fj.model("vdw", ["CO2", "CH4", "N2"])
    roots = fj.volume_roots(eos, T=221.15, p=5e6, x=[0.5, 0.3, 0.2])
    assert roots.count == 3
    assert_allclose(1e6 * roots.v[:3], [89.07, 148.07, 172.68], atol=0.006)
    assert_allclose(1e6 * roots.v[:3], [89.08, 148.63, 172.12], rtol=0.004)  # as printed
    assert list(roots.stable[:3]) == [True, False, True]


def test_van_der_waals_takes_kij():
    kij, T, v, x, R = 0.1, 400.0, 2e-4, np.array([0.5, 0.3, 0.2]), 8.31451
    Tc, pc = np.array([304.1282, 190.564, 126.192]), np.array([7.3773e6, 4.5992e6, 3.3958e6])
    a_pure, b = 27 * (R * Tc) ** 2 / (64 * pc), x @ (R * Tc / (8 * pc))
    a = (x @ np.sqrt(a_pure)) ** 2 - 2 * kij * x[0] * x[1] * np.sqrt(a_pure[0] * a_pure[1])
    eos = fj.model("vdw", ["CO2", "CH4", "N2"], **{"kij[CO2,CH4]": kij})
    assert_allclose(fj.state(eos, T=T, v=v, x=x).p, R * T / (v - b) - a / v**2, rtol=1e-12)


@pytest.mark.parametrize("component", model_info("pr").components)
def test_critical_constants_are_coolprops(component):
    fluid = COOLPROP_NAMES[component]
    params = fj.model("pr", [component]).params
    assert_allclose(params["Tc"], coolprop.PropsSI("Tcrit", fluid), rtol=1e-3)
    assert_allclose(params["pc"], coolprop.PropsSI("pcrit", fluid), rtol=2e-3)
    assert_allclose(params["omega"], coolprop.PropsSI("acentric", fluid), atol=1e-3)


def test_srk_has_thermopacks_kij():
    names = model_info("srk").components
    peer, indices = cubic(peer_names(names), "SRK"), range(1, len(names) + 1)
    expected = [[peer.get_kij(i, j) for j in indices] for i in indices]
    assert_allclose(fj.model("srk-kij", names).params["kij"], expected, atol=1e-9)


def test_pr_has_chemseps_kij():
    names = ["methane", "propane", "carbon dioxide", "nitrogen"]
    assert fj.model("pr", names).params["kij"][1].tolist() == [0.0119, 0, 0.1315, 0.0878]
    assert fj.model("pr", names).params["kij"][0, 3] == 0
    assert fj.model("pr-kij", names).params["kij"][0, 3] == 0.0289
