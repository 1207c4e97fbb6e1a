"""A liquid saturated with one gas, where the liquid's own gas-free composition is given.

That is how solubilities are reported. A flash fixes the feed instead, and its gas takes up water
and leaves a stronger brine. So a flash finds the two phases, and Newton's method then moves them
to the given solvent.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.compiler.batching import pointwise
from feos_jax.equilibrium.flash import solve_flash
from feos_jax.models.model import Model
from feos_jax.numerics.implicit import implicit_root
from feos_jax.numerics.linalg import solve, value_and_jacobian

# Moles of gas for each of solvent, tried in turn. Too few dissolve, and too many dry the liquid.
_GAS_FEEDS = (0.06, 0.4, 0.005, 3.0, 3e-4, 30.0, 1e-5, 1.0, 0.15, 0.02)
_MOST_ITERATIONS = 30


class Conditions(NamedTuple):
    """`solvent` holds the mole fractions of the gas-free liquid, and `gas` is 1 for the gas."""

    T: Any
    p: Any
    solvent: Any
    gas: Any


def locate(model: Model, conditions: Conditions) -> Array:
    """The unknowns at each point, or NaN: ln of the molar densities of the solvent and of the
    dissolved gas, then of each component in the gas phase."""
    T, p, solvent, gas = map(np.asarray, conditions)
    unknowns = np.full((len(T), 2 + gas.shape[1]), np.nan)
    for feed in _GAS_FEEDS:
        (rows,) = np.nonzero(np.isnan(unknowns[:, 0]))
        if not len(rows):
            break
        z = solvent[rows] + feed * gas[rows]
        found = solve_flash(model, {"T": T[rows], "p": p[rows]}, z, None)
        split = np.asarray(found.n_phases) > 1
        rows, x, v = rows[split], np.asarray(found.x)[split], np.asarray(found.phase_v)[split]
        unknowns[rows] = pointwise(
            _refine,
            rows.shape,
            model.unlabelled(),
            _start(x, v, gas[rows]),
            Conditions(T[rows], p[rows], solvent[rows], gas[rows]),
        )
    return unknowns  # type: ignore[return-value]


def dissolved(model: Model, unknowns: Array, conditions: Conditions) -> Array:
    """Moles of gas for each mole of solvent, as a differentiable function of the model."""
    root = implicit_root(_residual, unknowns, model, conditions)
    return jnp.exp(root[1] - root[0])


def in_gas(model: Model, unknowns: Array, conditions: Conditions, component: Array) -> Array:
    """The mole fraction in the gas phase of the component that is marked 1."""
    _, vapor = _densities(implicit_root(_residual, unknowns, model, conditions), model, conditions)
    return jnp.sum(component * vapor) / jnp.sum(vapor)


def _start(x: np.ndarray, v: np.ndarray, gas: np.ndarray) -> np.ndarray:
    """From the phases that are poorest and richest in the gas."""
    share, rows = np.sum(x * gas[:, None], -1), np.arange(len(x))
    liquid, vapor = ((x / v[..., None])[rows, k] for k in (share.argmin(1), share.argmax(1)))
    start = np.column_stack([np.sum(liquid * (1 - gas), 1), np.sum(liquid * gas, 1), vapor])
    return np.log(np.where(start > 0, start, 1.0))


def _densities(unknowns: Array, model: Model, conditions: Conditions) -> tuple[Array, Array]:
    rho = jnp.exp(unknowns)
    liquid = rho[0] * conditions.solvent + rho[1] * conditions.gas
    return liquid, jnp.where(model.is_volatile & (liquid > 0), rho[2:], 0.0)


def _residual(unknowns: Array, model: Model, conditions: Conditions) -> Array:
    def phase(rho: Array) -> tuple[Array, Array]:
        energy, mu = jax.value_and_grad(model.helmholtz, 2)(conditions.T, jnp.ones(()), rho)
        ideal = conditions.p / (model.gas_constant * conditions.T)
        excess = 1 + (jnp.sum(rho * mu) - energy - ideal) / jnp.sum(rho)
        return mu + jnp.log(jnp.where(rho > 0, rho, 1.0)), excess

    rho = jnp.stack(_densities(unknowns, model, conditions))
    mu, excess_pressure = jax.vmap(phase)(rho)
    return jnp.concatenate([excess_pressure, jnp.where(rho[1] > 0, mu[1] - mu[0], unknowns[2:])])


class _Iterate(NamedTuple):
    unknowns: Array
    step_size: Array
    number: Array


def _refine(model: Model, start: Array, conditions: Conditions) -> Array:
    def iterate(last: _Iterate) -> _Iterate:
        unknowns = last.unknowns
        residual, jacobian = value_and_jacobian(lambda u: _residual(u, model, conditions), unknowns)
        step = -solve(jacobian, residual)
        size = jnp.max(jnp.abs(step))
        # The liquid is stiff, and close to the model's highest density.
        length = jnp.minimum(1.0, jnp.minimum(0.5 / size, 0.03 / jnp.abs(step[0])))
        return _Iterate(unknowns + length * step, size, last.number + 1)

    unknowns, size, _ = lax.while_loop(
        lambda last: (last.step_size > 1e-8) & (last.number < _MOST_ITERATIONS),
        iterate,
        _Iterate(start, jnp.array(np.inf), jnp.array(0)),
    )
    liquid, vapor = _densities(unknowns, model, conditions)
    x, y = liquid / jnp.sum(liquid), vapor / jnp.sum(vapor)
    distinct = jnp.sum(conditions.gas * y) > 1.001 * jnp.sum(conditions.gas * x)
    return jnp.where((size <= 1e-8) & distinct & (model.salt_load(x) <= 1), unknowns, np.nan)
