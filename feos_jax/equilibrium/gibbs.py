"""The stable phases at given T and p: minimize the Gibbs energy, and add what stability finds.

As in Michelsen's isothermal flash (see `stability`), the two take turns: minimize with the phases
at hand, test their stability, add the phase that the test finds, and start again.
A solid joins in the same way, once the fluids are supersaturated with it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium import deposits
from feos_jax.equilibrium.assemblage import MOST_PHASES, Assemblage
from feos_jax.equilibrium.deposits import Solids
from feos_jax.equilibrium.local import safe_log, separation
from feos_jax.equilibrium.rand import minimize
from feos_jax.equilibrium.stability import Progress, continue_test
from feos_jax.equilibrium.trials import diluted, liquid_potentials, normalized
from feos_jax.models.model import Model
from feos_jax.numerics.trees import select
from feos_jax.properties.helmholtz import Surface
from feos_jax.properties.specification import first_failure
from feos_jax.status import Status

_MOST_ROUNDS = 8
_MOST_MOVES = 16  # to another pressure
_SCARCE = 0.3  # a mole fraction
_MOST_DISSOLVED = 0.03  # the mole fraction of gas in a brine that starts as one phase
_STARTING_SOLUBILITY = 1e-3
_NEARLY_CRITICAL = 0.05  # a separation of two phases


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
    has_roots: Array  # the phases' densities are true ones
    condensations: Array  # new starts from a brine
    tried_solvents: Array  # in those
    restarts: Array  # that are left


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


def _condense(model: Model, r: _Round, z: Array, found: Array) -> _Round:
    """A feed that seems to dry out starts again, with its salt in a brine.

    A brine that grows from a trace takes up salt faster than solvent, and may reach the model's
    limit on the way. `found` is a brine that the stability test has found, or NaN.

    The first start has a strong brine in the solvent that such a brine prefers, and the second in
    the next. In the last, a scarce solvent condenses whole: the gas may have no root with it.
    """
    saltiest = r.phases.rho[jnp.argmax(jax.vmap(model.salt_load)(r.phases.x))]
    brine, salts = jnp.where(jnp.isnan(found), saltiest, found), jnp.where(model.is_salt, z, 0.0)
    is_last = r.condensations == 2
    may_dissolve = (z > salts) & jnp.where(is_last, z < _SCARCE, ~r.tried_solvents)
    merit = jnp.where(may_dissolve, jnp.where(is_last, z, brine / z), -1.0)
    is_solvent = np.arange(len(z)) == jnp.argmax(merit)
    x = diluted(model, normalized(normalized(salts) + 1e-6 * (is_solvent + 1e-4 * z)), 0.75)
    n = x * jnp.min(jnp.where((salts > 0) | is_solvent, z / x, np.inf))
    n = jnp.maximum(n, jnp.where(is_solvent & is_last, 0.95 * z, 0.0))
    rest = jnp.maximum(z - n, jnp.where(model.is_salt, 1e-9, 0.05) * z)
    split = homogeneous(r.phases.T, r.phases.p, normalized(rest)).resized(len(r.phases.rho))
    split = split._replace(amount=split.amount * jnp.sum(rest))
    again = r._replace(
        phases=split.joined_by(normalized(n) * jnp.sum(brine), jnp.sum(n)).for_model(model),
        goes_on=jnp.array(True),
        number=jnp.array(2),
        condensations=r.condensations + 1,
        tried_solvents=r.tried_solvents | is_solvent,
    )
    is_due = (r.status == Status.DRIED_OUT) & ~r.test.is_paused & (r.condensations <= 2)
    return select(is_due & jnp.any(may_dissolve), again, r)


def _afresh(model: Model, last: Assemblage, z: Array, precipitates: Array) -> Assemblage:
    """The start when nothing is known, at the same T and p."""
    fluid = homogeneous(last.T, last.p, z).resized(len(last.rho)).for_model(model)
    if not model.equation.solids:
        return fluid
    return select(precipitates, deposits.precipitated(model, last, z), fluid)


def _restart(model: Model, r: _Round, first: _Round, z: Array) -> _Round:
    """With solids, a failure is followed by a start from them, and then by one from the fluid."""
    phases = _afresh(model, first.phases, z, r.restarts > 1)
    again = first._replace(phases=phases, foothold=phases, restarts=r.restarts - 1)
    return select(~r.goes_on & (r.status != Status.OK) & (r.restarts > 0), again, r)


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
    afresh = _afresh(model, r.phases._replace(p=further), z, r.restarts > 0)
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
    liquids = liquid_potentials(surface, (z > 0) & model.is_volatile)

    def improve(r: _Round) -> _Round:
        phases, rounds = r.phases, r.number
        solids = Solids.at(model, phases.T, phases.p, z) if model.equation.solids else None
        known_mu = jnp.where(r.test.is_paused, r.mu, np.nan)
        search = minimize(surface, solids, z, phases, known_mu, r.has_roots)
        phases = _merge_twins(search.best).tidied()
        known, new_solid = phases.rho, jnp.zeros(1, bool)
        if solids and phases.deposit:
            new_solid = solids.most_supersaturated(phases.deposit) & (search.gibbs < np.inf)
            # If all is solid, the test gets a fluid that no trial can come near.
            known = jnp.where(jnp.any(phases.active), known, 3 * surface.max_density(z) * z)
        # The first test pauses, so that points that split and points that don't reach the long
        # list of trials in the same round. They then wait less for each other.
        done = select(r.test.is_paused, r.test, Progress.untested(known[0]))
        pauses = (rounds == 1) & search.converged & search.is_convex & (jnp.sum(phases.active) == 1)
        pauses |= jnp.any(new_solid)
        test = continue_test(surface, liquids, phases.p, search.mu, known, done, pauses)
        # A solid goes before the rest of the test, and before any fluid if a brine is at its limit.
        precipitates = jnp.any(new_solid) & (~test.verdict.unstable | (search.overflows > 0))
        test = select(precipitates, Progress.untested(known[0]), test)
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
            (~precipitates, Status.NOT_CONVERGED),
            (~dries_out, Status.DRIED_OUT),
            (search.gibbs < np.inf, Status.NO_ROOT),
            (jnp.sum(phases.active) <= MOST_PHASES, Status.TOO_MANY_PHASES),
            (search.converged & verdict.conclusive & ~verdict.unstable, Status.NOT_CONVERGED),
        )
        goes_on = joins | precipitates | ~(search.converged | dries_out)
        goes_on &= rounds < _MOST_ROUNDS * (2 if solids else 1)
        goes_on &= ~jnp.all(phases.active) & (search.gibbs < np.inf)
        goes_on |= test.is_paused
        phases = select(goes_on & joins, _seeded(phases, z, x * density, search.is_convex), phases)
        if solids and phases.deposit:
            deposit = solids.seeded(phases.deposit, new_solid & precipitates & goes_on)
            phases = phases._replace(deposit=deposit)
        r = r._replace(
            phases=phases,
            status=status,
            goes_on=goes_on,
            number=rounds + 1,
            test=test,
            mu=search.mu,
        )
        if model.equation.salt_limits is not None and model.equation.nonvolatile is None:
            r = _condense(model, r, z, jnp.where(tries_brine, verdict.brine, np.nan))
        r = _approach(model, r, start.p, z) if model.equation.false_loops else r
        is_unmoved = jnp.all(r.phases.rho == phases.rho) & (r.phases.p == phases.p)
        r = r._replace(
            has_roots=is_unmoved & verdict.unstable & search.converged & search.is_convex
        )
        return _restart(model, r, first, z) if solids else r

    # A spare slot lets a fourth phase replace one of three.
    undefined = jnp.array(Status.UNDEFINED, jnp.int32)
    start, is_defined = start.resized(MOST_PHASES + 1), model.is_defined(start.T, z)
    zero, no = jnp.array(0), jnp.array(False)
    is_cold = jnp.any(start.rho < 0)
    if model.equation.solids:
        start = select(is_cold, _afresh(model, start, z, ~no), start.for_model(model))
    first = _Round(
        phases=start,
        status=undefined,
        goes_on=is_defined,
        number=jnp.array(1),
        foothold=start,
        moves=zero,
        test=Progress.untested(z),
        mu=z,
        has_roots=no,
        condensations=zero,
        tried_solvents=jnp.zeros_like(z, bool),
        restarts=2 - is_cold,
    )
    last = lax.while_loop(lambda r: r.goes_on, improve, first)
    return last.phases.sorted(model).resized(MOST_PHASES), last.status


def homogeneous(T: Array, p: Array, z: Array) -> Assemblage:
    """The feed as one phase of unknown density: the start when nothing is known."""
    return Assemblage.of_one_phase(T, p, -z)
