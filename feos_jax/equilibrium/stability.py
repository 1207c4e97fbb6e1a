"""The tangent-plane test: is there a phase that would lower the Gibbs energy?

Trial phases roll downhill on the Helmholtz surface, less the tangent plane, by Newton's method
in their component densities, which needs no density solver. One that slips off its branch, to
where pressure rises with volume, starts again from a true root: false roots lie only beyond.
"""

from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.local import Step, clip_traces, examine, safe_log, trusted_length
from feos_jax.numerics.linalg import matvec
from feos_jax.numerics.trees import select
from feos_jax.properties.density import solve_density
from feos_jax.properties.helmholtz import Surface

# A phase must lie this far below the plane, in RT for each mole, to count.
TOLERANCE = 2e-10
_SAME_PHASE = 1e-3
_MOST_ITERATIONS = 80
_CRITICAL_REGION = (0.1, 0.45)  # as shares of the maximum density
_SHALLOW = 0.5  # a minimum less than this above the plane may have a lower neighbour
_DEEP = 1e-2  # a phase this far below the plane ends the search for a lower one


class Verdict(NamedTuple):
    unstable: Array
    conclusive: Array
    distance: Array  # from the plane, of the lowest minimum that is no known phase
    rho: Array  # of that minimum, which has its own pressure
    density: Array  # of its composition at the given pressure, if it is unstable


class _Descent(NamedTuple):
    rho: Array
    height: Array  # above the plane, in a unit volume
    step: Step
    length: Array
    candidate: Array
    needs_root: Array  # only the candidate's composition counts
    restarts: Array
    is_minimum: Array
    is_known: Array
    done: Array
    iterations: Array


def _descend(
    surface: Surface, p: Array, mu: Array, known: Array, x: Array, trial: Array
) -> _Descent:
    """Trial 0 is a vapour and the others are liquids."""
    branch = jnp.where(trial == 0, -1, 1)
    ln_known = safe_log(known)

    def at_root(d: _Descent) -> Array:
        x = d.candidate / jnp.sum(d.candidate)
        density, found = solve_density(surface, p, x, branch)
        # Around a critical density one root has to stand for both branches, so start beside it.
        thin, dense = np.array(_CRITICAL_REGION) * surface.max_density(x)
        beside = (d.iterations == 0) & (trial < 2) & (thin < density) & (density < dense)
        density = jnp.where(beside, jnp.where(branch > 0, dense, thin), density)
        # A thin gas has one minimum, and the first trial has found it.
        found &= ~((trial >= 2) & (density < thin))
        return x * jnp.where(found, density, np.nan)

    def iterate(d: _Descent) -> _Descent:
        rho = lax.cond(d.needs_root, at_root, lambda d: d.candidate, d)
        return lax.cond(
            jnp.isnan(rho[0]), lambda d, _: d._replace(done=jnp.array(True)), move, d, rho
        )

    def move(d: _Descent, rho: Array) -> _Descent:
        local, total = examine(surface, rho), jnp.sum(rho)
        height = local.energy - jnp.sum(mu * rho) + p / surface.RT
        slipped = (local.stiffness <= 0) & ~(d.needs_root & (d.iterations > 0))
        accept = (height <= jnp.where(d.needs_root, np.inf, d.height) + 1e-12 * total) & ~slipped

        gradient = jnp.where(rho > 0, local.mu - mu, 0.0)
        newton = -matvec(local.response, gradient)
        gain = -jnp.sum(rho * gradient * newton)
        convex = accept & (local.curvature > 0)
        # The sign of the height is all that matters, so a rough minimum will do.
        enough = jnp.where(height < -1e-6 * total, 0.05, 1e-3) * jnp.abs(height) + 1e-14 * total
        is_minimum = convex & (gain < enough) & (jnp.max(jnp.abs(newton)) < 0.1)
        offset = safe_log(rho) - ln_known
        before, after = jnp.max(jnp.abs(offset), 1), jnp.max(jnp.abs(offset + newton), 1)
        heads_home = convex & (height > 0) & jnp.any(after < 0.1 * jnp.minimum(before, 1.0))
        is_known = heads_home | (accept & jnp.any(before < _SAME_PHASE))

        step = Step.along(surface, rho, newton)
        # Where the surface is nearly flat, a long step could clear a shallow well.
        softness = jnp.where(convex, 1 / local.curvature - len(rho) + 1, np.inf)
        reach = jnp.minimum(1.0, 0.25 + 1 / jnp.maximum(softness, 1.0))
        shortened = trusted_length(step.share, step.change / reach)
        step = step._replace(change=shortened * step.change)
        rho, height, step, length = select(
            accept,
            (rho, height, step, jnp.ones(())),
            (d.rho, d.height, d.step, d.length / 3),
        )
        factor = step.factor(surface, rho, clip_traces(step.share, length * step.change))
        restarts = d.restarts + slipped
        is_below = height < -TOLERANCE * jnp.sum(rho)
        stuck = (
            (length < 1e-3)
            | ((height == np.inf) & ~slipped)
            | (slipped & is_below)
            | (restarts > 4)
        )
        return _Descent(
            rho=rho,
            height=height,
            step=step,
            length=length,
            candidate=jnp.where(slipped, d.candidate, rho * factor),
            needs_root=slipped,
            restarts=restarts,
            is_minimum=is_minimum,
            is_known=is_known,
            done=is_minimum | is_known | stuck,
            iterations=d.iterations + 1,
        )

    no, one, still = jnp.array(False), jnp.ones(()), Step(jnp.zeros(()), x, jnp.zeros_like(x))
    zero = jnp.array(0)
    first = _Descent(x, np.inf * one, still, one, x, ~no, zero, no, no, no, zero)
    return lax.while_loop(lambda d: ~d.done & (d.iterations < _MOST_ITERATIONS), iterate, first)


def _trials(mu: Array, known: Array, present: Array) -> tuple[Array, Array]:
    """The compositions of the trial phases, and which of them are worth trying.

    First comes the ideal gas with the given fugacities, then its mirror image, rich in what is
    least volatile, then each component nearly pure, and last the middle of each tie line.
    """
    thinnest = known[jnp.argmin(jnp.sum(known, 1))]
    ln_x = jnp.stack([mu, 2 * safe_log(thinnest) - mu])
    ln_x -= jnp.max(jnp.where(present, ln_x, -np.inf), 1, keepdims=True)
    x = known / jnp.sum(known, 1, keepdims=True)
    is_repeat = jnp.any(
        jnp.all(known == known[:, None], 2) & np.tri(len(known), k=-1, dtype=bool), 1
    )
    pairs = list(combinations(range(len(known)), 2))
    amounts = jnp.concatenate(
        [
            jnp.exp(jnp.clip(ln_x, -200.0, 0.0)),
            np.eye(len(mu)) + 1e-5,
            *((x[i] + x[j])[None] for i, j in pairs),
        ]
    )
    count = jnp.sum(present)
    worthwhile = jnp.concatenate(
        [
            jnp.full(2, count > 0),
            present & (count > 1),
            *((~is_repeat[i] & ~is_repeat[j] & (count > 1))[None] for i, j in pairs),
        ]
    )
    amounts = jnp.where(present, amounts, 0.0)
    return amounts / jnp.sum(amounts, 1, keepdims=True), worthwhile


@jax.jit
def tangent_plane_test(surface: Surface, p: Array, mu: Array, known: Array) -> Verdict:
    """Look below the plane of potentials `mu` and pressure p, which the `known` phases touch."""
    present = jnp.any(known > 0, 0) & surface.model.is_volatile
    compositions, worthwhile = _trials(mu, known, present)

    def confirm(x: Array) -> tuple[Array, Array]:
        """Whether the true root of this composition is below the plane too."""
        density, found = solve_density(surface, p, x)
        energy = surface.energy(x, 1 / density) + p / (surface.RT * density)
        distance = energy + jnp.sum(x * (safe_log(x * density) - 1 - mu))
        return found & (distance < -TOLERANCE / 2), density

    densest = known[jnp.argmax(jnp.sum(known, 1))]

    def after(index: Array | int, best: Verdict) -> Array:
        """The last trial lies midway to a minimum above the plane, which may hide another."""
        hides = (best.distance < _SHALLOW) & ~best.unstable & (jnp.sum(present) > 1)
        order = np.arange(len(worthwhile) + 1)
        return jnp.min(
            jnp.where(jnp.append(worthwhile, hides) & (order > index), order, len(order))
        )

    def attempt(carry: tuple[Array, Verdict]) -> tuple[Array, Verdict]:
        index, best = carry
        midway = present * (densest / jnp.sum(densest) + best.rho / jnp.sum(best.rho))
        x = jnp.where(index < len(worthwhile), compositions[index], midway / jnp.sum(midway))
        end = _descend(surface, p, mu, known, x, index)
        total = jnp.sum(end.rho)
        distance = jnp.where(end.is_known, np.inf, end.height / total)
        unstable, density = lax.cond(
            distance < jnp.minimum(best.distance, -TOLERANCE),
            confirm,
            lambda _: (jnp.array(False), total),
            end.rho / total,
        )
        lower = unstable | (end.is_minimum & (distance < best.distance) & (distance >= -TOLERANCE))
        best = select(lower, Verdict(unstable, best.conclusive, distance, end.rho, density), best)
        return after(index, best), best._replace(
            conclusive=best.unstable | (best.conclusive & end.done)
        )

    stable = Verdict(jnp.array(False), jnp.array(True), jnp.array(np.inf), known[0], jnp.ones(()))
    _, verdict = lax.while_loop(
        lambda carry: (carry[0] <= len(worthwhile)) & (carry[1].distance > -_DEEP),
        attempt,
        (after(-1, stable), stable),
    )
    return verdict
