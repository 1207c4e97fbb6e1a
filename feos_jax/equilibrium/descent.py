"""One trial phase, rolling downhill on the Helmholtz surface less a tangent plane.

Newton's method in the component densities needs no density solver. A trial that slips off its
branch, to where pressure rises with volume, starts again from a true root: false roots lie
only beyond.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.local import (
    Local,
    Step,
    examine,
    grown,
    packing,
    safe_log,
    trusted_length,
)
from feos_jax.equilibrium.trials import THIN, diluted, normalized
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import diagonal
from feos_jax.numerics.trees import select
from feos_jax.properties.density import solve_density
from feos_jax.properties.helmholtz import Surface

# A phase must lie this far below the plane, in RT for each mole, to count.
TOLERANCE = 2e-10
_SAME_PHASE = 1e-3
_ROUGH_ROOT = 3e-3  # a start needs no more
_MOST_ITERATIONS = 80
# Steps past the model's salt limit are first shortened, and then slide along it.
_MOST_SHORTENED, _MOST_OVERFLOWS = 4, 8
_CRITICAL_REGION = (THIN, 0.45)  # as shares of the maximum density


class Descent(NamedTuple):
    rho: Array
    height: Array  # above the plane, in a unit volume
    softness: Array  # 1 in an ideal gas, and infinite at the spinodal
    packing: Array
    step: Array  # in ln(rho / free volume)
    length: Array
    candidate: Array
    needs_root: Array  # only the candidate's composition counts
    restarts: Array
    overflows: Array  # steps past the model's limits of composition
    is_minimum: Array
    is_known: Array
    done: Array
    iterations: Array

    @property
    def is_at_limit(self) -> Array:
        return self.overflows > _MOST_OVERFLOWS


def _damped(local: Local, newton: Array, share: Array, reach: Array) -> Array:
    """A step that is too long along a soft direction, shortened along that one alone."""
    length = trusted_length(share, newton * (1 / reach))

    def shortened() -> Array:
        soft = local.response_to(local.response_to(newton))  # by power iteration
        # The response is symmetric when weighted by the shares.
        part = soft * (jnp.sum(share * soft * newton) / jnp.sum(share * soft * soft))
        return newton - (1 - length) * part

    is_soft = jnp.sum(diagonal(local.capacity) * local.reciprocal) > len(newton) + 4
    return lax.cond((length < 1) & is_soft, shortened, lambda: newton)


def _stepped(surface: Surface, d: Descent) -> Array:
    limit = jnp.sum(d.rho) / d.packing
    unbounded = grown(d.rho * (1 / limit), d.length * d.step) * (limit / (1 - d.packing))
    return unbounded * (1 / (1 + packing(surface, unbounded)))


def _within_salt_limit(model: Model, rho: Array, slides: Array) -> tuple[Array, Array]:
    """With solvent in place of the excess salt, and whether there was any."""
    if model.equation.salt_limits is None:
        return rho, jnp.array(False)
    x = normalized(rho)
    is_past = slides & (model.salt_load(x) > 1)
    return jnp.where(is_past, jnp.sum(rho) * diluted(model, x), rho), is_past


def descend(
    surface: Surface,
    p: Array,
    mu: Array,
    ln_known: Array,
    x: Array,
    branch: Array,
    *,
    is_extra: Array,
) -> Descent:
    """From composition x on the `LIQUID` or `VAPOR` branch, to a minimum or a known phase.

    An extra trial is dropped when it is a thin gas: that has one minimum, found by another.
    """
    # A slip from high up has passed no well, unless false loops make trials slip anywhere.
    most_restarts, hopeless_height = (4, np.inf) if surface.model.equation.false_loops else (1, 0.3)

    def at_root(d: Descent) -> Array:
        x = d.candidate * (1 / jnp.sum(d.candidate))
        density, found = solve_density(surface, p, x, branch, tolerance=_ROUGH_ROOT)
        # Around a critical density one root has to stand for both branches, so start beside it.
        thin, dense = np.array(_CRITICAL_REGION) * surface.max_density(x)
        beside = (d.iterations == 0) & ~is_extra & (thin < density) & (density < dense)
        density = jnp.where(beside, jnp.where(branch > 0, dense, thin), density)
        # A brine at its salt limit may have no liquid root, yet show that salt would condense.
        is_brine = (d.iterations == 0) & (surface.model.salt_load(x) > 0.9) & (branch > 0)
        density = jnp.where(is_brine, jnp.maximum(density, dense), density)
        return x * jnp.where(found & ~(is_extra & (density < thin)), density, np.nan)

    def move(d: Descent, rho: Array) -> Descent:
        # Two brines can lie so close that only a careful step out of the spinodal finds the second.
        has_salts = surface.model.equation.salt_limits is not None
        local, total = examine(surface, rho, is_careful=has_salts), jnp.sum(rho)
        height = local.energy - jnp.sum(mu * rho) + p / surface.RT
        overflows = surface.model.salt_load(rho / total) > 1
        slipped = (local.stiffness <= 0) & ~(d.needs_root & (d.iterations > 0)) & ~overflows
        is_lower = height <= jnp.where(d.needs_root, np.inf, d.height) + 1e-12 * total
        accept = is_lower & ~slipped & ~overflows

        gradient = jnp.where(rho > 0, local.mu - mu, 0.0)
        newton = -local.response_to(gradient)
        gain = -jnp.sum(rho * gradient * newton)
        convex = accept & (local.curvature > 0)
        # The sign of the height is all that matters, so a rough minimum will do.
        enough = jnp.where(height < -1e-6 * total, 0.05, 1e-3) * jnp.abs(height) + 1e-14 * total
        is_minimum = convex & (gain < enough) & (jnp.max(jnp.abs(newton)) < 0.1)
        offset = safe_log(rho) - ln_known
        before, after = jnp.max(jnp.abs(offset), 1), jnp.max(jnp.abs(offset + newton), 1)
        heads_home = convex & (height > 0) & jnp.any(after < 0.25 * jnp.minimum(before, 1.0))
        is_known = heads_home | (accept & jnp.any(before < _SAME_PHASE))

        # Where the surface is nearly flat, a long step could clear a shallow well.
        softness = jnp.where(convex, jnp.maximum(1 / local.curvature - len(rho) + 1, 1.0), np.inf)
        reach = jnp.minimum(1.0, 0.25 + 1 / softness)
        # None is near a trial high above the plane. On a rugged surface that takes more height.
        is_rugged = has_salts or surface.model.equation.false_loops
        reach *= jnp.clip(height / total / 2 if is_rugged else 1 + 30 * height / total, 1.0, 4.0)
        share = rho * (packing(surface, rho) / total)
        step = Step.along(surface, rho, _damped(local, newton, share, reach))
        moved = d._replace(
            rho=rho,
            height=height,
            softness=softness,
            packing=step.packing,
            step=trusted_length(step.share, step.change * (1 / reach)) * step.change,
            length=one,
        )
        d = select(accept, moved, d._replace(length=d.length / 3))

        candidate, is_held = _within_salt_limit(
            surface.model, _stepped(surface, d), d.overflows >= _MOST_SHORTENED
        )
        halfway = d.rho * (total / jnp.sum(d.rho)) + rho
        d = d._replace(
            candidate=jnp.where(slipped, halfway, candidate),
            needs_root=slipped,
            restarts=d.restarts + slipped,
            overflows=d.overflows + (overflows | (is_held & ~slipped)),
            is_minimum=is_minimum,
            is_known=is_known,
            iterations=d.iterations + 1,
        )
        is_below = d.height < -TOLERANCE * jnp.sum(d.rho)
        is_high = (d.height > hopeless_height * jnp.sum(d.rho)) & (d.height < np.inf)
        stuck = jnp.where(slipped, is_below | is_high, d.height == np.inf) | (d.length < 1e-3)
        gives_up = stuck | (d.restarts > most_restarts) | d.is_at_limit
        return d._replace(done=is_minimum | is_known | gives_up)

    def iterate(d: Descent) -> Descent:
        rho = lax.cond(d.needs_root, at_root, lambda d: d.candidate, d)
        return lax.cond(jnp.isnan(rho[0]), lambda d, _: d._replace(done=~no), move, d, rho)

    no, zero, one = jnp.array(False), jnp.array(0), jnp.ones(())
    first = Descent(
        rho=x,
        height=np.inf * one,
        softness=one,
        packing=0 * one,
        step=jnp.zeros_like(x),
        length=one,
        candidate=x,
        needs_root=~no,
        restarts=zero,
        overflows=zero,
        is_minimum=no,
        is_known=no,
        done=no,
        iterations=zero,
    )
    return lax.while_loop(lambda d: ~d.done & (d.iterations < _MOST_ITERATIONS), iterate, first)
