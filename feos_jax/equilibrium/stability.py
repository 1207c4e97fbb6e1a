"""The tangent-plane test: is there a phase that would lower the Gibbs energy?

The method is Michelsen's (Fluid Phase Equilibria 9, 1982, part I; cited through the crate
vle-thermo), in a volume-based form. Phases are stable if the Helmholtz surface lies
nowhere below their common tangent plane. With the component densities ρ as unknowns, and all in
units of RT, the height above that plane is

    D(ρ) = A(ρ)/V - μ·ρ + p

1. `trials` lists the starts.
2. From each in turn, `descent` minimizes D, until it finds a minimum or nears a known phase.
3. A minimum below the plane counts only if the true root of its composition at p is below it too.
4. The test ends when the trials run out, or when one lies far below the plane.

It samples the surface, and so is no proof.
"""

from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.descent import TOLERANCE, Descent, descend
from feos_jax.equilibrium.local import packing, safe_log, separation
from feos_jax.equilibrium.trials import (
    LIQUID_PACKING,
    Kind,
    diluted,
    liquid_potentials,
    list_trials,
    normalized,
)
from feos_jax.numerics.trees import select
from feos_jax.properties.density import LIQUID, VAPOR, solve_density
from feos_jax.properties.helmholtz import Surface
from feos_jax.solids.potential import is_cold_melt

# Distances from the plane, in RT for each mole.
_DECISIVE_DEPTH = 1e-2  # a phase this far below it ends the search for a lower one
_SUSPICIOUS_HEIGHT = 0.5  # a minimum less than this above it may have a lower neighbour
# So may a phase whose composition responds to its potentials this much more than an ideal gas's.
_SUSPICIOUS_SOFTNESS = 8.0


class Verdict(NamedTuple):
    unstable: Array
    conclusive: Array  # false too if all that lies below the plane is past the model's salt limit
    dries_out: Array
    brine: Array  # the component densities at that limit, of the lowest such phase
    brine_distance: Array
    distance: Array  # from the plane, of the lowest minimum that is no known phase
    rho: Array  # of that minimum, which has its own pressure
    density: Array  # of its composition at the given pressure, if it is unstable


class Progress(NamedTuple):
    """A test that may have been paused."""

    position: Array  # of the next trial, or of one before it that is not due
    verdict: Verdict
    met_soft_phase: Array
    is_paused: Array

    @staticmethod
    def untested(rho: Array) -> "Progress":
        no, far, one = jnp.array(False), jnp.array(np.inf), jnp.ones(())
        stable = Verdict(no, ~no, no, rho, brine_distance=far, distance=far, rho=rho, density=one)
        return Progress(jnp.array(0), stable, met_soft_phase=no, is_paused=no)


def _confirm(
    surface: Surface, p: Array, mu: Array, tolerance: Array, x: Array
) -> tuple[Array, Array]:
    """Whether the true root of a composition lies below the plane, and its density."""
    density, found = solve_density(surface, p, x)
    energy = surface.energy(x, 1 / density) + p / (surface.RT * density)
    distance = energy + jnp.sum(x * (safe_log(x * density) - 1 - mu))
    return found & (distance < -tolerance / 2), density


def _judge(
    surface: Surface,
    p: Array,
    mu: Array,
    known: Array,
    best: Verdict,
    end: Descent,
    is_too_salty: Array,
) -> Verdict:
    """The verdict so far, brought up to date with where one more trial ended."""
    total = jnp.sum(end.rho)
    is_void = is_cold_melt(surface.model, surface.T, end.rho)
    distance = jnp.where(end.is_known | is_void, np.inf, end.height / total)
    # The plane is best known beside the phases that it touches, where critical splits are shallow.
    tolerance = TOLERANCE * jnp.clip(jnp.min(separation(end.rho, known)) / 4, 5e-3, 1.0)
    is_below = distance < jnp.minimum(best.distance, -tolerance)
    false_loops = surface.model.equation.false_loops
    is_confirmed, density = lax.cond(
        is_below & (~end.is_at_limit | false_loops),
        partial(_confirm, surface, p, mu, tolerance),
        lambda _: (jnp.array(False), total),
        end.rho / total,
    )
    unstable = is_confirmed & ~end.is_at_limit
    is_lowest = unstable | (end.is_minimum & (distance < best.distance) & (distance >= -tolerance))
    found = best._replace(unstable=unstable, distance=distance, rho=end.rho, density=density)
    best = select(is_lowest, found, best)

    wants_more_salt = is_below & (end.is_at_limit | is_too_salty)
    if false_loops:  # beside a weak brine, a well at the limit has to be a true root to count
        is_liquid = jax.vmap(partial(packing, surface))(known) > LIQUID_PACKING
        loads = jax.vmap(lambda rho: surface.model.salt_load(normalized(rho)))(known)
        is_salty = surface.model.salt_load(end.rho / total) > 0.1  # or it is the gas's own well
        wants_more_salt &= is_confirmed | (is_salty & ~jnp.any(is_liquid & (loads < 0.7)))
    dries_out = (best.dries_out | wants_more_salt) & ~best.unstable
    # Below the plane, but not at its true root: the trial fell into a well of no meaning.
    is_over = end.done | is_void | (is_below & false_loops)
    is_lowest_brine = wants_more_salt & (distance < best.brine_distance)
    return best._replace(
        conclusive=best.unstable | (best.conclusive & is_over & ~dries_out),
        dries_out=dries_out,
        brine=jnp.where(is_lowest_brine, end.rho, best.brine),
        brine_distance=jnp.where(is_lowest_brine, distance, best.brine_distance),
    )


def tangent_plane_test(surface: Surface, p: Array, mu: Array, known: Array) -> Verdict:
    """Look below the plane of potentials `mu` and pressure p, which the `known` phases touch.

    Args:
        mu: (components,), as `local.examine` gives them.
        known: (phases, components), component densities. A phase may be listed twice.
    """
    liquids = liquid_potentials(surface, jnp.any(known > 0, 0) & surface.model.is_volatile)
    untested = Progress.untested(known[0])
    return continue_test(surface, liquids, p, mu, known, untested, jnp.array(False)).verdict


@jax.jit
def continue_test(
    surface: Surface,
    liquids: Array,
    p: Array,
    mu: Array,
    known: Array,
    done: Progress,
    pauses: Array,
) -> Progress:
    """The rest of a test. If it `pauses`, only the first few trials, which find most splits."""
    model = surface.model
    present = jnp.any(known > 0, 0) & model.is_volatile
    trials = list_trials(surface, liquids, mu, known, present)
    count, ideal_gas = len(trials.amounts), normalized(present * trials.amounts[0])
    ln_known = safe_log(known)

    def at_due_trial(s: Progress) -> Progress:
        may_hide_phase = (s.verdict.distance < _SUSPICIOUS_HEIGHT) | s.met_soft_phase
        is_due = (trials.kind != Kind.MIDWAY) | (may_hide_phase & ~s.verdict.unstable)
        is_ahead = trials.is_worthwhile & is_due & (np.arange(count) >= s.position)
        return s._replace(position=jnp.min(jnp.where(is_ahead, np.arange(count), count)))

    def try_next(s: Progress) -> Progress:
        best, (kind, amounts, _) = s.verdict, jax.tree.map(itemgetter(s.position), trials)
        lowest = best.rho * (1 / jnp.sum(best.rho))
        far_end = jnp.where(best.distance < _SUSPICIOUS_HEIGHT, lowest, ideal_gas)
        x = normalized(present * jnp.where(kind == Kind.MIDWAY, amounts + far_end, amounts))
        start, is_too_salty = diluted(model, x), model.salt_load(x) > 1
        # The nearly pure salt covers the liquid at the salt limit, so the mirror takes the gas.
        is_gas = (kind == Kind.IDEAL_GAS) | ((kind == Kind.MIRROR) & is_too_salty)
        branch = jnp.where(is_gas, VAPOR, LIQUID)
        end = descend(surface, p, mu, ln_known, start, branch, is_extra=kind > Kind.MIRROR)
        verdict = lax.cond(
            end.is_known | (end.done & (end.height == np.inf)),
            lambda: best,
            lambda: _judge(surface, p, mu, known, best, end, is_too_salty),
        )
        met_soft_phase = s.met_soft_phase | (end.is_known & (end.softness > _SUSPICIOUS_SOFTNESS))
        return at_due_trial(Progress(s.position + 1, verdict, met_soft_phase, s.is_paused))

    def has_more(s: Progress, stop: Array | int) -> Array:
        return (s.position < stop) & (s.verdict.distance > -_DECISIVE_DEPTH)

    stop = jnp.where(pauses, jnp.sum(trials.kind < Kind.NEARLY_PURE), count)
    last = lax.while_loop(partial(has_more, stop=stop), try_next, at_due_trial(done))
    return last._replace(is_paused=has_more(last, count) & ~last.verdict.unstable)
