"""The tangent-plane test: is there a phase that would lower the Gibbs energy?

Trial phases roll downhill on the Helmholtz surface, less the tangent plane, by Newton's method
in their component densities. Each starts on the vapour or the liquid branch and is given up when
it leaves that branch, so it needs no density solver on the way and meets no false root.
"""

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
    slips: Array  # landings off the branch
    is_minimum: Array
    is_known: Array
    done: Array
    iterations: Array


def _descend(
    surface: Surface, pressure: Array, mu: Array, known: Array, start: Array, needed: Array
) -> _Descent:
    ln_known = safe_log(known)

    def iterate(d: _Descent) -> _Descent:
        rho, total = d.candidate, jnp.sum(d.candidate)
        local = examine(surface, rho)
        height = local.energy - jnp.sum(mu * rho) + pressure
        slipped = ~(local.stiffness > 0) & (d.iterations > 0)
        accept = (height <= d.height + 1e-12 * total) & ~slipped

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
        change = clip_traces(step.share, trusted_length(step.share, step.change) * step.change)
        rho, height, step, length = select(
            accept,
            (rho, height, step._replace(change=change), jnp.ones(())),
            (d.rho, d.height, d.step, d.length / 3),
        )
        slips = d.slips + slipped
        done = is_minimum | is_known | (slips > 2) | (length < 1e-4)
        return _Descent(
            rho,
            height,
            step,
            length,
            rho * step.factor(surface, rho, length * step.change),
            slips,
            is_minimum,
            is_known,
            done,
            d.iterations + 1,
        )

    no, zero = jnp.array(False), jnp.array(0)
    still = Step(jnp.zeros(()), start, jnp.zeros_like(start))
    first = _Descent(
        start, jnp.array(np.inf), still, jnp.ones(()), start, zero, no, no, ~needed, zero
    )
    return lax.while_loop(lambda d: ~d.done & (d.iterations < _MOST_ITERATIONS), iterate, first)


def _trial(index: Array, mu: Array, thinnest: Array, present: Array) -> tuple[Array, Array]:
    """The composition of a trial phase, and whether it is worth trying.

    First comes the ideal gas with the given fugacities, then its mirror image, rich in what is
    least volatile, and then each component nearly pure.
    """
    is_pure = np.arange(len(mu)) == index - 2
    ln_x = jnp.where(index == 0, mu, 2 * safe_log(thinnest) - mu)
    ln_x = jnp.where(present, jnp.where(index < 2, ln_x, jnp.where(is_pure, 0.0, -12.0)), -np.inf)
    x = jnp.where(present, jnp.exp(jnp.maximum(ln_x - jnp.max(ln_x), -200.0)), 0.0)
    count = jnp.sum(present)
    return x / jnp.sum(x), jnp.where(index < 2, count > 0, jnp.any(is_pure & present) & (count > 1))


@jax.jit
def tangent_plane_test(surface: Surface, p: Array, mu: Array, known: Array) -> Verdict:
    """Look below the plane of potentials `mu` and pressure p, which the `known` phases touch."""
    pressure = p / surface.RT
    present = jnp.any(known > 0, 0) & surface.model.is_volatile
    thinnest = known[jnp.argmin(jnp.sum(known, 1))]

    def confirm(x: Array) -> tuple[Array, Array]:
        """Whether the true root of this composition is below the plane too."""
        density, found = solve_density(surface, p, x)
        energy = surface.energy(x, 1 / density) + pressure / density
        distance = energy + jnp.sum(x * (safe_log(x * density) - 1 - mu))
        return found & (distance < -TOLERANCE / 2), density

    def attempt(carry: tuple[Array, Verdict]) -> tuple[Array, Verdict]:
        index, best = carry
        x, needed = _trial(index, mu, thinnest, present)
        density, found = solve_density(surface, p, x, jnp.where(index == 0, -1, 1))
        needed &= found
        end = _descend(surface, pressure, mu, known, x * density, needed)
        total = jnp.sum(end.rho)
        distance = jnp.where(end.is_known, np.inf, end.height / total)
        unstable, density = lax.cond(
            distance < -TOLERANCE, confirm, lambda _: (jnp.array(False), total), end.rho / total
        )
        lower = unstable | (end.is_minimum & (distance < best.distance) & (distance >= -TOLERANCE))
        best = select(lower, Verdict(unstable, best.conclusive, distance, end.rho, density), best)
        return index + 1, best._replace(conclusive=unstable | (best.conclusive & end.done))

    stable = Verdict(jnp.array(False), jnp.array(True), jnp.array(np.inf), thinnest, jnp.ones(()))
    _, verdict = lax.while_loop(
        lambda carry: (carry[0] < len(mu) + 2) & ~carry[1].unstable, attempt, (jnp.array(0), stable)
    )
    return verdict
