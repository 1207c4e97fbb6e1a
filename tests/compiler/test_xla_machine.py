"""Flattened loops and branches give what `jax.vmap` gives, with less work."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

from feos_jax.compiler.xla.fences import fenced
from feos_jax.compiler.xla.loop import _ACCELERATOR
from feos_jax.compiler.xla.machine import Machine


@jax.jit
def collatz(n, limit):
    def step(s):
        return jnp.where(s[0] % 2, 3 * s[0] + 1, s[0] // 2), s[1] + 1

    return lax.while_loop(lambda s: (s[0] > 1) & (s[1] < limit), step, (n, 0))[1]


def called_from_many_places(scale, n):
    first = collatz(n, 500)
    second = lax.cond(first % 3 == 0, lambda: collatz(first + 1, 7), lambda: -first)
    for limit in (3, 4, 5):  # more ways back than one word has counts for
        second += collatz(second + limit, limit)
    return collatz(second + n, 50) * scale, first > 20, scale


def swaps_its_carry(scale, n):
    def step(s):
        a, b, k = s
        return b, a + collatz(k + n, 9) * scale, k + 1

    return lax.while_loop(lambda s: s[2] < n % 5, step, (jnp.ones(3), jnp.arange(3.0), 0))


def scans_and_switches(scale, n):
    def step(total, k):
        branches = [lambda: collatz(k + n, 30), lambda: k, lambda: collatz(total, 4) + 1]
        return total + lax.switch((n + k) % 3, branches), jnp.sin(total * scale) * jnp.ones(5)

    return lax.scan(step, n, jnp.arange(4), reverse=True)


def has_short_loops_and_branches(scale, n):
    def step(s):
        shared = jnp.log(s[0] + 2) * jnp.exp(-s[0] * scale)
        swept = lax.fori_loop(0, 3, lambda k, a: a + shared[k] * jnp.flip(a), shared)
        return lax.cond(s[1] % 2, jnp.sqrt, lambda a: a / jnp.sum(a), swept), s[1] - 1

    return lax.while_loop(lambda s: s[1] > 0, step, (jnp.arange(3.0), n % 7))


def run(function, numbers, lanes, rows, count=None, has_fences=False):
    program = jax.make_jaxpr(function)(0.5, 1)
    blank = [jnp.zeros((len(numbers), *a.shape), a.dtype) for a in program.out_avals]

    @jax.jit
    def batch(scale, numbers, count):
        machine = Machine(program, [scale, numbers], [True, False], has_fences)
        return machine.run(count, blank, lanes, rows)

    return batch(0.5, numbers, len(numbers) if count is None else count)


@pytest.mark.parametrize(
    "function",
    [called_from_many_places, swaps_its_carry, scans_and_switches, has_short_loops_and_branches],
)
@pytest.mark.parametrize(("lanes", "rows", "count"), [(1, 1, 300), (8, 40, 293), (300, 300, 1)])
def test_the_results_are_those_of_vmap(function, lanes, rows, count):
    numbers = np.random.default_rng(0).integers(1, 1000, 300)
    expected = jax.tree.leaves(jax.vmap(function, (None, 0))(0.5, numbers))
    for found, right in zip(
        run(function, numbers, lanes, rows, count, lanes == 8), expected, strict=True
    ):
        assert_allclose(found[:count], right[:count], rtol=1e-14)


def test_an_accelerators_most_lanes_can_all_go_one_way():
    def ends_or_not(_, n):
        return [collatz(n, 3)]

    lanes = _ACCELERATOR.most_lanes
    numbers = np.repeat([1, 27], lanes)
    assert_allclose(run(ends_or_not, numbers, lanes, lanes)[0], np.repeat([0, 3], lanes))


def test_a_slow_point_does_not_hold_up_the_others():
    work = []

    def count_down(_, n):
        def noted(k):
            work.append(k.size)
            return k

        def step(k):
            return jax.pure_callback(noted, k, k, vmap_method="broadcast_all") - 1

        return lax.while_loop(lambda k: k > 0, step, n)

    numbers = np.where(np.arange(1024) % 16, 2, 60)  # in lockstep, each would take 60 steps
    assert not run(count_down, numbers, 16, 256)[0].any()
    assert numbers.sum() <= sum(work) < 1.5 * numbers.sum()


def test_only_a_costly_value_that_is_read_twice_gets_a_fence():
    def function(x):
        cheap, costly = x + 1, jax.jit(lambda x: jnp.exp(jnp.log(x) / 3))(x)
        return [cheap * costly, cheap - costly]

    operations = [e.primitive.name for e in jax.make_jaxpr(lambda x: fenced(function, x))(2.0).eqns]
    assert operations == ["add", "log", "div", "exp", "optimization_barrier", "mul", "sub"]
