"""Results and models under JAX's transformations, and results as arrays."""

import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj

EOS = fj.model("pr", ["CO2", "CH4", "N2"])
X, T = np.array([0.8, 0.1, 0.1]), np.array([240.0, 250.0, 300.0])  # as many points as components
P = np.array([2e6, 6e6, 1e7])


def state(T=T, p=1e7, eos=EOS):
    return fj.state(eos, T=T, p=p, x=X)


def flash(T=T, eos=EOS, **options):
    return fj.flash(eos, T=T, p=5e6, z=X, **options)


def with_kij(kij):
    return EOS.with_params(**{"kij[CO2,CH4]": kij})


@pytest.mark.parametrize("call", [state, flash])
def test_vmap_maps_points_and_not_components(call):
    result = call()
    read = jax.vmap(lambda one: one.density)
    assert_allclose(read(result), result.density, rtol=1e-12)
    assert_allclose(jax.jit(read)(result), result.density, rtol=1e-12)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_out_axes_and_in_axes_count_the_batch(axis):
    kij = np.array([0.0, 0.1, 0.2])
    expected = np.stack([state(300.0, P, with_kij(k)).density for k in kij], axis)
    stacked = jax.vmap(lambda k: state(300.0, P, with_kij(k)), out_axes=axis)(kij)
    assert stacked.x.shape == (3, 3, 3)
    assert_allclose(stacked.density, expected, rtol=1e-12)
    assert_allclose(stacked[2, 1:].density, expected[2, 1:], rtol=1e-12)
    assert_allclose(stacked[expected > 100].density, expected[expected > 100], rtol=1e-12)
    assert_allclose(jax.vmap(lambda one: one.density, 1)(stacked), expected.T, rtol=1e-12)


@pytest.mark.parametrize(
    "move",
    [
        lambda a: a[::-1],
        lambda a: a[2],
        lambda a: a[:2],
        lambda a: a[jnp.array([2, 0, 1])],
        lambda a: jnp.stack([a, a]),
        lambda a: a[:, None],
    ],
)
def test_tree_map_rearranges_points(move):
    s = state()
    assert_allclose(jax.tree.map(move, s).density, move(s.density), rtol=1e-12)


@pytest.mark.parametrize(
    "move",
    [lambda a: a[1:], lambda a: jnp.concatenate([a, a]), lambda a: jnp.take(a, jnp.arange(3), 0)],
)
def test_a_tree_map_that_tears_the_model_is_explained(move):
    with pytest.raises(ValueError, match="Index the result itself"):
        _ = jax.tree.map(move, state()).density


def test_scan_over_a_result_is_refused_and_map_returns_one():
    with pytest.raises(ValueError, match="leading axis sizes"):
        jax.lax.map(lambda one: one.density, state())
    assert_allclose(jax.lax.map(state, T, batch_size=2).density, state().density, rtol=1e-12)


def test_the_tangent_of_a_result_has_fields_but_no_properties():
    tangent = jax.jvp(state, (300.0,), (1.0,))[1]
    assert_allclose(tangent.v, state(300.0).v * state(300.0).expansivity)
    for name in ("density", "ok"):
        with pytest.raises(TypeError, match="derivative of a result"):
            getattr(tangent, name)


def test_vmap_over_warm_starts():
    T = np.array([240.0, 250.0, 260.0, 300.0])
    found = jax.vmap(lambda t, warm: flash(t, warm_start=warm))(T + 1, flash(T))
    assert_allclose(found.density, flash(T + 1).density, rtol=1e-8)


def test_a_scan_carries_an_equilibrium_from_outside_with_a_traced_model():
    @jax.jit
    def march(eos, first):
        def step(last, t):
            eq = flash(t, eos, warm_start=last)
            return eq, eq

        return jax.lax.scan(step, first, T)

    other = with_kij(0.2)
    last, each = march(other, flash(235.0))
    expected = flash(eos=other).density
    assert_allclose(last.density, expected[-1], rtol=1e-8)
    assert_allclose(each.density, expected, rtol=1e-8)
    assert_array_equal(last.phases.model.params["kij"], other.params["kij"])


def test_gradients_reach_parameters_through_a_returned_result():
    found = jax.grad(lambda k: jax.jit(lambda k: state(300.0, eos=with_kij(k)))(k).density)(0.1)
    low, high = (state(300.0, eos=with_kij(k)).density for k in (0.1 - 1e-5, 0.1 + 1e-5))
    assert_allclose(found, (high - low) / 2e-5, rtol=1e-7)


def test_a_result_holds_its_model_once_and_new_numbers_keep_its_structure():
    def extra(count):
        s = state(np.full(count, 300.0))
        return sum(leaf.size for leaf in jax.tree.leaves(s)) - 8 * count

    assert extra(1000) == extra(2)
    assert jax.tree.structure(state()) == jax.tree.structure(state(eos=with_kij(0.3)))
    assert_array_equal(pickle.loads(pickle.dumps(state()[1:])).density, state().density[1:])


@pytest.mark.parametrize("optimizer", [optax.adam(1e-3), optax.adamw(1e-3, weight_decay=0.1)])
def test_an_optimizer_moves_only_what_can_be_fitted(optimizer):
    start = fj.model("bowers-helgeson", ["H2O", "CO2", "NaCl"])

    def loss(eos):
        mass = X @ eos.molar_mass + eos.ideal_gas.gibbs(700.0).sum()
        return mass * eos.helmholtz(700.0, 5e-5, X) + eos.params["brine_min_T"]

    @jax.jit
    def step(eos, moments):
        gradient = jax.grad(loss)(eos)
        change, moments = optimizer.update(gradient, moments, eos)
        return optax.apply_updates(eos, change), moments, gradient.params

    eos, moments = start, optimizer.init(start)
    for _ in range(3):
        eos, moments, slopes = step(eos, moments)
    assert_array_equal(eos.molar_mass, start.molar_mass)
    jax.tree.map(assert_array_equal, eos.ideal_gas, start.ideal_gas)
    for name in ("is_water", "is_salt", "brine_min_T", "max_salinity", "salt_molar_mass"):
        assert_array_equal(eos.params[name], start.params[name])
        assert_array_equal(slopes[name], 0)
    assert np.all(eos.params["brine_b"] != start.params["brine_b"])


def test_a_molar_mass_that_the_user_traces_is_differentiated():
    def density(masses):
        return jax.jit(lambda eos: state(300.0, eos=eos))(replace(EOS, molar_mass=masses)).density

    assert_allclose(jax.grad(density)(EOS.molar_mass), X / state(300.0).v)


def test_a_stack_of_models_needs_vmap():
    models = jax.vmap(with_kij)(np.array([0.0, 0.1, 0.2]))
    with pytest.raises(ValueError, match="stack of models"):
        state(eos=models)
    found = jax.vmap(lambda eos: state(300.0, eos=eos).density)(models)
    assert_allclose(found[2], state(300.0, eos=with_kij(0.2)).density, rtol=1e-12)


@pytest.mark.parametrize(
    "index",
    [1, (0, -1), np.s_[:, 1:], np.s_[..., 0], np.s_[None], [1, 0], [], np.eye(2, 3, dtype=bool)],
)
def test_an_equilibrium_is_indexed_like_an_array(index):
    eq = flash(np.stack([T, T + 5]))
    part = eq[index]
    assert_array_equal(part.density, np.asarray(eq.density)[index])
    assert part.phases.x.shape == (*part.shape, 3, 3)


def test_length_iteration_and_truth():
    eq = flash()
    assert [float(one.T) for one in eq] == T.tolist()
    assert len(eq) == 3
    assert len(eq[eq.n_phases == 2]) == 2
    assert eq[0]
    assert eq[:0]
    with pytest.raises(TypeError, match="one point"):
        len(eq[0])
    with pytest.raises(IndexError):
        eq[3]
    with pytest.raises(IndexError):
        eq[0, 0]


def test_subclasses_and_cells_are_indexed_whole():
    eq = flash()
    modes = fj.Homogenization(**vars(eq), mode=jnp.arange(3))
    assert modes[1:].mode.tolist() == [1, 2]
    cells = fj.flash_cells(EOS, amounts=X / np.asarray(eq.v)[:, None], T=T)
    part = cells[cells.ok][1:]
    assert len(part) == 2
    assert_array_equal(part.jacobian.x, cells.jacobian.x[1:])
    assert_allclose(part.equilibrium.density, eq.density[1:], rtol=1e-8)
