"""The densities at which a model has a given pressure, for any shape of isotherm.

An isotherm is concave along its vapour branch and convex along its liquid branch, so Newton's
method, started at the outer end of either, approaches that branch's root without overshooting.
A step that breaks this pattern has left the branch: it holds no root. Loops between the two
branches, which reference equations fill with false roots, are never entered.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.models.model import Model
from feos_jax.numerics.linalg import value_and_slope
from feos_jax.numerics.roots import Root, bracketed_newton
from feos_jax.properties.helmholtz import reduced_pressure, residual_energy

Phase = Literal["stable", "liquid", "vapor"]
Isotherm = Callable[[Array], tuple[Array, Array]]

MOST_ROOTS = 7
_LIQUID_START = 0.95  # of the model's maximum density, like the next two
_SHOULDER_STEP = 0.05
_GRID = np.concatenate([np.geomspace(1e-9, 0.01, 64), np.linspace(0.012, 1 - 1e-9, 600)])


class _Walk(NamedTuple):
    """A walk along one branch: the last point known to be on it, and the next to try."""

    density: Array
    excess: Array
    slope: Array
    next_density: Array
    on_branch: Array  # false on a shoulder, where an isotherm bends over towards a false root
    found: Array
    done: Array
    iterations: Array


def _isotherm(model: Model, T: Array, p: Array, x: Array) -> Isotherm:
    target = p / (model.gas_constant * T)
    return lambda density: value_and_slope(
        lambda rho: reduced_pressure(model, T, rho, x) - target, density
    )


def _walk(isotherm: Isotherm, start: _Walk, limit: Array) -> _Walk:
    def step(w: _Walk) -> _Walk:
        density = w.next_density
        excess, slope = isotherm(density)
        secant = (excess - w.excess) / (density - w.density)
        flattens = (slope <= secant * (1 + 1e-6)) & (secant <= w.slope * (1 + 1e-6))
        short = jnp.abs(density - w.density) < 1e-5 * density  # the secant is mostly noise
        follows = (slope > 0) & (flattens | short)
        on_branch = w.on_branch | follows
        keep = jnp.where(w.on_branch, follows, (excess > 0) | ~(slope > 0))

        change = -excess / slope
        found = (jnp.abs(change) < 1e-9 * density) & (slope > 0) & (follows | ~w.on_branch)
        shoulder = jnp.where(slope > 0, jnp.maximum(change, -_SHOULDER_STEP * limit), jnp.nan)
        shoulder = jnp.where(jnp.isnan(shoulder), -_SHOULDER_STEP * limit, shoulder)
        next_density = density + jnp.where(on_branch | found, change, shoulder)
        inside = (next_density > 0) & (next_density < limit)
        return _Walk(
            jnp.where(keep, density, w.density),
            excess,
            slope,
            jnp.where(keep | found, next_density, density),
            jnp.where(keep, on_branch, w.on_branch),
            found,
            found | ~keep | ~inside | (w.iterations >= 60),
            w.iterations + 1,
        )

    return lax.while_loop(lambda w: ~w.done, step, start)


def branch_roots(model: Model, T: Array, p: Array, x: Array) -> Root:
    """The molar densities on the vapour and the liquid branch. They may be one and the same."""
    isotherm, limit = _isotherm(model, T, p, x), model.max_density(T, x)
    ideal = p / (model.gas_constant * T)
    starts = _Walk(
        density=jnp.stack([0.0, limit]),
        excess=jnp.stack([-ideal, jnp.nan]),
        slope=jnp.array([1.0, jnp.nan]),
        next_density=jnp.stack([ideal, _LIQUID_START * limit]),
        on_branch=jnp.array([True, False]),
        found=jnp.zeros(2, bool),
        done=jnp.stack([~((ideal > 0) & (ideal < limit)), ~(limit > 0)]),
        iterations=jnp.zeros(2, int),
    )
    walks = lax.map(lambda start: _walk(isotherm, start, limit), starts)
    vapor, liquid = (jax.tree.map(lambda field, k=k: field[k], walks) for k in range(2))

    # Left over are a root above the liquid walk, and one between the ends of two failed walks.
    above = ~liquid.found & ~liquid.on_branch & (liquid.excess < 0) & (liquid.slope > 0)
    between = ~vapor.found & ~liquid.found & (p > 0)
    low = jnp.where(above, liquid.next_density, vapor.density)
    rest = bracketed_newton(
        isotherm, low, liquid.density, (low + liquid.density) / 2, needed=above | between
    )
    dense = jnp.where(liquid.found, liquid.next_density, rest.x)
    return Root(
        jnp.stack([vapor.next_density, dense]), jnp.stack([vapor.found, liquid.found | rest.found])
    )


def solve_density(model: Model, T: Array, p: Array, x: Array, phase: Array | int = 0) -> Root:
    """The root of lowest Gibbs energy (`phase` 0), the densest (1) or the thinnest (-1)."""
    densities, found = branch_roots(model, T, p, x)
    ideal = p / (model.gas_constant * T)

    def liquid_has_lower_gibbs_energy() -> Array:
        energy = jax.vmap(lambda rho: residual_energy(model, T, rho, x))(densities)
        gibbs = energy + jnp.log(densities) + ideal / densities
        return gibbs[1] < gibbs[0]

    compare = found[0] & found[1] & (phase == 0) & (densities[1] > densities[0] * (1 + 1e-9))
    prefer_liquid = lax.cond(compare, liquid_has_lower_gibbs_energy, lambda: jnp.array(phase > 0))
    use_liquid = ~found[0] | (found[1] & prefer_liquid)
    exists = (found[0] | found[1]) & ((phase >= 0) | (p > 0))
    return Root(jnp.where(use_liquid, densities[1], densities[0]), exists)


def all_roots(model: Model, T: Array, p: Array, x: Array) -> tuple[Array, Array]:
    """Every molar density with this pressure, descending and NaN-padded, and which are stable."""
    isotherm = _isotherm(model, T, p, x)
    grid = jnp.append(_GRID[::-1] * model.max_density(T, x), 1e-30)

    def turning_point(low: Array, high: Array, rises_at_low: Array) -> Array:
        def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            below = (isotherm(middle)[1] > 0) == rises_at_low
            return jnp.where(below, middle, ends[0]), jnp.where(below, ends[1], middle)

        return lax.fori_loop(0, 45, halve, (low, high))[0]

    def descend(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        """Step down to the next grid point or turning point: between them is at most one root."""
        index, high, high_excess, rises, count, roots, stable = carry
        low = grid[index]
        turns = (isotherm(low)[1] > 0) != rises
        low = lax.cond(turns, lambda: turning_point(low, high, ~rises), lambda: low)
        low_excess = isotherm(low)[0]
        crosses = jnp.where(high_excess > 0, low_excess <= 0, (high_excess <= 0) & (low_excess > 0))
        sign = jnp.where(high_excess > 0, 1.0, -1.0)

        def rising(density: Array) -> tuple[Array, Array]:
            excess, slope = isotherm(density)
            return sign * excess, sign * slope

        root = bracketed_newton(rising, low, high, (low + high) / 2, needed=crosses).x
        slot = crosses & (np.arange(MOST_ROOTS) == count)
        roots, stable = jnp.where(slot, root, roots), jnp.where(slot, sign > 0, stable)
        return index + ~turns, low, low_excess, rises != turns, count + crosses, roots, stable

    excess, slope = isotherm(grid[0])
    empty = jnp.full(MOST_ROOTS, jnp.nan), jnp.zeros(MOST_ROOTS, bool)
    start = (jnp.array(1), grid[0], excess, slope > 0, jnp.array(0), *empty)
    *_, roots, stable = lax.while_loop(lambda carry: carry[0] < len(grid), descend, start)
    return roots, stable
