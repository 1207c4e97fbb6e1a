"""The shortcuts for a few points change nothing that a user can see."""

import copy
import dataclasses
import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import feos_jax as fj
from feos_jax.compiler import placement
from feos_jax.compiler.batching import pointwise
from feos_jax.compiler.packed import MOST_POINTS, PackedCall
from feos_jax.compiler.routes import route


def mixed(matrix, flag, code, x):
    return x[0] > 0, matrix @ x, code + flag, x[:0]


@pytest.mark.parametrize("shape", [(), (1,), (3,), (2, 3), (MOST_POINTS,), (MOST_POINTS + 1,)])
def test_arrays_of_any_type_and_order_reach_their_points(shape):
    random = np.random.default_rng(0)
    matrix = random.integers(9, size=(3, 2)).astype(float).T
    flag, code = np.broadcast_to(True, shape), random.integers(9, size=shape, dtype=np.int8)
    x = random.integers(-9, 9, (*shape, 6)).astype(float)[..., ::2]
    expected = x[..., 0] > 0, x @ matrix.T, code + flag, x[..., :0]
    for found, right in zip(pointwise(mixed, shape, matrix, flag, code, x), expected, strict=True):
        assert isinstance(found, jax.Array)
        assert_array_equal(np.asarray(found), right, strict=True)


def scaled(factor, x):
    return factor * x


def test_only_the_cpus_route_is_packed(monkeypatch):
    calls, call = [], PackedCall.__call__
    monkeypatch.setattr(PackedCall, "__call__", lambda *given: calls.append(1) or call(*given))
    for name in ("cpu", "xla"):
        with route(name):
            assert pointwise(scaled, (), 2.0, 3.0) == 6
        assert len(calls) == 1


def test_changed_parameters_reach_the_next_call_and_no_earlier_result():
    eos = fj.model("pr", ["CO2", "CH4"])
    eos = eos.with_params(kij=np.zeros((2, 2)))
    kij = np.array([[0.0, 0.1], [0.1, 0.0]])

    def solve(model):
        return fj.state(model, T=300.0, v=1e-3, x=[0.5, 0.5])

    without, with_kij = float(solve(eos).p), float(solve(eos.with_params(kij=kij)).p)
    assert without != with_kij
    unread = solve(eos)
    eos.params["kij"] = kij
    assert solve(eos).p == with_kij
    kij[:] = 0
    assert solve(eos).p == without == unread.p


@pytest.mark.parametrize(
    "rebuilt",
    [
        lambda s: s,
        lambda s: fj.State(**vars(s)),
        copy.copy,
        copy.deepcopy,
        dataclasses.replace,
        lambda s: pickle.loads(pickle.dumps(s)),
        lambda s: jax.tree.map(lambda a: a, s),
    ],
)
def test_fields_that_were_never_read_are_jax_arrays(rebuilt):
    state = rebuilt(fj.state(fj.model("pr", ["CO2", "CH4"]), T=300.0, v=1e-3, x=[1, 3]))
    for field in dataclasses.fields(state)[1:]:
        assert isinstance(getattr(state, field.name), jax.Array)
    assert state.x is state.x
    assert_allclose(state.x, [0.25, 0.75])


def test_a_field_that_is_first_read_under_jit_stays_concrete():
    state = fj.state(fj.model("pr", ["CO2", "CH4"]), T=300.0, v=1e-3, x=[1, 3])
    assert jax.jit(lambda k: k * state.T)(2.0) == 600
    assert float(state.T) == 300


@pytest.mark.parametrize("internal", [placement._put, None, lambda: None])
def test_placing_equals_device_put_whatever_became_of_the_internal(internal, monkeypatch):
    monkeypatch.setattr(placement, "_put", internal)
    for array in (np.array(1.5), np.arange(6).reshape(2, 3).T, np.broadcast_to(True, (2,))):
        found, right = placement.placed(array), jax.device_put(array)
        assert (jax.typeof(found), found.sharding) == (jax.typeof(right), right.sharding)
        assert not found.committed
        assert_array_equal(found, array)
