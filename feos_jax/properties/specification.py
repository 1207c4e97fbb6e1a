"""Complete one phase from two of T, p and v."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from feos_jax.models.model import Model
from feos_jax.numerics.implicit import implicit_root
from feos_jax.numerics.linalg import value_and_slope
from feos_jax.numerics.roots import bracketed_newton
from feos_jax.properties.density import solve_density
from feos_jax.properties.formulas import Point
from feos_jax.properties.helmholtz import Surface, pressure
from feos_jax.status import Status

HIGHEST_TEMPERATURE = 1e5  # K; bounds the searches in T


class Solved(NamedTuple):
    point: Point
    status: Array
    in_range: Array


def is_positive(value: Array) -> Array:
    return jnp.isfinite(value) & (value > 0)


def normalize(n: Array) -> tuple[Array, Array]:
    """Mole fractions, and whether the amounts were valid."""
    total = jnp.sum(n)
    return n / total, jnp.all(n >= 0) & is_positive(total)


def first_failure(*checks: tuple[Array, Status | Array]) -> Array:
    """The status of the first check that does not hold."""
    status = jnp.array(Status.OK, jnp.int32)
    for holds, failure in reversed(checks):
        status = jnp.where(holds, status, jnp.asarray(failure, jnp.int32))
    return status


def conclude(model: Model, point: Point, status: Array) -> Solved:
    """The result as users get it: NaN unless it succeeded."""
    ok = status == Status.OK
    in_range = ok & model.in_range(point.T, point.p, point.x)
    return Solved(
        jax.tree.map(lambda value: jnp.where(ok, value, jnp.nan), point), status, in_range
    )


def at_T_v(model: Model, T: Array, v: Array, n: Array) -> tuple[Solved, Array]:
    """The phase, and whether its pressure rises with volume."""
    x, valid = normalize(n)
    p, dp_dv = value_and_slope(lambda v: pressure(model, T, v, x), v)
    status = first_failure(
        (valid & is_positive(T) & is_positive(v), Status.INVALID_INPUT),
        (model.is_defined(T, x), Status.UNDEFINED),
        (~(v * model.max_density(T, x) <= 1), Status.TOO_DENSE),
        (jnp.isfinite(p), Status.UNDEFINED),
    )
    return conclude(model, Point(T, p, v, x), status), (status == Status.OK) & (dp_dv > 0)


def at_T_p(model: Model, T: Array, p: Array, n: Array, phase: Array) -> Solved:
    x, valid = normalize(n)
    root = solve_density(Surface.at(model, T), p, x, phase)
    status = first_failure(
        (valid & is_positive(T) & jnp.isfinite(p), Status.INVALID_INPUT),
        (model.is_defined(T, x), Status.UNDEFINED),
        (root.found, Status.NO_ROOT),
    )
    return conclude(model, Point(T, p, 1 / root.x, x), status)


def at_p_v(model: Model, p: Array, v: Array, n: Array) -> Solved:
    x, valid = normalize(n)
    T_min, T_max = model.equation.T_range
    start = max(T_min, min(T_max, 1000.0))

    def isochore(T: Array) -> tuple[Array, Array]:
        excess, slope = value_and_slope(lambda T: pressure(model, T, v, x) - p, T)
        # Where the isochore is undefined or falls, head back towards the published range.
        usable = model.is_defined(T, x) & (slope > 0)
        return jnp.where(usable, excess, jnp.where(T < start, -jnp.inf, jnp.inf)), slope

    valid &= is_positive(v) & jnp.isfinite(p)
    T, found = bracketed_newton(isochore, 1.0, HIGHEST_TEMPERATURE, start, needed=valid)
    status = first_failure(
        (valid, Status.INVALID_INPUT),
        (model.is_defined(jnp.array(start), x), Status.UNDEFINED),
        (~(v * model.max_density(T, x) <= 1), Status.TOO_DENSE),
        (found, Status.NO_ROOT),
    )
    return conclude(model, Point(T, p, v, x), status)


def volume_residual(v: Array, model: Model, T: Array, p: Array, x: Array) -> Array:
    return pressure(model, T, v, x) - p


def _temperature_residual(T: Array, model: Model, v: Array, p: Array, x: Array) -> Array:
    return pressure(model, T, v, x) - p


def restate_T_p(model: Model, found: Solved, T: Array, p: Array, n: Array, _: Array) -> Solved:
    x, _ = normalize(n)
    v = implicit_root(volume_residual, found.point.v, model, T, p, x)
    return found._replace(point=Point(T, p, v, x))


def restate_p_v(model: Model, found: Solved, p: Array, v: Array, n: Array) -> Solved:
    x, _ = normalize(n)
    T = implicit_root(_temperature_residual, found.point.T, model, v, p, x)
    return found._replace(point=Point(T, p, v, x))
