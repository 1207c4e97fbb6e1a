"""Roots of a scalar function."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike


class Root(NamedTuple):
    x: Array
    found: Array


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    last_step: Array
    found: Array
    done: Array
    iterations: Array


def bracketed_newton(
    value_and_slope: Callable[[Array], tuple[Array, Array]],
    low: ArrayLike,
    high: ArrayLike,
    start: ArrayLike,
    *,
    needed: ArrayLike = True,
    tolerance: ArrayLike = 1e-10,
    noise: ArrayLike = 0.0,
) -> Root:
    """Where a function rises through zero between two positive bounds.

    Newton's method, with bisection when it leaves the bracket or makes too little progress.
    The bounds are never evaluated. If the function jumps over zero or never reaches it, the
    search ends at the jump or bound with `found` false. The last step, below the relative
    `tolerance`, is still taken, so the root is good to round-off. A value within `noise` of
    zero is a root, however flat the function.
    """

    def step(s: _Search) -> _Search:
        value, slope = value_and_slope(s.x)
        low, high = jnp.where(value < 0, s.x, s.low), jnp.where(value < 0, s.high, s.x)
        vanishes = jnp.abs(value) <= noise
        change = jnp.where(vanishes, 0.0, -value / slope)
        found = vanishes | ((jnp.abs(change) <= tolerance * s.x) & (slope > 0))
        newton = s.x + change
        trusted = (low < newton) & (newton < high) & (jnp.abs(change) < 0.75 * s.last_step)
        x = jnp.where(found | trusted, newton, (low + high) / 2)
        done = found | (high - low <= 1e-14 * high) | (s.iterations >= 150)
        return _Search(x, low, high, jnp.abs(x - s.x), found, done, s.iterations + 1)

    low, high, start = (jnp.asarray(bound, float) for bound in (low, high, start))
    first = _Search(start, low, high, high, jnp.array(False), ~jnp.array(needed), jnp.array(0))
    last = lax.while_loop(lambda s: ~s.done, step, first)
    return Root(last.x, last.found)
