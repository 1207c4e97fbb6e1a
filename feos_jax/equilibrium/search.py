"""Flashes at given volume, energy or entropy, built on the one at T and p.

In stable equilibrium v falls with p, and u, h and s rise with T, so the answer can be bracketed.
Newton's method proposes a state, and a flash at its T and p confirms it or narrows the bracket.
Where the quantity jumps (a pure fluid boils, a binary has three phases) the answer holds the
phases of both ends.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.assemblage import Assemblage
from feos_jax.equilibrium.conditions import Specification, extensive, mismatch, newton, pinned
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


class _Bracket(NamedTuple):
    """In the logarithm of T or p. `latest` is at one end, and `opposite` at the other, if any."""

    latest: Assemblage
    opposite: Assemblage
    low: Array
    high: Array
    excess: Array  # of `latest`; NaN until a flash has succeeded
    is_closed: Array
    stride: Array
    propose: Array
    obstacle: Array  # the status of the latest flash that failed
    status: Array
    done: Array
    iterations: Array


def _union(phases: Assemblage, others: Assemblage) -> Assemblage:
    """`phases`, joined by the one of `others` that is least like any of them."""
    gaps = jnp.sum((jnp.sqrt(others.rho)[:, None] - jnp.sqrt(phases.rho)) ** 2, 2)
    return phases.joined_by(others.rho[jnp.argmax(jnp.min(gaps, 1))], 0.0)


def _search(
    model: Model,
    z: Array,
    given: Specification,
    targets: Array,
    flash: Flash,
    start: Assemblage,
    is_close: Array,
) -> tuple[Assemblage, Array]:
    quantity = extensive(given)
    variable, sign = ("p", -1) if quantity == "v" else ("T", 1)

    def position(phases: Assemblage) -> Array:
        return jnp.log(getattr(phases, variable))

    def propose(b: _Bracket) -> tuple[Assemblage, Array]:
        def attempt(carry: tuple[Assemblage, Array, Array]) -> tuple[Assemblage, Array, Array]:
            both_ends = carry[2] == 1
            guess = select(both_ends, _union(b.latest, b.opposite), b.latest)
            phases, solved = newton(model, z, given, targets, guess, jnp.array(True))
            # The phases of one end tend to lead back to the metastable state at the other.
            stays = jnp.abs(position(phases) - position(b.latest)) < 1e-7
            stays &= ~(jnp.abs(b.excess) > 1e-5)
            margin = jnp.where(both_ends | stays, -1e-8, 1e-8)
            inside = (b.low + margin < position(phases)) & (position(phases) < b.high - margin)
            return phases, solved & inside, carry[2] + 1

        attempts = b.propose * (1 + b.is_closed)
        first = b.latest, jnp.array(False), jnp.array(0)
        return lax.while_loop(lambda c: ~c[1] & (c[2] < attempts), attempt, first)[:2]

    def iterate(b: _Bracket) -> _Bracket:
        proposal, proposed = propose(b)
        here, has_latest = position(b.latest), ~jnp.isnan(b.excess)
        move = jnp.clip((jnp.where(b.excess < 0, b.high, b.low) - here) / 2, -b.stride, b.stride)
        value = getattr(b.latest, variable) * jnp.exp(jnp.where(has_latest, move, 0.0))
        guess = select(proposed, proposal, b.latest._replace(**{variable: value}))
        phases, status = flash(guess)

        ok, there = status == Status.OK, position(guess)
        excess = sign * mismatch(model, phases, quantity, targets[given.index(quantity)])
        confirmed = proposed & (jnp.sum(phases.active) == jnp.sum(guess.active))
        solved = ok & (jnp.abs(excess) < jnp.where(confirmed, 1e-8, 1e-14))
        # A state that cannot be flashed closes the bracket on its side.
        is_below = jnp.where(ok, excess < 0, there < here)
        low = jnp.where(is_below & (ok | has_latest), jnp.maximum(b.low, there), b.low)
        high = jnp.where(~is_below & (ok | has_latest), jnp.minimum(b.high, there), b.high)
        crossed = ok & (excess * b.excess < 0)
        hopeless = (high - low < 1e-13) | (~ok & ~has_latest & (b.iterations >= _MOST_FALSE_STARTS))
        obstacle = jnp.where(ok, b.obstacle, status)
        failure = jnp.where(hopeless, obstacle, Status.NOT_CONVERGED)
        # Without a foothold, go colder or denser: that is where brines exist.
        retreat = b.latest._replace(**{variable: value * jnp.exp(-sign * b.stride)})
        return _Bracket(
            latest=select(ok, phases, select(has_latest, b.latest, retreat)),
            opposite=select(crossed, b.latest, b.opposite),
            low=low,
            high=high,
            excess=jnp.where(ok, excess, b.excess),
            is_closed=b.is_closed | crossed,
            stride=jnp.where(proposed | ~has_latest, b.stride, 2 * b.stride),
            propose=ok
            & (~proposed | (high - low < jnp.where(b.is_closed, 0.7, 1.0) * (b.high - b.low))),
            obstacle=obstacle,
            status=first_failure((solved, failure)),
            done=solved | hopeless | (b.iterations >= _MOST_ITERATIONS),
            iterations=b.iterations + 1,
        )

    start = pinned(start, given, targets)
    low, high = jnp.log(np.array(_LIMITS[variable]))
    no, stride = jnp.array(False), jnp.array(_FIRST_STRIDE[variable])
    status, excess = jnp.array(Status.NO_ROOT, jnp.int32), jnp.array(np.nan)
    first = _Bracket(
        start, start, low, high, excess, no, stride, is_close, status, status, no, jnp.array(0)
    )
    last = lax.while_loop(lambda b: ~b.done, iterate, first)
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
    at_T_p = partial(stable_phases, model, z)
    if given == ("T", "p"):
        return at_T_p(pinned(start, given, targets))
    if given != ("u", "v"):
        return _search(model, z, given, targets, at_T_p, start, is_warm | (given == ("T", "v")))

    def at_T_v(guess: Assemblage) -> tuple[Assemblage, Array]:
        inner = jnp.stack([guess.T, targets[1]])
        return _search(model, z, ("T", "v"), inner, at_T_p, guess, jnp.array(True))

    return _search(model, z, given, targets, at_T_v, start, is_warm)
