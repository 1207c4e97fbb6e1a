"""Flashes at a vapour fraction, at (T, s) and at (h, s), and flashes beside a critical point."""

import CoolProp
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

GAS = fj.model("pr", ["CO2", "CH4", "N2"], kij=np.zeros((3, 3)))
WET = fj.model("pr", ["H2O", "CO2", "N2"]).with_params(**{"kij[H2O,CO2]": 0.19})
Z = np.array([0.8, 0.1, 0.1])


def random_flashes(model, T, p, count=300):
    random = np.random.default_rng(0)
    T, p = (np.exp(random.uniform(*np.log(limits), count)) for limits in (T, p))
    z = random.dirichlet([2, 2, 1], count)
    return fj.flash(model, T=T, p=p, z=z), z


@pytest.mark.parametrize("model", [GAS, WET], ids=["dry", "wet"])
@pytest.mark.parametrize("names", [("T", "s"), ("h", "s")], ids="-".join)
def test_entropy_flashes_return_to_the_state_that_gave_their_values(model, names):
    there, z = random_flashes(model, (220, 500), (1e5, 3e7))
    back = fj.flash(model, z=z, **{name: getattr(there, name) for name in names})
    assert back.ok.all()
    assert_allclose([back.T, back.p], [there.T, there.p], rtol=1e-6)
    assert_allclose(back.fractions, there.fractions, atol=1e-6)


@pytest.mark.parametrize("model", [GAS, WET], ids=["dry", "wet"])
@pytest.mark.parametrize("name", ["T", "p"])
def test_any_vapor_fraction_that_a_flash_has_is_found(model, name):
    there, z = random_flashes(model, (200, 300), (1e6, 1e7), 1500)
    fraction = np.asarray(there.vapor_fraction)
    rows = (fraction > 0) & (fraction < 1 - 1e-6) & (np.asarray(there.n_phases) > 1)
    assert rows.sum() > 200
    given = {name: np.asarray(getattr(there, name))[rows]}
    found = fj.flash(model, vapor_fraction=fraction[rows], z=z[rows], **given)
    assert found.ok.all()
    again = fj.flash(model, T=found.T, p=found.p, z=z[rows])
    assert_allclose(again.vapor_fraction, fraction[rows], atol=1e-7)


@pytest.mark.parametrize(
    "given", [{"T": [220.0, 250.0, 280.0]}, {"p": [7.5e6, 8e6, 8.5e6]}], ids=["T", "p"]
)
def test_the_ends_are_the_bubble_and_the_dew_point(given):
    ends = fj.bubble_point(GAS, x=Z, **given), fj.dew_point(GAS, y=Z, **given)
    for fraction, end in enumerate(ends):
        found = fj.flash(GAS, vapor_fraction=fraction, z=Z, **given)
        assert found.ok.all()
        assert_allclose([found.T, found.p], [end.T, end.p], rtol=1e-9)
        assert_allclose(found.phases.x, end.phases.x, atol=1e-8)


def test_the_first_bubble_over_two_liquids():
    z = [0.3, 0.67, 0.03]
    found = fj.flash(WET, T=280.0, vapor_fraction=0.0, z=z)
    sides = fj.flash(WET, T=280.0, p=found.p * np.array([0.9999, 1.0001]), z=z)
    assert (found.n_phases, sides.n_phases.tolist()) == (3, [3, 2])


def test_a_vapor_fraction_that_no_state_has_fails_with_its_cause():
    T, fraction = [400.0, 290.0, 250.0, 250.0], [0.5, 0.1, 1.5, -0.1]
    found = fj.flash(GAS, T=T, vapor_fraction=fraction, z=Z)
    expected = [fj.Status.NO_SATURATION] * 2 + [fj.Status.INVALID_INPUT] * 2
    assert found.status.tolist() == expected


@pytest.mark.parametrize("name", ["vapor_fraction", "s"])
def test_gradients_match_differences(name):
    at = float(getattr(fj.flash(GAS, T=250.0, p=5e6, z=Z), name))

    def pressure(value):
        return fj.flash(GAS, T=250.0, z=Z, **{name: value}).p

    expected = (pressure(at + 1e-5) - pressure(at - 1e-5)) / 2e-5
    assert_allclose(jax.grad(pressure)(at), expected, rtol=1e-6)


def carbon_dioxide():
    """Our model and CoolProp's, and what to add to its h and s to reach our zero."""
    eos, peer = fj.model("multifluid", ["CO2"]), CoolProp.AbstractState("HEOS", "CO2")
    peer.update(CoolProp.DmolarT_INPUTS, 100.0, 400.0)
    ours = fj.state(eos, T=400.0, v=0.01)
    return eos, peer, float(ours.h) - peer.hmolar(), float(ours.s) - peer.smolar()


@pytest.mark.parametrize(
    "names",
    [("T", "vapor_fraction"), ("p", "vapor_fraction"), ("T", "s"), ("h", "s")],
    ids="-".join,
)
@pytest.mark.slow
def test_multifluid_agrees_with_coolprop(names):
    eos, peer, h_shift, s_shift = carbon_dioxide()
    inputs = [(CoolProp.QT_INPUTS, q, T) for q in (0.0, 0.3, 1.0) for T in (220.0, 280.0, 304.0)]
    if "s" in names:
        inputs = inputs[3:6] + [(CoolProp.PT_INPUTS, p, T) for p in (1e5, 2e7) for T in (250, 500)]
    rows = []
    for state in inputs:
        peer.update(*state)
        h, s = peer.hmolar() + h_shift, peer.smolar() + s_shift
        rows.append([peer.T(), peer.p(), 1 / peer.rhomolar(), h, s, peer.Q()])
    theirs = dict(zip(["T", "p", "v", "h", "s", "vapor_fraction"], np.transpose(rows), strict=True))
    ours = fj.flash(eos, **{name: theirs[name] for name in names})
    assert_allclose([ours.T, ours.p, ours.v], [theirs[name] for name in "Tpv"], rtol=1e-5)


@pytest.mark.parametrize("name", ["h", "s"])
@pytest.mark.slow
def test_multifluid_is_flashed_within_pascals_of_its_critical_point(name):
    eos, _, h_shift, _ = carbon_dioxide()
    critical = fj.critical_point(eos)
    offsets = np.outer([-1, 1], np.geomspace(1e-3, 1e3, 25)).ravel()
    values = getattr(critical, name) + offsets / (1 if name == "h" else 300)
    found = fj.flash(eos, p=critical.p + offsets[:, None], **{name: values})
    assert found.ok.all()
    assert_allclose(getattr(found, name), np.broadcast_to(values, found.shape), atol=1e-6)
    if name == "h":
        found = fj.flash(eos, p=7_377_290.0, h=333e3 * eos.molar_mass[0] + h_shift)
        assert_allclose(found.T, 304.12815, atol=5e-6)
