"""Find where a phase first loses its stability along a line, coming from the stable side.

Reference equations have false stable regions deep inside the spinodal. Short steps, which slow
down as the curvature nears zero, meet the true limit first.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from feos_jax.equilibrium.criticality import ChooseMode, Fluctuation, fluctuation, softest_mode
from feos_jax.models.model import Model
from feos_jax.numerics.trees import select
from feos_jax.properties.specification import HIGHEST_TEMPERATURE

TOLERANCE = 1e-12
DENSEST = 0.99  # of the model's maximum density, like the next two
_THINNEST = 1e-12
_PACKING_STRIDE = 0.03
_LOWEST_TEMPERATURE = 0.1  # K
_COLDNESS_STRIDE = 0.3  # of 1/T
_MOST_STEPS = 200


class Limit(NamedTuple):
    """Where a march ended. Unless `found`, that is a bound, a jump or the model's edge."""

    at: Array
    fluctuation: Fluctuation
    found: Array
    exhausted: Array


class _Reading(NamedTuple):
    fluctuation: Fluctuation
    curvature: Array  # infinite where the model has no value, with the sign of that side
    slope: Array
    stride: Array
    tolerance: Array


class _March(NamedTuple):
    position: Array
    stable: Array  # the furthest position known to be stable, or -inf
    unstable: Array  # the nearest beyond it that is not, or inf
    last_step: Array
    limit: Limit
    done: Array
    steps: Array


def _march(
    read: Callable[[Array], _Reading], start: Array, bounds: tuple[float, float], needed: Array
) -> Limit:
    """Where the curvature falls through zero as a positive coordinate grows."""

    def step(m: _March) -> _March:
        r, here = read(m.position), m.position
        stable = jnp.where(r.curvature > 0, here, m.stable)
        unstable = jnp.where(r.curvature > 0, m.unstable, here)
        falls = r.slope < 0
        distance = jnp.where(falls, jnp.abs(r.curvature / r.slope), jnp.inf)
        found = distance <= r.tolerance * here

        cautious = jnp.where(distance > 0.1 * r.stride, 0.7 * distance, distance)
        change = jnp.where(r.curvature > 0, cautious, -distance)
        ahead = here + jnp.clip(change, -r.stride, r.stride)
        trusted = (stable < ahead) & (ahead < unstable) & (distance < 0.75 * m.last_step)
        bracketed = unstable - stable < jnp.inf
        ahead = jnp.where(bracketed & ~trusted & ~found, (stable + unstable) / 2, ahead)
        ahead = jnp.clip(ahead, *bounds)

        ended = found | (ahead == here) | (unstable - stable <= 0.01 * r.tolerance * here)
        exhausted = ~ended & (m.steps >= _MOST_STEPS)
        reached = Limit(jnp.where(found, ahead, here), r.fluctuation, found, exhausted)
        limit = select(jnp.isfinite(r.curvature), reached, m.limit._replace(exhausted=exhausted))
        last_step = jnp.where(bracketed, jnp.abs(ahead - here), jnp.inf)
        return _March(ahead, stable, unstable, last_step, limit, ended | exhausted, m.steps + 1)

    shapes = jax.eval_shape(read, start).fluctuation
    unknown = jax.tree.map(lambda shape: jnp.full(shape.shape, jnp.nan), shapes)
    no, far = jnp.array(False), jnp.array(jnp.inf)
    first = _March(start, -far, far, far, Limit(start, unknown, no, no), ~needed, jnp.array(0))
    return lax.while_loop(lambda m: ~m.done, step, first).limit


def warm_temperature(model: Model) -> Array:
    """A temperature in the published range at which most fluids are stable."""
    T_min, T_max = model.equation.T_range
    return jnp.array(max(T_min, min(T_max, 1000.0)))


def limit_on_isochore(
    model: Model,
    density: Callable[[Array], Array],
    x: Array,
    T: Array,
    needed: Array,
    choose_mode: ChooseMode = softest_mode,
    tolerance: Callable[[Fluctuation], Array | float] = lambda _: TOLERANCE,
) -> Limit:
    """The spinodal temperature that is met on cooling from `T`, or on heating if that is unstable.

    The march is in 1/T, in which the curvature is nearly linear. `density` may drift with T.
    """

    def read(coldness: Array) -> _Reading:
        T = 1 / coldness
        rho, drift = jax.jvp(density, (T,), (T,))
        f = fluctuation(model, T, rho, x, choose_mode(model, T, rho, x))
        f = f._replace(by_ln_T=f.by_ln_T + f.by_ln_density * drift / rho)
        usable = model.is_defined(T, x) & (rho < model.max_density(T, x))
        usable &= jnp.isfinite(f.curvature)
        edge = jnp.where(warm_temperature(model) >= T, -jnp.inf, jnp.inf)
        stride = _COLDNESS_STRIDE * coldness
        enough = jnp.where(usable, tolerance(f), TOLERANCE)
        return _Reading(f, jnp.where(usable, f.curvature, edge), -f.by_ln_T * T, stride, enough)

    limit = _march(read, 1 / T, (1 / HIGHEST_TEMPERATURE, 1 / _LOWEST_TEMPERATURE), needed)
    return limit._replace(at=1 / limit.at)


def limit_on_isotherm(model: Model, T: Array, x: Array, is_liquid: Array, needed: Array) -> Limit:
    """The spinodal density that is met on expanding a liquid or on compressing a vapour."""
    highest = model.max_density(T, x)

    def density(position: Array) -> Array:
        return highest * jnp.where(is_liquid, 1 - position, position)

    @jax.jit
    def read(position: Array) -> _Reading:
        rho = density(position)
        f = fluctuation(model, T, rho, x, softest_mode(model, T, rho, x))
        slope = jnp.where(is_liquid, -highest, highest) * f.by_ln_density / rho
        curvature = jnp.where(jnp.isfinite(f.curvature), f.curvature, -jnp.inf)
        return _Reading(f, curvature, slope, jnp.array(_PACKING_STRIDE), jnp.array(1e3 * TOLERANCE))

    start, exists = _densest_stable_liquid(model, T, x, read, needed & is_liquid)
    start = jnp.where(is_liquid, start, 1e3 * _THINNEST)
    limit = _march(read, start, (_THINNEST, 1 - _THINNEST), needed & (exists | ~is_liquid))
    rho = density(limit.at)
    return limit._replace(at=rho, found=limit.found & (rho < DENSEST * highest))


def _densest_stable_liquid(
    model: Model, T: Array, x: Array, read: Callable[[Array], _Reading], needed: Array
) -> tuple[Array, Array]:
    """Its free share of the volume, and whether there is one: pressure can unmix a liquid."""
    highest = model.max_density(T, x)

    def expand(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        free, _, was_stiff, _ = carry
        r = read(free)
        stiff = fluctuation(model, T, highest * (1 - free), x, jnp.ones_like(x)).curvature > 0
        stable = r.curvature > 0
        distance = jnp.where(r.slope > 0, -r.curvature / r.slope, jnp.inf)
        further = free + jnp.clip(distance, 0.05 * r.stride, r.stride)
        goes_on = ~stable & (stiff | ~was_stiff) & (further < 1)
        return jnp.where(stable, free, further), stable, stiff, goes_on

    no = jnp.array(False)
    start: tuple[Array, ...] = (jnp.array(1 - DENSEST), no, no, needed)
    free, stable, _, _ = lax.while_loop(lambda carry: carry[3], expand, start)
    return free, stable
