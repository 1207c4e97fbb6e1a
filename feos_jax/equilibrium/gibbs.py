"""The stable phases at given T and p: minimize the Gibbs energy, and add what stability finds.

As in Michelsen's isothermal flash (see `stability`), the two take turns: minimize with the phases
at hand, test their stability, add the phase that the test finds, and start again.

The minimizer is the RAND method in component densities. Each phase is linearized on its own, and a
small system yields the common potentials and the changes of volume. Any number of phases is treated
alike, and every step lowers the Gibbs energy.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.assemblage import MOST_PHASES, Assemblage
from feos_jax.equilibrium.local import (
    Local,
    clip_traces,
    examine,
    packing,
    safe_log,
    separation,
    trusted_length,
)
from feos_jax.equilibrium.stability import Progress, continue_test
from feos_jax.equilibrium.trials import diluted
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import diagonal, matvec, plus_diagonal, positive_inverse
from feos_jax.numerics.trees import select
from feos_jax.properties.density import follow_density, solve_density
from feos_jax.properties.helmholtz import Surface
from feos_jax.properties.specification import first_failure
from feos_jax.status import Status

_MOST_ITERATIONS = 100
_PATIENCE = 15  # iterations with a phase inside its spinodal, before it is offered a split
_MOST_OVERFLOWS = 20
_MOST_ROUNDS = 8
_MOST_MOVES = 16  # to another pressure
_NOISE = 1e-12  # in G/RT
_MOST_DISSOLVED = 0.03  # the mole fraction of gas in a brine that starts as one phase
_STARTING_SOLUBILITY = 1e-3
_NEARLY_CRITICAL = 0.05  # a separation of two phases


class _Direction(NamedTuple):
    ln_x: Array
    packing: Array  # as it is
    ln_packing: Array
    amount: Array
    vanishing: Array  # the phase that the whole step uses up, if any


class _Search(NamedTuple):
    best: Assemblage
    gibbs: Array
    mu: Array
    error: Array
    is_convex: Array  # whether every phase is outside its spinodal
    direction: _Direction
    length: Array
    x: Array  # the next compositions to try, with their amounts and estimated densities
    amount: Array
    density: Array
    overflows: Array  # steps past the model's salt limit
    converged: Array
    iterations: Array


class _Round(NamedTuple):
    """One minimization and the stability test after it."""

    phases: Assemblage
    status: Array
    goes_on: Array
    number: Array
    foothold: Assemblage  # an equilibrium at another pressure, or else the start
    moves: Array
    test: Progress
    mu: Array  # of the plane that was tested


def _settle(
    surface: Surface, p: Array, x: Array, guess: Array, active: Array, follows: Array
) -> tuple[Array, Local]:
    """Each active phase at its root nearest the guess. Where it `follows`, any root will do."""

    def settle(x: Array, guess: Array, follows: Array) -> tuple[Array, Local]:
        root = follow_density(surface, p, x, jnp.where(follows, guess, np.nan))
        root = lax.cond(root.found, lambda: root, lambda: solve_density(surface, p, x, near=guess))
        rho = x * jnp.where(root.found, root.x, np.nan)
        return rho, examine(surface, rho, is_careful=True)

    def idle(x: Array, *_: Array) -> tuple[Array, Local]:
        zero = jnp.zeros(())
        return x, Local(zero, jnp.zeros_like(x), jnp.zeros((len(x), len(x))), zero, zero)

    slots = active, x, guess, follows
    return lax.map(lambda slot: lax.cond(slot[0], settle, idle, *slot[1:]), slots)


def _newton_direction(
    surface: Surface, phases: Assemblage, response: Array, shortfall: Array
) -> _Direction:
    """`shortfall` is how far each phase's potentials lie below their mean."""
    rho = jnp.where(phases.active[:, None], phases.rho, 0.0)
    volume = phases.amount / phases.density
    capacity = (volume[:, None] * rho)[:, :, None] * response  # dn/dmu of each phase
    drift = jnp.sum(matvec(capacity, shortfall[:, None]), 0)
    compliance = _inverse(jnp.sum(capacity, 0))
    dilution = matvec(compliance, rho[:, None])
    drive = jnp.sum(rho * shortfall - dilution * drift, 1)
    # With more phases than the phase rule allows this matrix is singular. The step is then a
    # long exchange between the phases, and ends where one of them is used up.
    d_volume = matvec(_inverse(matvec(dilution, rho[:, None])), drive)
    shift = -matvec(compliance, drift) - jnp.sum(dilution * d_volume[:, None], 0)
    d_ln_rho = matvec(response, (shortfall + shift)[:, None])

    d_ln_density = jnp.sum(phases.x * d_ln_rho, 1)
    d_ln_x = d_ln_rho - d_ln_density[:, None]
    d_amount = phases.amount * d_ln_density + jnp.sum(rho, 1) * d_volume
    full, filling = jax.jvp(
        jax.vmap(lambda r: packing(surface, r)), (phases.rho,), (phases.rho * d_ln_rho,)
    )
    room = jnp.where(d_amount < 0, -phases.amount / d_amount, np.inf)
    length = jnp.minimum(jnp.min(room), trusted_length(phases.x, d_ln_x))
    return _Direction(
        length * d_ln_x, full, length * filling / full, length * d_amount, room <= length
    )


def _inverse(matrix: Array) -> Array:
    """Rows of zeros, which absent components and idle slots leave, become the identity's."""
    entries = diagonal(matrix)
    filled = plus_diagonal(matrix, jnp.where(entries == 0, 1.0, 0.0))
    return positive_inverse(filled, 1e-14 * entries)[0]


def _balanced(x: Array, amount: Array, z: Array) -> tuple[Array, Array]:
    """Compositions and amounts, after each component is scaled to add up to the feed."""
    total = jnp.sum(amount[:, None] * x, 0)
    x = x * jnp.where(z > 0, z / total, 0.0)
    size = jnp.sum(x, 1)
    return x / size[:, None], amount * size


def _minimize(surface: Surface, z: Array, start: Assemblage, known_mu: Array) -> _Search:
    """Unless `known_mu` is NaN, the start is an earlier result with these potentials."""

    def advance(s: _Search) -> _Search:
        d = s.direction
        x = s.best.x * jnp.exp(clip_traces(s.best.x, s.length * d.ln_x))
        used_up = d.vanishing & (s.length == 1)
        amount = jnp.where(used_up, 0.0, s.best.amount + s.length * d.amount)
        x, amount = _balanced(x / jnp.sum(x, 1, keepdims=True), amount, z)
        full = d.packing * jnp.exp(s.length * d.ln_packing)
        return s._replace(x=x, amount=amount, density=full * jax.vmap(surface.max_density)(x))

    def iterate(s: _Search) -> _Search:
        active = s.amount > 0
        follows = active & (s.iterations > 0)  # only our own guesses
        if surface.model.equation.false_loops:  # and none that could have leapt onto one
            follows &= jnp.abs(s.density - s.best.density) < 0.1 * s.best.density
            follows &= jnp.max(jnp.abs(s.x - s.best.x), 1) < 0.05
        rho, local = _settle(surface, start.p, s.x, s.density, active, follows)
        phases = start._replace(rho=rho, amount=s.amount, active=active)
        gibbs = jnp.sum(s.amount * (local.energy + start.p / surface.RT) / phases.density)
        # Giving up a sizeable phase has to gain something, or it would undo a split.
        gives_up = jnp.any(~active & (s.best.amount > 1e-6)) & (s.iterations > 0)
        overflows = jnp.any(active & (jax.vmap(surface.model.salt_load)(s.x) > 1))
        accept = (gibbs <= s.gibbs + jnp.where(gives_up, -_NOISE, _NOISE)) & ~overflows

        n = s.amount[:, None] * s.x
        mu = jnp.sum(n * local.mu, 0) / jnp.where(z > 0, z, 1.0)
        shortfall = jnp.where(n > 0, mu - local.mu, 0.0)
        error = jnp.max(jnp.abs(shortfall))
        converged = accept & ((error < 1e-12) | ((error < 1e-10) & (error > s.error / 2)))
        direction = lax.cond(
            accept & ~converged,
            lambda: _newton_direction(surface, phases, local.response, shortfall),
            lambda: s.direction,
        )
        # Short of convergence, the plane to test is that of the least stable phase.
        weakest = jnp.argmin(jnp.where(active, local.curvature, np.inf))
        is_convex = local.curvature[weakest] > 0
        mu = jnp.where(converged | ~(n[weakest] > 0), mu, local.mu[weakest])
        moved = s._replace(
            best=phases, gibbs=gibbs, mu=mu, error=error, is_convex=is_convex, length=jnp.ones(())
        )
        s = select(accept, moved, s._replace(length=s.length / 3))
        s = s._replace(overflows=s.overflows + overflows)
        s = s._replace(direction=direction, converged=converged, iterations=s.iterations + 1)
        return lax.cond(converged, lambda s: s, advance, s)

    x, amount = _balanced(start.x, start.amount, z)
    zeros, is_known = jnp.zeros_like(amount), ~jnp.isnan(known_mu[0])
    first = _Search(
        best=start,
        gibbs=jnp.where(is_known, 0.0, np.inf),
        mu=known_mu,
        error=jnp.zeros(()),
        is_convex=jnp.array(True),
        direction=_Direction(jnp.zeros_like(x), zeros, zeros, zeros, zeros > 0),
        length=jnp.ones(()),
        x=x,
        amount=amount,
        density=start.density,
        overflows=jnp.array(0),
        converged=is_known,
        iterations=jnp.array(0),
    )

    def goes_on(s: _Search) -> Array:
        limit = jnp.where(s.is_convex | jnp.all(s.best.active), _MOST_ITERATIONS, _PATIENCE)
        return (
            ~s.converged
            & (s.length > 1e-6)
            & (s.overflows < _MOST_OVERFLOWS)
            & (s.iterations < limit)
        )

    return lax.while_loop(goes_on, iterate, first)


def _merge_twins(phases: Assemblage) -> Assemblage:
    """Two slots that have converged on one phase become one."""
    ln_rho = safe_log(phases.rho)
    twins = (jnp.max(jnp.abs(ln_rho - ln_rho[:, None]), 2) < 1e-5) & phases.active
    heir = jnp.argmax(twins, 1)
    amount = jnp.sum(jnp.where(heir == np.arange(len(heir))[:, None], phases.amount, 0.0), 1)
    return phases._replace(amount=amount, active=amount > 0)


def _with_brine(model: Model, z: Array, start: Assemblage) -> Assemblage:
    """A salty feed that is rich in gas is no phase of the model: it starts as brine and gas."""
    if model.equation.solvents is None:
        return start
    splits = (jnp.sum(start.active) == 1) & jnp.any((z > 0) & ~model.is_volatile)
    gas = jnp.sum(jnp.where(model.is_gas, z, 0.0))
    minor = _STARTING_SOLUBILITY * jnp.minimum(gas, 1 - gas)
    # No difference of the two may stand for zero: a fused product would leave salt in the gas.
    evaporated = jnp.where(model.is_volatile, minor / (1 - gas), 0.0)
    in_brine = z * jnp.where(model.is_gas, minor / gas, 1 - evaporated)
    in_gas = z * jnp.where(model.is_gas, 1 - minor / gas, evaporated)
    brine, rest = jnp.sum(in_brine), jnp.sum(in_gas)
    split = homogeneous(start.T, start.p, in_brine / brine)
    split = split._replace(amount=split.amount * brine).joined_by(-in_gas / rest, rest)
    return select(splits & (gas > _MOST_DISSOLVED), split.resized(len(start.rho)), start)


def _seeded(phases: Assemblage, z: Array, rho: Array, is_convex: Array) -> Assemblage:
    """With a trace of a new phase, which then grows downhill.

    Inside a spinodal and beside a critical point that slope is lost in round-off. The phase that
    the new one resembles is then split evenly, into the new one and its mirror image.
    """
    trace = 1e-12 * jnp.min(jnp.where(rho > 0, z * jnp.sum(rho) / rho, np.inf))
    gaps = jnp.where(phases.active, separation(rho, phases.rho), np.inf)
    is_parent = (np.arange(len(gaps)) == jnp.argmin(gaps)) & (gaps < _NEARLY_CRITICAL) & ~is_convex
    mirrored = phases.rho * jnp.exp(safe_log(phases.rho) - safe_log(rho))
    half = jnp.where(is_parent, phases.amount / 2, 0.0)
    return phases._replace(
        rho=jnp.where(is_parent[:, None], mirrored, phases.rho), amount=phases.amount - half
    ).joined_by(rho, trace + jnp.sum(half))


def _approach(model: Model, r: _Round, p: Array, z: Array) -> _Round:
    """A feed that has no root at p is first split at another pressure, and then taken to p.

    A gas has a root at any lower pressure, and a brine at some higher one. A feed whose split goes
    astray among false loops takes the same way round.
    """
    is_stuck = (r.status == Status.NOT_CONVERGED) & ~r.goes_on
    is_rootless, is_away = (r.status == Status.NO_ROOT) | is_stuck, r.phases.p != p
    is_final = (r.status == Status.DRIED_OUT) & (r.phases.p > p)  # it only gets drier
    halfway = r.foothold._replace(p=(r.foothold.p + r.phases.p) / 2)
    further = jnp.where(model.salt_load(z) > 1e-4, jnp.maximum(4 * r.phases.p, 1e7), r.phases.p / 2)
    afresh = homogeneous(r.phases.T, further, z).resized(len(r.phases.rho))
    retreat = select(r.foothold.p != p, halfway, afresh)
    onward = r.phases._replace(p=jnp.where(r.goes_on, r.phases.p, p))
    is_open = (is_rootless | is_away) & ~is_final
    moves = is_open & ~r.goes_on & (r.moves < _MOST_MOVES)
    return r._replace(
        phases=select(is_rootless, retreat, onward),
        status=jnp.where(is_open & ~is_stuck, Status.NO_ROOT, r.status).astype(jnp.int32),
        goes_on=r.goes_on | moves,
        number=jnp.where(moves, 1, r.number),
        moves=r.moves + moves,
        foothold=select(is_away & (r.status == Status.OK), r.phases, r.foothold),
    )


def stable_phases(model: Model, z: Array, start: Assemblage) -> tuple[Assemblage, Array]:
    """The equilibrium at the start's T and p, and its status.

    The start's phases need only be rough; with a negative density, a phase takes its stable root.
    """
    surface, start = Surface.at(model, start.T), _with_brine(model, z, start)

    def improve(r: _Round) -> _Round:
        phases, rounds = r.phases, r.number
        search = _minimize(surface, z, phases, known_mu=jnp.where(r.test.is_paused, r.mu, np.nan))
        phases = _merge_twins(search.best)
        leader = phases.rho[jnp.argmax(phases.active)]
        phases = phases._replace(rho=jnp.where(phases.active[:, None], phases.rho, leader))
        # The first test pauses, so that points that split and points that don't reach the long
        # list of trials in the same round. They then wait less for each other.
        done = select(r.test.is_paused, r.test, Progress.untested(leader))
        pauses = (rounds == 1) & search.converged & search.is_convex & (jnp.sum(phases.active) == 1)
        test = continue_test(surface, phases.p, search.mu, phases.rho, done, pauses)
        verdict = test.verdict
        # A gas laden with salt drives any trial to the limit, though its brine may be thinner.
        tries_brine = verdict.dries_out & search.converged & (rounds <= 3) & ~test.is_paused
        rho = jnp.where(tries_brine, verdict.brine, verdict.rho)
        x = diluted(model, rho / jnp.sum(rho), jnp.where(tries_brine, 0.75, 1.0))
        density, joins = (
            jnp.where(tries_brine, jnp.sum(rho), verdict.density),
            verdict.unstable | tries_brine,
        )
        dries_out = verdict.dries_out | (~search.converged & (search.overflows > 0))
        # Once the brine has been at its limit, that is also why a later round gets nowhere.
        dries_out |= (r.status == Status.DRIED_OUT) & (~search.converged | verdict.unstable)
        status = first_failure(
            (~dries_out, Status.DRIED_OUT),
            (search.gibbs < np.inf, Status.NO_ROOT),
            (jnp.sum(phases.active) <= MOST_PHASES, Status.TOO_MANY_PHASES),
            (search.converged & verdict.conclusive & ~verdict.unstable, Status.NOT_CONVERGED),
        )
        goes_on = (joins | ~(search.converged | dries_out)) & (rounds < _MOST_ROUNDS)
        goes_on &= ~jnp.all(phases.active) & (search.gibbs < np.inf)
        goes_on |= test.is_paused
        phases = select(goes_on & joins, _seeded(phases, z, x * density, search.is_convex), phases)
        r = _Round(phases, status, goes_on, rounds + 1, r.foothold, r.moves, test, search.mu)
        return _approach(model, r, start.p, z) if model.equation.false_loops else r

    # A spare slot lets a fourth phase replace one of three.
    undefined = jnp.array(Status.UNDEFINED, jnp.int32)
    start, is_defined = start.resized(MOST_PHASES + 1), model.is_defined(start.T, z)
    first = _Round(
        start, undefined, is_defined, jnp.array(1), start, jnp.array(0), Progress.untested(z), z
    )
    last = lax.while_loop(lambda r: r.goes_on, improve, first)
    return last.phases.sorted(model).resized(MOST_PHASES), last.status


def homogeneous(T: Array, p: Array, z: Array) -> Assemblage:
    """The feed as one phase of unknown density: the start when nothing is known."""
    return Assemblage.of_one_phase(T, p, -z)
