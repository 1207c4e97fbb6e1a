"""The tangent-plane test: is there a phase that would lower the Gibbs energy?"""

from functools import partial
from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.descent import TOLERANCE, descend
from feos_jax.equilibrium.local import safe_log
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import value_and_slope
from feos_jax.numerics.trees import select
from feos_jax.properties.density import solve_density
from feos_jax.properties.helmholtz import Surface, reduced_pressure

_DEEP = 1e-2  # a phase this far below the plane ends the search for a lower one
_SHALLOW = 0.5  # a minimum less than this above the plane may have a lower neighbour
_SOFT = 8.0  # and so may a phase this much softer than an ideal gas
_BENT = 1.5  # a ratio of the two means of a mole fraction in two phases
_STIFF = 0.6  # dp/d(density) over RT at a critical density; about 1.3 times the critical T


class Verdict(NamedTuple):
    unstable: Array
    conclusive: Array  # false too if all that lies below the plane is past the model's salt limit
    dries_out: Array
    brine: Array  # the component densities at that limit
    distance: Array  # from the plane, of the lowest minimum that is no known phase
    rho: Array  # of that minimum, which has its own pressure
    density: Array  # of its composition at the given pressure, if it is unstable


def _is_permanent_gas(surface: Surface, x: Array) -> Array:
    """Whether a fluid is too far above its critical temperature to lead to any liquid."""
    energy = surface.at_composition(x)
    slopes = lax.map(
        lambda density: value_and_slope(partial(reduced_pressure, energy), density)[1],
        np.array([0.17, 0.27]) * surface.max_density(x),
    )
    return jnp.min(slopes) > _STIFF


def _trials(model: Model, mu: Array, known: Array, present: Array) -> tuple[Array, Array]:
    """The amounts in the trial phases, and which of them are worth trying.

    First comes the ideal gas with the given fugacities, then its mirror image, rich in what is
    least volatile, then each component nearly pure, and then two means of each pair of phases.
    """
    thinnest = known[jnp.argmin(jnp.sum(known, 1))]
    ln_x = jnp.stack([mu, 2 * safe_log(thinnest) - mu])
    ln_x -= jnp.max(jnp.where(present, ln_x, -np.inf), 1, keepdims=True)
    x = known / jnp.sum(known, 1, keepdims=True)
    earlier = np.tri(len(known), k=-1, dtype=bool)
    is_repeat = jnp.any(jnp.all(known == known[:, None], 2) & earlier, 1)
    pairs, count = list(combinations(range(len(known)), 2)), jnp.sum(present)
    amounts = [
        jnp.exp(jnp.clip(ln_x, -200.0, 0.0)),
        jnp.eye(len(mu)) + 1e-5,
        *((x[i] + x[j])[None] for i, j in pairs),
    ]
    worthwhile = [
        jnp.full(2, count > 0),
        present & (count > 1),
        *((~is_repeat[i] & ~is_repeat[j] & (count > 1))[None] for i, j in pairs),
    ]
    for i, j in pairs:
        # The valley between two phases bends away from their tie line where one holds a trace.
        mean, geometric = (x[i] + x[j]) / 2, _normalized(jnp.sqrt(x[i] * x[j]))
        amounts.append(geometric[None])
        bends = jnp.any((mean > _BENT * geometric) & (mean > 1e-3) & present)
        worthwhile.append((bends & ~is_repeat[i] & ~is_repeat[j])[None])
    if model.equation.salt_limits is not None:
        # A strong brine can hide a weaker one, which trials from pure water overshoot.
        brine = x[jnp.argmax(jnp.sum(known * model.molar_mass, 1))]
        amounts.append((brine + (np.arange(len(mu)) == jnp.argmax(brine)))[None])
        worthwhile.append((jnp.max(brine) < 0.8)[None])
        # Trials from the salt limit can overshoot a brine of middling strength too.
        salts = jnp.where(model.equation.salt_limits(model.params) < 1, brine, 0.0)
        amounts.append(diluted(model, _normalized(salts) + 1e-5 * brine, 0.5)[None])
        worthwhile.append(jnp.any(present & (salts > 0))[None])
    return jnp.concatenate(amounts), jnp.concatenate(worthwhile)


def _normalized(amounts: Array) -> Array:
    return amounts / jnp.sum(amounts)


def diluted(model: Model, x: Array, load: Array | float = 0.999) -> Array:
    """With solvent added, if need be, to hold at most a share of the model's salt limit."""
    if model.equation.salt_limits is None:
        return x
    is_salt = model.equation.salt_limits(model.params) < 1
    salts = jnp.where(is_salt, x * jnp.minimum(1.0, load / model.salt_load(x)), 0.0)
    return salts + (1 - jnp.sum(salts)) * _normalized(jnp.where(is_salt, 0.0, x))


class _Progress(NamedTuple):
    trial: Array
    verdict: Verdict
    met_soft_phase: Array


@jax.jit
def tangent_plane_test(surface: Surface, p: Array, mu: Array, known: Array) -> Verdict:
    """Look below the plane of potentials `mu` and pressure p, which the `known` phases touch."""
    present = jnp.any(known > 0, 0) & surface.model.is_volatile
    amounts, worthwhile = _trials(surface.model, mu, known, present)
    densest, last = _normalized(known[jnp.argmax(jnp.sum(known, 1))]), len(worthwhile)
    ideal_gas = _normalized(present * amounts[0])

    def confirm(x: Array) -> tuple[Array, Array]:
        """Whether the true root of this composition is below the plane too."""
        density, found = solve_density(surface, p, x)
        energy = surface.energy(x, 1 / density) + p / (surface.RT * density)
        distance = energy + jnp.sum(x * (safe_log(x * density) - 1 - mu))
        return found & (distance < -TOLERANCE / 2), density

    def advance(s: _Progress) -> _Progress:
        """The last trial looks for a well between the densest phase and a thinner minimum."""
        may_hide = (s.verdict.distance < _SHALLOW) | s.met_soft_phase
        wanted = jnp.append(worthwhile, may_hide & ~s.verdict.unstable & (jnp.sum(present) > 1))
        order = np.arange(last + 1)
        return s._replace(trial=jnp.min(jnp.where(wanted & (order > s.trial), order, last + 1)))

    def attempt(s: _Progress) -> _Progress:
        best = s.verdict
        midway = densest + jnp.where(best.distance < _SHALLOW, _normalized(best.rho), ideal_gas)
        x = _normalized(present * jnp.where(s.trial < last, amounts[s.trial], midway))
        # The nearly pure salt covers the liquid at the salt limit, so the mirror takes the gas.
        is_gas = (s.trial == 0) | ((s.trial == 1) & (surface.model.salt_load(x) > 1))
        branch = jnp.where(is_gas, -1, 1)
        start, is_pure = diluted(surface.model, x), (s.trial >= 2) & (s.trial < 2 + len(mu))
        skip = lax.cond(is_pure, partial(_is_permanent_gas, surface), lambda _: no, start)
        end = descend(surface, p, mu, known, start, branch, is_extra=s.trial >= 2, skip=skip)

        total = jnp.sum(end.rho)
        distance = jnp.where(end.is_known, np.inf, end.height / total)
        is_below = distance < jnp.minimum(best.distance, -TOLERANCE)
        unstable, density = lax.cond(
            is_below & ~end.is_at_limit, confirm, lambda _: (no, total), end.rho / total
        )
        lower = unstable | (end.is_minimum & (distance < best.distance) & (distance >= -TOLERANCE))
        found = best._replace(unstable=unstable, distance=distance, rho=end.rho, density=density)
        best = select(lower, found, best)
        at_limit = end.is_at_limit | (surface.model.salt_load(x) > 1)
        dries_out = (best.dries_out | (is_below & at_limit)) & ~best.unstable
        # Below the plane, but not at its true root: the trial fell into a well of no meaning.
        is_over = end.done | (is_below & surface.model.equation.false_loops)
        conclusive = best.unstable | (best.conclusive & is_over & ~dries_out)
        is_soft = end.is_known & (end.softness > _SOFT)
        best = best._replace(conclusive=conclusive, dries_out=dries_out)
        best = select(is_below & at_limit, best._replace(brine=end.rho), best)
        return advance(_Progress(s.trial, best, s.met_soft_phase | is_soft))

    no = jnp.array(False)
    stable = Verdict(no, ~no, no, known[0], jnp.array(np.inf), known[0], jnp.ones(()))
    return lax.while_loop(
        lambda s: (s.trial <= last) & (s.verdict.distance > -_DEEP),
        attempt,
        advance(_Progress(jnp.array(-1), stable, no)),
    ).verdict
