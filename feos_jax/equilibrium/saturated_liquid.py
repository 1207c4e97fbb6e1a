"""A liquid of given gas-free composition, saturated with a gas of given dry composition.

That is how solubilities are reported. A flash fixes the feed instead, and its gas takes up water
and leaves a stronger brine. Here successive substitution of the K-values starts from the gas-free
liquid and the dry gas, Newton's method ends it, and the tangent-plane test checks the result.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.local import examine
from feos_jax.equilibrium.stability import tangent_plane_test
from feos_jax.models.model import Model
from feos_jax.numerics.implicit import implicit_root
from feos_jax.numerics.linalg import solve, value_and_jacobian
from feos_jax.properties.density import LIQUID, STABLE, VAPOR, solve_density
from feos_jax.properties.formulas import Point
from feos_jax.properties.helmholtz import Surface
from feos_jax.properties.specification import Solved, conclude, first_failure, is_positive
from feos_jax.status import Status

_MOST_SUBSTITUTIONS, _MOST_NEWTON_STEPS = 300, 30
_SUBSTITUTION_TOLERANCE, _NEWTON_TOLERANCE = 1e-4, 1e-9  # in ln K, and in ln density
_FIRST_GUEST = 1e-12  # each component's mole fraction in the other phase, at the start
# The share that is taken of a long step towards more dissolved gas, in each attempt. Too much gas
# at once makes a liquid near its critical point boil, and too little lets the gas condense.
_UPTAKES = np.array([1.0, 0.8, 0.65, 0.5, 0.35, 0.2])
_TRACE = 1e-6  # a mole fraction in the gas that is too small to hold up the rest
_WET = 0.3  # a gas with so much solvent is the vapour, even on a step at which it would condense
_LEAST_REST = 1e-9  # of the other kind of component in a phase
_TRIVIAL_LN_K, _LEAST_CONTRAST = 0.01, 0.01  # closer than this, two phases are one


class Conditions(NamedTuple):
    """`amounts` holds the dry gas where `is_gas`, and the gas-free liquid elsewhere."""

    T: Array
    p: Array
    amounts: Array
    is_gas: Array

    @property
    def shares(self) -> Array:
        """Each component's mole fraction among its own kind."""
        gas, solvent = (jnp.sum(self.amounts * kind) for kind in (self.is_gas, ~self.is_gas))
        return self.amounts / jnp.where(self.is_gas, gas, solvent)


class Solution(NamedTuple):
    """The `unknowns` are logarithms: of the solvent's density in the liquid, of the dry gas's in
    the gas, and of each component's density in the other phase over its share. So an absent
    component has one too, and with it a derivative."""

    liquid: Solved
    gas: Solved
    unknowns: Array


def _densities(unknowns: Array, model: Model, given: Conditions) -> Array:
    """By phase, the liquid first, and by component."""
    (solvent, dry_gas), guests = jnp.exp(unknowns[:2]), jnp.exp(unknowns[2:])
    liquid = jnp.where(given.is_gas, guests, solvent)
    gas = jnp.where(given.is_gas, dry_gas, guests * model.is_volatile)
    return given.shares * jnp.stack([liquid, gas])


def _contrast(rho: Array, given: Conditions) -> Array:
    """ln(gas/solvent) in the gas, less that in the liquid."""
    gas, solvent = (jnp.sum(rho * kind, 1) for kind in (given.is_gas, ~given.is_gas))
    return jnp.log(gas[1] * solvent[0] / (gas[0] * solvent[1]))


def _residual(unknowns: Array, model: Model, given: Conditions) -> Array:
    def phase(rho: Array) -> tuple[Array, Array]:
        energy, mu = jax.value_and_grad(model.helmholtz, 2)(given.T, jnp.ones(()), rho)
        ideal = given.p / (model.gas_constant * given.T)
        return mu, 1 + (jnp.sum(rho * mu) - energy - ideal) / jnp.sum(rho)

    mu, excess_pressure = lax.map(phase, _densities(unknowns, model, given))
    ln_ratio = jnp.where(given.is_gas, unknowns[2:] - unknowns[1], unknowns[0] - unknowns[2:])
    gap = jnp.where(model.is_volatile, ln_ratio + mu[0] - mu[1], unknowns[2:])
    return jnp.concatenate([excess_pressure, gap])


class _Substitution(NamedTuple):
    ln_K: Array
    unknowns: Array
    is_full: Array  # the liquid boils, or the gas dissolves without end
    change: Array
    number: Array


def _substitute(surface: Surface, given: Conditions, branch: Array, uptake: Array) -> _Substitution:
    model, shares, is_gas = surface.model, given.shares, given.is_gas
    # A salt's potential rises with its amount as that of so many ions, which would overshoot.
    damping = 1 / jnp.maximum(jnp.sum(model.ions, 1), 1.0)

    def potentials(phase: tuple[Array, Array]) -> tuple[Array, Array]:
        """ln(f/x RT), and the density."""
        x, root = phase
        density, found = solve_density(surface, given.p, x, root)
        density = jnp.where(found, density, np.nan)
        return jax.grad(surface.energy)(x, 1 / density) + jnp.log(density), density

    def step(last: _Substitution) -> _Substitution:
        # Each component's mole fraction in the other phase, over its share.
        guests = jnp.exp(jnp.where(is_gas, -last.ln_K, last.ln_K)) * model.is_volatile
        dissolved, evaporated = (jnp.sum(shares * guests * kind) for kind in (is_gas, ~is_gas))
        # With these K-values, both phases' mole fractions sum to 1 at this ratio of their hosts.
        hosts = jnp.maximum(1 - jnp.stack([dissolved, evaporated]), _LEAST_REST)
        n = jnp.where(jnp.stack([~is_gas, is_gas]), hosts[:, None], guests * hosts[::-1, None])
        totals = jnp.sum(shares * n, 1)
        x = shares * n / totals[:, None]
        is_wet = (branch == STABLE) & (jnp.sum(x[1] * ~is_gas) > _WET)
        roots = jnp.stack([LIQUID, jnp.where(is_wet, VAPOR, branch)])
        ln_phi, density = lax.map(potentials, (x, roots))
        change = jnp.where(model.is_volatile, ln_phi[0] - ln_phi[1] - last.ln_K, 0.0)
        scales = density / totals
        others = jnp.where(is_gas, scales[0] * n[0], scales[1] * n[1])
        unknowns = jnp.log(jnp.append(scales * hosts, jnp.where(model.is_volatile, others, 1.0)))
        matters = (is_gas & (shares > 0)) | (x[1] > _TRACE) | (last.number < 2)
        is_trivial = jnp.max(jnp.abs(last.ln_K) * matters) < _TRIVIAL_LN_K
        size = jnp.max(jnp.abs(change) * matters) * ~is_trivial
        is_full = jnp.min(hosts) <= _LEAST_REST
        change = jnp.where(is_gas, jnp.maximum(change, uptake * (change - 1)), damping * change)
        return _Substitution(last.ln_K + change, unknowns, is_full, size, last.number + 1)

    ln_K = jnp.where(is_gas, -1, 1) * np.log(_FIRST_GUEST)
    start = _Substitution(
        ln_K, jnp.zeros(2 + len(shares)), jnp.array(False), jnp.array(np.inf), jnp.array(0)
    )
    return lax.while_loop(
        lambda s: (s.change > _SUBSTITUTION_TOLERANCE) & (s.number < _MOST_SUBSTITUTIONS),
        step,
        start,
    )


def _newton(model: Model, given: Conditions, start: Array) -> tuple[Array, Array]:
    """The unknowns, and whether they converged."""

    def iterate(last: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        unknowns, _, number = last
        residual, jacobian = value_and_jacobian(lambda u: _residual(u, model, given), unknowns)
        step = -solve(jacobian, residual)
        rho = _densities(unknowns, model, given)
        is_trace = jnp.append(
            np.zeros(2, bool), jnp.min(rho / jnp.sum(rho, 1)[:, None], 0) < _TRACE
        )
        # The liquid is stiff, and close to the model's highest density. A trace may fall freely.
        length = jnp.minimum(0.5 / jnp.max(jnp.abs(step) * ~is_trace), 0.03 / jnp.abs(step[0]))
        moved = unknowns + jnp.minimum(jnp.minimum(length, 1.0) * step, 3.0)
        return moved, jnp.max(jnp.abs(step)), number + 1

    unknowns, size, _ = lax.while_loop(
        lambda last: (last[1] > _NEWTON_TOLERANCE) & (last[2] < _MOST_NEWTON_STEPS),
        iterate,
        (start, jnp.array(np.inf), jnp.array(0)),
    )
    return unknowns, size <= _NEWTON_TOLERANCE


def _solution(model: Model, given: Conditions, unknowns: Array, status: Array) -> Solution:
    phases = (
        conclude(model, Point(given.T, given.p, 1 / jnp.sum(rho), rho / jnp.sum(rho)), status)
        for rho in _densities(unknowns, model, given)
    )
    liquid, gas = phases
    return Solution(liquid, gas, jnp.where(status == Status.OK, unknowns, np.nan))


class _Attempt(NamedTuple):
    unknowns: Array
    status: Array
    branch: Array  # of the gas's root, for the next attempt
    number: Array  # among the `_UPTAKES`
    goes_on: Array


def saturate(model: Model, given: Conditions) -> Solution:
    """One point. Beside its own boiling point, a gas is tried on its other root too."""
    surface, shares = Surface.at(model, given.T), given.shares

    def attempt(last: _Attempt) -> _Attempt:
        rough = _substitute(surface, given, last.branch, jnp.asarray(_UPTAKES)[last.number])
        rough_contrast = _contrast(_densities(rough.unknowns, model, given), given)
        may_exist = ~rough.is_full & (rough_contrast > 3 * _LEAST_CONTRAST)
        unknowns, converged = _newton(model, given, jnp.where(may_exist, rough.unknowns, np.nan))
        rho = _densities(unknowns, model, given)
        is_apart = converged & (_contrast(rho, given) > _LEAST_CONTRAST)

        def is_stable() -> Array:
            verdict = tangent_plane_test(surface, given.p, examine(surface, rho[0]).mu, rho)
            return ~verdict.unstable & ~verdict.dries_out

        status = first_failure(
            (is_apart | (may_exist & ~converged), Status.NO_SATURATION),
            (converged, Status.NOT_CONVERGED),
            (lax.cond(is_apart, is_stable, lambda: jnp.array(True)), Status.UNSTABLE),
        )
        is_dense = jnp.sum(rho[1]) > 0.3 * surface.max_density(rho[1] / jnp.sum(rho[1]))
        tries_other_root = (status == Status.UNSTABLE) & (last.branch == STABLE)
        is_lost = ~is_apart & (last.branch == STABLE) & (last.number + 1 < len(_UPTAKES))
        return _Attempt(
            unknowns,
            jnp.where((last.branch == STABLE) | (status == Status.OK), status, last.status),
            jnp.where(tries_other_root, jnp.where(is_dense, VAPOR, LIQUID), last.branch),
            last.number + is_lost,
            tries_other_root | is_lost,
        )

    valid = is_positive(given.T) & is_positive(given.p) & jnp.all(given.amounts >= 0)
    solvent = shares * ~given.is_gas
    status = first_failure(
        (valid & jnp.all(jnp.isfinite(shares)), Status.INVALID_INPUT),
        (model.is_defined(given.T, solvent), Status.UNDEFINED),
        (model.salt_load(solvent) <= 1, Status.DRIED_OUT),
    )
    start = _Attempt(
        jnp.zeros(2 + len(shares)), status, jnp.array(STABLE), jnp.array(0), status == Status.OK
    )
    last = lax.while_loop(lambda a: a.goes_on, attempt, start)
    return _solution(model, given, last.unknowns, last.status)


def restate(model: Model, found: Solution, given: Conditions) -> Solution:
    """The same, as a differentiable function of the model and the conditions."""
    unknowns = implicit_root(_residual, found.unknowns, model, given)
    return _solution(model, given, unknowns, found.liquid.status)
