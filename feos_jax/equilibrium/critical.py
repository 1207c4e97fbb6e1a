"""Critical points, found by following the spinodal from the gas towards the densest liquid.

Each change of the skew's sign on the way is narrowed down. The first that is a locally stable
critical point at positive pressure is the answer.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from feos_jax.compiler.batching import solve_pointwise
from feos_jax.equilibrium.criticality import (
    ChooseMode,
    compression,
    critical_conditions,
    fluctuation,
    is_locally_stable,
    softest_mode,
)
from feos_jax.equilibrium.march import DENSEST, TOLERANCE, limit_on_isochore, warm_temperature
from feos_jax.equilibrium.spinodal import WithMode, point_at, published_state
from feos_jax.models.model import Model
from feos_jax.numerics.implicit import implicit_root
from feos_jax.numerics.trees import select
from feos_jax.properties.arguments import broadcast
from feos_jax.properties.helmholtz import pressure
from feos_jax.properties.specification import conclude, first_failure, normalize
from feos_jax.properties.state import State
from feos_jax.status import Status

# Shares of the model's maximum density.
_FIRST_PACKING, _LONGEST_STEP, _SHORTEST_STEP = 0.16, 0.05, 0.001
_LEAST_PACKING = 0.005
_LEAST_OVERLAP = 0.9  # of neighbouring modes, so that their sign can be followed
_MOST_SAMPLES = 400


class _Sample(NamedTuple):
    """A point of the spinodal, or of the edge of the model's range where that hides it."""

    packing: Array
    T: Array
    rise: Array  # d ln T / d ln packing
    mode: Array
    skew: Array
    on_spinodal: Array


class _Scan(NamedTuple):
    packing: Array  # to be sampled next
    latest: _Sample
    behind: _Sample  # the densest with no root before it left to try
    beyond: Array  # a packing at which the skew has the other sign, or inf
    last_step: Array
    found: Array
    samples: Array


def _sample(
    model: Model, x: Array, choose_mode: ChooseMode, packing: Array, near: _Sample
) -> _Sample:
    """The spinodal at a packing, no more exact than the sign of its skew requires."""
    guess = near.T * jnp.exp(jnp.clip(near.rise * jnp.log(packing / near.packing), -0.2, 0.7))
    limit = limit_on_isochore(
        model,
        lambda T: packing * model.max_density(T, x),
        x,
        jnp.where(near.on_spinodal, guess, warm_temperature(model)),
        jnp.array(True),
        choose_mode,
        tolerance=lambda f: jnp.clip(2e-3 * jnp.abs(f.skew), TOLERANCE, 3e-3),
        is_close=near.on_spinodal,
    )
    f = limit.fluctuation
    sign = jnp.where(jnp.sum(x * f.mode * near.mode) < 0, -1.0, 1.0)
    rise = jnp.where(limit.found, -f.by_ln_density / f.by_ln_T, 0.0)
    return _Sample(packing, limit.at, rise, sign * f.mode, sign * f.skew, limit.found)


def _extrapolate(old: _Sample, new: _Sample, share: Array) -> _Sample:
    packing, T, mode = (
        last + share * (last - first)
        for first, last in [(old.packing, new.packing), (old.T, new.T), (old.mode, new.mode)]
    )
    return new._replace(packing=packing, T=T, mode=mode)


def _is_physical(model: Model, x: Array, choose_mode: ChooseMode, root: _Sample) -> Array:
    density = root.packing * model.max_density(root.T, x)
    positive = pressure(model, root.T, 1 / density, x) > 0
    if choose_mode is compression:
        return positive
    return positive & is_locally_stable(model, root.T, density, x, root.mode)


def _outset(x: Array, packing: Array) -> _Scan:
    unknown, far, no = jnp.array(jnp.nan), jnp.array(jnp.inf), jnp.array(False)
    nothing = _Sample(packing / 2, unknown, unknown, jnp.ones_like(x), unknown, no)
    return _Scan(packing, nothing, nothing, far, far, no, jnp.array(0))


def _advance(model: Model, x: Array, choose_mode: ChooseMode, scan: _Scan) -> _Scan:
    here, old = scan.packing, scan.latest
    new = _sample(model, x, choose_mode, here, old)
    step = here - old.packing
    to_root = -new.skew * step / (new.skew - old.skew)

    crossed = new.skew * scan.behind.skew <= 0
    behind = select(crossed, scan.behind, new)
    beyond = jnp.where(crossed, here, scan.beyond)
    bracketed = beyond < jnp.inf
    secant = here + to_root
    trusted = (behind.packing < secant) & (secant < beyond) & (jnp.abs(to_root) < scan.last_step)
    narrowed = jnp.where(trusted, secant, (behind.packing + beyond) / 2)
    # Steps shorten where the skew heads for zero, so as not to pass over a close pair of roots.
    reach = jnp.where(to_root > 0, 1.1 * to_root + _SHORTEST_STEP, jnp.inf)
    room = jnp.minimum(jnp.minimum(here, (1 - here) / 2), _LONGEST_STEP)
    further = here + jnp.minimum(jnp.minimum(reach, room), 3 * jnp.abs(step))

    is_root = (jnp.abs(to_root) < 1e-8) & (jnp.abs(new.skew) < 1e-6)
    settled = bracketed & (is_root | (beyond - behind.packing < 1e-12))
    found = lax.cond(
        settled & new.on_spinodal & (jnp.abs(new.skew) < 1e-6),
        lambda: _is_physical(model, x, choose_mode, new),
        lambda: jnp.array(False),
    )
    count = scan.samples + 1
    last_step = jnp.where(scan.beyond < jnp.inf, 0.75 * jnp.abs(step), jnp.inf)
    packing = jnp.where(bracketed, narrowed, further)
    onward = _Scan(packing, new, behind, beyond, last_step, found, count)
    passed = new._replace(skew=-scan.behind.skew)
    far = jnp.array(jnp.inf)
    root = _extrapolate(old, new, jnp.where(is_root, to_root / step, 0.0))
    resumed = _Scan(here + _SHORTEST_STEP, select(found, root, new), passed, far, far, found, count)

    swerves = old.on_spinodal & (jnp.sum(x * new.mode * old.mode) < _LEAST_OVERLAP)
    # Where the spinodal comes back into the range, a root may lie just inside.
    emerges = new.on_spinodal & ~old.on_spinodal & ~jnp.isnan(old.T)
    too_far = (swerves | emerges) & (scan.beyond == jnp.inf) & (step > _SHORTEST_STEP)
    shortened = scan._replace(packing=here - step / 2, samples=count)
    # The scan must set out on the side of the gas, where compression has a negative skew.
    too_dense = jnp.isnan(old.T) & (new.skew >= 0) & (here > _LEAST_PACKING)
    restarted = _outset(x, here / 2)._replace(samples=count)
    onward = select(too_far, shortened, select(settled, resumed, onward))
    return select(too_dense, restarted, onward)


def _solve(model: Model, n: Array, choose_mode: ChooseMode) -> WithMode:
    x, valid = normalize(n)
    defined = model.is_defined(warm_temperature(model), x)

    def goes_on(scan: _Scan) -> Array:
        unfinished = ~scan.found & (scan.packing < DENSEST) & (scan.samples < _MOST_SAMPLES)
        return valid & defined & unfinished

    start = _outset(x, jnp.array(_FIRST_PACKING))
    end = lax.while_loop(goes_on, lambda scan: _advance(model, x, choose_mode, scan), start)
    status = first_failure(
        (valid, Status.INVALID_INPUT),
        (defined, Status.UNDEFINED),
        (end.found | (end.samples < _MOST_SAMPLES), Status.NOT_CONVERGED),
        (end.found, Status.NO_CRITICAL_POINT),
    )
    root = end.latest
    v = 1 / (root.packing * model.max_density(root.T, x))
    return conclude(model, point_at(model, root.T, v, x), status), root.mode


def solve_critical(model: Model, n: Array) -> WithMode:
    """The critical point of one composition, and the mode along which its two phases part."""
    return _solve(model, n, softest_mode)


def _solve_pseudo_critical(model: Model, n: Array) -> WithMode:
    return _solve(model, n, compression)


def _critical_residual(unknowns: Array, model: Model, x: Array) -> Array:
    T, v = jnp.exp(unknowns[:2])
    return critical_conditions(model, T, 1 / v, x, unknowns[2:])


def _pseudo_critical_residual(unknowns: Array, model: Model, x: Array) -> Array:
    T, v = jnp.exp(unknowns)
    f = fluctuation(model, T, 1 / v, x, jnp.ones_like(x))
    return jnp.stack([f.curvature, f.skew])


def _restate_critical(model: Model, found: WithMode, n: Array) -> WithMode:
    (solved, mode), (x, _) = found, normalize(n)
    logs = jnp.log(jnp.stack([solved.point.T, solved.point.v]))
    root = implicit_root(_critical_residual, jnp.append(logs, mode), model, x)
    T, v = jnp.exp(root[:2])
    return solved._replace(point=point_at(model, T, v, x)), root[2:]


def _restate_pseudo_critical(model: Model, found: WithMode, n: Array) -> WithMode:
    (solved, mode), (x, _) = found, normalize(n)
    logs = jnp.log(jnp.stack([solved.point.T, solved.point.v]))
    T, v = jnp.exp(implicit_root(_pseudo_critical_residual, logs, model, x))
    return solved._replace(point=point_at(model, T, v, x)), mode


def critical_point(model: Model, *, x: Any = None) -> State:
    """The state at which two coexisting phases of this composition become one.

    Of several, it is the least dense that has a positive pressure and is stable against small
    fluctuations: the vapour-liquid one, if that exists. `is_stable` tells whether a distant
    phase would form there.

    Args:
        x: Amounts, components last; they are normalized. A pure fluid needs none.
    """
    shape, points = broadcast(model, {}, "x", x)
    solved, _ = solve_pointwise(
        solve_critical, _restate_critical, shape, model.unlabelled(), *points
    )
    return published_state("critical_point", model, solved)


def pseudo_critical_point(model: Model, *, x: Any = None) -> State:
    """Where dp/dv and d²p/dv² vanish: the critical point if the fluid could not unmix.

    Args:
        x: Amounts, components last; they are normalized. A pure fluid needs none.
    """
    shape, points = broadcast(model, {}, "x", x)
    solved, _ = solve_pointwise(
        _solve_pseudo_critical, _restate_pseudo_critical, shape, model.unlabelled(), *points
    )
    return published_state("pseudo_critical_point", model, solved)
