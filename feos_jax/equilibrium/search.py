"""Flashes at given volume, energy or entropy, built on the one at T and p.

These are Michelsen's state-function specifications (Fluid Phase Equilibria 158-160, 1999; cited
through feos): nested flashes, sped up by Newton's method on all equations. In stable equilibrium v
falls with p, and u, h and s rise with T, so the answer can be bracketed in p or in T.

1. Newton's method proposes a state, from the phases of the latest flash.
2. If it fails or leaves the bracket, the bracket is halved instead, or widened while still open.
3. A flash at that T and p, with its stability test, confirms the state or narrows the bracket.

Where the quantity jumps (a pure fluid boils, a binary has three phases) no flash at T and p has the
answer. Newton's method then starts from the phases of both ends of the bracket together.
A flash at (u, v) is a search in T, each of whose flashes is a search in p.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.assemblage import Assemblage
from feos_jax.equilibrium.conditions import (
    Specification,
    extensive,
    mismatch,
    newton,
    with_given_T_p,
)
from feos_jax.equilibrium.gibbs import homogeneous, stable_phases
from feos_jax.models.model import Model
from feos_jax.numerics.trees import select
from feos_jax.properties.helmholtz import pressure
from feos_jax.properties.specification import first_failure
from feos_jax.status import Status

Flash = Callable[[Assemblage], tuple[Assemblage, Array]]

_LIMITS = {"T": (5.0, 1e4), "p": (1e-30, 1e11)}
_FIRST_STRIDE = {"T": 0.2, "p": 2.0}  # in the logarithm
_MOST_ITERATIONS = 100
_MOST_FALSE_STARTS = 6
_BRINE_PRESSURE = 2e7  # Pa


class _Problem(NamedTuple):
    model: Model
    z: Array
    given: Specification
    targets: Array

    @property
    def quantity(self) -> str:
        """The one of v, u, h and s that is to meet its target."""
        return extensive(self.given)

    @property
    def variable(self) -> str:
        """The one of T and p that is bracketed."""
        return "p" if self.quantity == "v" else "T"

    @property
    def sign(self) -> int:
        """Of the quantity's slope in the variable."""
        return -1 if self.quantity == "v" else 1

    def position(self, phases: Assemblage) -> Array:
        return jnp.log(getattr(phases, self.variable))

    def moved(self, phases: Assemblage, step: Array) -> Assemblage:
        """The same phases, a step further along."""
        return phases._replace(**{self.variable: getattr(phases, self.variable) * jnp.exp(step)})

    def excess(self, phases: Assemblage) -> Array:
        """A pure number that rises with the position, and is zero at the answer."""
        target = self.targets[self.given.index(self.quantity)]
        return self.sign * mismatch(self.model, phases, self.quantity, target)


class _Bracket(NamedTuple):
    """Positions are logarithms of T or p."""

    latest: Assemblage  # the last flash that succeeded, which is at one end
    opposite: Assemblage  # the flash at the other end, once the bracket is closed
    low: Array
    high: Array
    excess: Array  # of `latest`; NaN until a flash has succeeded
    is_closed: Array  # whether there are flashes on both sides of the answer
    stride: Array  # the longest step without Newton's method
    tries_newton: Array
    obstacle: Array  # the status of the latest flash that failed
    status: Array
    done: Array
    iterations: Array


class _Proposal(NamedTuple):
    phases: Assemblage
    is_usable: Array
    attempts: Array


def _union(phases: Assemblage, others: Assemblage) -> Assemblage:
    """`phases`, joined by the one of `others` that is least like any of them."""
    gaps = jnp.sum((jnp.sqrt(others.rho)[:, None] - jnp.sqrt(phases.rho)) ** 2, 2)
    return phases.joined_by(others.rho[jnp.argmax(jnp.min(gaps, 1))], 0.0)


def _propose(problem: _Problem, b: _Bracket) -> _Proposal:
    """Newton's answer from the latest phases, or failing that from those of both ends."""

    def attempt(last: _Proposal) -> _Proposal:
        from_both_ends = last.attempts == 1
        guess = select(from_both_ends, _union(b.latest, b.opposite), b.latest)
        phases, solved = newton(*problem, guess, jnp.array(True))
        position = problem.position(phases)
        # The phases of one end tend to lead back to the metastable state at the other.
        stays = jnp.abs(position - problem.position(b.latest)) < 1e-7
        stays &= ~(jnp.abs(b.excess) > 1e-5)
        margin = jnp.where(from_both_ends | stays, -1e-8, 1e-8)
        is_inside = (b.low + margin < position) & (position < b.high - margin)
        return _Proposal(phases, solved & is_inside, last.attempts + 1)

    most_attempts = b.tries_newton * (1 + b.is_closed)
    first = _Proposal(b.latest, is_usable=jnp.array(False), attempts=jnp.array(0))
    return lax.while_loop(lambda p: ~p.is_usable & (p.attempts < most_attempts), attempt, first)


def _narrow(problem: _Problem, flash: Flash, b: _Bracket) -> _Bracket:
    """One flash, at Newton's proposal or else towards the far end of the bracket."""
    proposal, is_proposed, _ = _propose(problem, b)
    here, has_foothold = problem.position(b.latest), ~jnp.isnan(b.excess)
    step = jnp.clip((jnp.where(b.excess < 0, b.high, b.low) - here) / 2, -b.stride, b.stride)
    bisected = problem.moved(b.latest, jnp.where(has_foothold, step, 0.0))
    guess = select(is_proposed, proposal, bisected)
    phases, status = flash(guess)

    ok, there, excess = status == Status.OK, problem.position(guess), problem.excess(phases)
    is_confirmed = is_proposed & (jnp.sum(phases.active) == jnp.sum(guess.active))
    solved = ok & (jnp.abs(excess) < jnp.where(is_confirmed, 1e-8, 1e-14))
    # A state that cannot be flashed closes the bracket on its side.
    is_below = jnp.where(ok, excess < 0, there < here)
    low = jnp.where(is_below & (ok | has_foothold), jnp.maximum(b.low, there), b.low)
    high = jnp.where(~is_below & (ok | has_foothold), jnp.minimum(b.high, there), b.high)
    has_shrunk = high - low < jnp.where(b.is_closed, 0.7, 1.0) * (b.high - b.low)
    has_crossed = ok & (excess * b.excess < 0)
    never_started = ~ok & ~has_foothold & (b.iterations >= _MOST_FALSE_STARTS)
    is_hopeless = (high - low < 1e-13) | never_started
    obstacle = jnp.where(ok, b.obstacle, status)
    # Without a foothold, go colder or denser: that is where brines exist.
    retreat = problem.moved(bisected, -problem.sign * b.stride)
    return _Bracket(
        latest=select(ok, phases, select(has_foothold, b.latest, retreat)),
        opposite=select(has_crossed, b.latest, b.opposite),
        low=low,
        high=high,
        excess=jnp.where(ok, excess, b.excess),
        is_closed=b.is_closed | has_crossed,
        stride=jnp.where(is_proposed | ~has_foothold, b.stride, 2 * b.stride),
        tries_newton=ok & (~is_proposed | has_shrunk),
        obstacle=obstacle,
        status=first_failure((solved, jnp.where(is_hopeless, obstacle, Status.NOT_CONVERGED))),
        done=solved | is_hopeless | (b.iterations >= _MOST_ITERATIONS),
        iterations=b.iterations + 1,
    )


def _search(
    problem: _Problem, flash: Flash, start: Assemblage, is_close: Array
) -> tuple[Assemblage, Array]:
    """The phases and their status. Newton's method goes first only if the start `is_close`."""
    start = with_given_T_p(start, problem.given, problem.targets)
    low, high = jnp.log(np.array(_LIMITS[problem.variable]))
    no, no_root = jnp.array(False), jnp.array(Status.NO_ROOT, jnp.int32)
    first = _Bracket(
        latest=start,
        opposite=start,
        low=low,
        high=high,
        excess=jnp.array(np.nan),
        is_closed=no,
        stride=jnp.array(_FIRST_STRIDE[problem.variable]),
        tries_newton=is_close,
        obstacle=no_root,
        status=no_root,
        done=no,
        iterations=jnp.array(0),
    )
    last = lax.while_loop(lambda b: ~b.done, partial(_narrow, problem, flash), first)
    return last.latest, last.status


def _cold_start(model: Model, z: Array, given: Specification, targets: Array) -> Assemblage:
    values = dict(zip(given, targets, strict=True))
    T_min, T_max = model.equation.T_range
    T = values.get("T", jnp.array(np.clip(400.0, 1.1 * T_min, T_max)))
    if "p" in values:
        return homogeneous(T, values["p"], z)
    p = pressure(model, T, values["v"], z)
    plausible = (p > 0) & (p < _LIMITS["p"][1])
    p = jnp.where(plausible, p, 0.1 * model.gas_constant * T / jnp.maximum(values["v"], 1e-3))
    if model.equation.nonvolatile is not None:  # at too low a pressure a brine would dry out
        p = jnp.where(jnp.any((z > 0) & ~model.is_volatile), _BRINE_PRESSURE, p)
    return Assemblage.of_one_phase(T, p, z / values["v"])


def equilibrate(
    model: Model, z: Array, given: Specification, targets: Array, warm: Assemblage, is_warm: Array
) -> tuple[Assemblage, Array]:
    """The stable phases under any specification of a flash, and their status."""
    start = select(is_warm, warm, _cold_start(model, z, given, targets))
    problem, at_T_p = _Problem(model, z, given, targets), partial(stable_phases, model, z)
    if given == ("T", "p"):
        return at_T_p(with_given_T_p(start, given, targets))
    if given != ("u", "v"):
        return _search(problem, at_T_p, start, is_warm | (given == ("T", "v")))

    def at_T_v(guess: Assemblage) -> tuple[Assemblage, Array]:
        inner = _Problem(model, z, ("T", "v"), jnp.stack([guess.T, targets[1]]))
        return _search(inner, at_T_p, guess, jnp.array(True))

    return _search(problem, at_T_v, start, is_warm)
