"""Flashes at (p, h), (p, s) and (u, v), warm starts, and the simulator's call."""

from dataclasses import replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj

pytestmark = pytest.mark.slow

WET = fj.model("pr", ["H2O", "CO2", "N2"]).with_params(**{"kij[H2O,CO2]": 0.19})
Z = np.array([0.3, 0.67, 0.03])
T_BY_PHASES, P = np.array([600.0, 350.0, 280.0]), 5e6
PAIRS = ["ph", "ps", "uv"]


def again(eq, pair, z, **options):
    return fj.flash(WET, z=z, **{name: getattr(eq, name) for name in pair}, **options)


def assert_same(found, expected):
    assert_array_equal(found.n_phases, expected.n_phases)
    assert_allclose(found.T, expected.T, rtol=0, atol=1e-8)
    assert_allclose(found.p, expected.p, rtol=1e-7)
    assert_allclose(found.fractions, expected.fractions, rtol=0, atol=1e-8)
    assert_allclose(found.phases.x, expected.phases.x, rtol=0, atol=1e-8)


@cache
def random_states():
    """Half anywhere, and half around the three-phase field."""
    random = np.random.default_rng(0)
    T = np.append(random.uniform(260, 680, 300), random.uniform(260, 295, 300))
    p = np.append(10 ** random.uniform(5, 8, 300), random.uniform(3e6, 8e6, 300))
    z = np.vstack([random.dirichlet([1, 1, 1], 300), random.dirichlet([6, 14, 1], 300)])
    eq = fj.flash(WET, T=T, p=p, z=z)
    assert np.all(np.bincount(eq.n_phases)[1:] > 50)
    return eq, z


@pytest.mark.parametrize("pair", PAIRS)
def test_round_trip(pair):
    eq, z = random_states()
    assert_same(again(eq, pair, z), eq)


@pytest.mark.parametrize("pair", PAIRS)
def test_pure_fluids_inside_the_dome_obey_the_lever_rule(pair):
    T, z = np.array([300, 450, 640, 230, 303, 90.0]), np.eye(3)[[0, 0, 0, 1, 1, 2]]
    quality = np.array([1e-6, 0.3, 0.9, 1 - 1e-6])[:, None]
    boiling = fj.bubble_point(WET, T=T, x=z)
    ends = {name: np.asarray(getattr(boiling.phases, name)) for name in pair}
    given = {name: (1 - quality) * a[:, 0] + quality * a[:, 1] for name, a in ends.items()}
    eq = fj.flash(WET, z=z, **given)
    assert np.all(eq.n_phases == 2)
    assert np.max(np.abs(eq.T - T)) < 1e-8
    assert np.max(np.abs(np.asarray(eq.fractions)[..., 1] - quality)) < 1e-8


@pytest.mark.parametrize("pair", PAIRS)
def test_binary_on_its_three_phase_line(pair):
    """T and p cannot name these states: one fixes the other."""
    z = [0.3, 0.7, 0.0]
    eq = fj.flash(WET, T=[270.0, 285.0, 295.0], v=1e-4, z=z)
    assert np.all(eq.n_phases == 3)
    assert_same(again(eq, pair, z), eq)


@pytest.mark.parametrize("pair", ["Tp", *PAIRS])
def test_warm_start_notices_phases_that_appear_or_vanish(pair):
    eq, z = random_states()
    near = fj.flash(WET, T=np.asarray(eq.T) + 3, p=np.asarray(eq.p) * 0.95, z=z)
    assert {-1, 0, 1} <= set((np.asarray(near.n_phases) - np.asarray(eq.n_phases)).tolist())
    assert_same(again(eq, pair, z, warm_start=near), eq)


@pytest.mark.parametrize("pair", ["Tp", *PAIRS])
def test_warm_start_notices_components_that_appear_or_vanish(pair):
    z = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.3, 0.7, 0], [0, 0.9, 0.1], Z])
    before, after = np.repeat(z, len(z), 0), np.tile(z, (len(z), 1))
    earlier, eq = (fj.flash(WET, T=280.0, p=P, z=feed) for feed in (before, after))
    assert_same(again(eq, pair, after, warm_start=earlier), eq)


@pytest.mark.parametrize("pair", ["Tp", *PAIRS])
@pytest.mark.parametrize("kind", ["unrelated", "failed", "zero", "negative", "too dense", "hot"])
def test_warm_start_of_garbage_changes_nothing(pair, kind):
    states, z = random_states()
    T, p, z = (np.asarray(a)[::15] for a in (states.T, states.p, z))
    eq = fj.flash(WET, T=T, p=p, z=z)
    phases = eq.phases
    garbage = {
        "unrelated": lambda: fj.flash(WET, T=T[::-1], p=p[::-1], z=z[::-1]),
        "failed": lambda: replace(eq, T=eq.T * np.nan, phases=replace(phases, v=phases.v * np.nan)),
        "zero": lambda: jax.tree.map(np.zeros_like, eq),
        "negative": lambda: replace(eq, p=-eq.p, phases=replace(phases, v=-phases.v)),
        "too dense": lambda: replace(eq, phases=replace(phases, v=phases.v / 100)),
        "hot": lambda: replace(eq, T=eq.T * 1e4, fractions=eq.fractions + 1),
    }[kind]()
    assert_same(again(eq, pair, z, warm_start=garbage), eq)


def test_warm_start_of_the_wrong_kind_is_an_error():
    eq = fj.flash(WET, T=T_BY_PHASES, p=P, z=Z)
    with pytest.raises(TypeError, match="result of an earlier flash"):
        fj.flash(WET, T=300, p=P, z=Z, warm_start=300.0)
    with pytest.raises(ValueError, match=r"shape \(3,\), but the batch \(2,\)"):
        fj.flash(WET, T=[300, 310], p=P, z=Z, warm_start=eq)
    with pytest.raises(ValueError, match="warm_start is for"):
        fj.flash(fj.model("pr", ["CO2", "CH4", "N2"]), T=T_BY_PHASES, p=P, z=Z, warm_start=eq)


def test_impossible_energy_fails_alone():
    h = float(fj.flash(WET, T=350, p=P, z=Z).h)
    with pytest.warns(fj.FeosWarning, match="4 points: 1 failed as invalid_input"):
        eq = fj.flash(WET, p=P, h=[h, np.nan, -1e7, 1e9], z=Z)
    assert eq.ok.tolist() == [True, False, False, False]
    assert_allclose(eq.T, [350, np.nan, np.nan, np.nan])


def differences(function, a):
    """Fourth-order, by the last axis of a batch of inputs, each times that input."""

    def column(unit):
        weights = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
        shifted = (w * np.asarray(function(a * (1 + k * 1e-5 * unit))) for k, w in weights.items())
        return sum(shifted) / 1e-5

    return np.stack(list(map(column, np.eye(a.shape[-1]))), -1)


@cache
def one_two_three_phases_and_boiling():
    z = np.array([Z, Z, Z, [0, 1, 0]])
    v = np.append(fj.flash(WET, T=T_BY_PHASES, p=P, z=Z).v, 2e-4)
    eq = fj.flash(WET, T=np.append(T_BY_PHASES, 270), v=v, z=z)
    assert eq.n_phases.tolist() == [1, 2, 3, 2]
    return eq, z


@pytest.mark.parametrize("pair", PAIRS)
def test_gradients_match_finite_differences(pair):
    def outputs(a):
        eq = fj.flash(WET, z=a[:, 2:], **{pair[0]: a[:, 0], pair[1]: a[:, 1]})
        logarithms = jnp.log(jnp.column_stack([eq.T, eq.p, eq.phases.v]))
        return jnp.hstack([logarithms, eq.fractions, eq.phases.x.reshape(-1, 9)])

    eq, z = one_two_three_phases_and_boiling()
    a = np.column_stack([getattr(eq, pair[0]), getattr(eq, pair[1]), z])
    found = jax.jacrev(lambda factors: outputs(a * factors))(np.ones(5))
    assert_allclose(found, differences(outputs, a), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("thermal", ["energy", "T"])
def test_cells_give_the_flash_and_its_jacobian(thermal):
    eq, z = one_two_three_phases_and_boiling()
    v = np.asarray(eq.v)
    a = np.column_stack([z / v[:, None], eq.T if thermal == "T" else np.asarray(eq.u) / v])

    def solve(a, warm_start=None):
        return fj.flash_cells(WET, amounts=a[:, :3], **{thermal: a[:, 3]}, warm_start=warm_start)

    cells, phases = solve(a), eq.phases
    assert_same(cells.equilibrium, eq)
    expected = {
        "p": eq.p,
        "T": eq.T,
        "saturations": eq.volume_fractions,
        "molar_density": 1 / np.asarray(phases.v),
        "density": phases.density,
        "x": phases.x,
        "h": phases.h,
        "fugacity": np.asarray(phases.fugacity)[:, 0],
    }
    for name, values in cells.values._asdict().items():
        assert_allclose(values, expected[name], rtol=1e-7, atol=1e-12, err_msg=name)
        slopes = np.asarray(getattr(cells.jacobian, name))
        found = np.einsum("c...j,cj->c...j", slopes, a)
        numeric = differences(lambda a, name=name: getattr(solve(a, cells).values, name), a)
        assert_allclose(found, numeric, rtol=1e-6, atol=1e-8 * np.max(np.abs(values)), err_msg=name)


def test_failed_cell_is_nan_with_a_zero_jacobian():
    with pytest.warns(fj.FeosWarning, match="invalid_input.*too_dense"):
        cells = fj.flash_cells(WET, amounts=np.outer([1e3, 0, 1e6], Z), T=350.0)
    assert np.isnan(cells.values.p).tolist() == [False, True, True]
    assert all(np.all(np.asarray(slopes)[1:] == 0) for slopes in cells.jacobian)
