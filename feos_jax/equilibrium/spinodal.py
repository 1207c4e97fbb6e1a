"""The limit of a single phase's stability against small fluctuations."""

from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from feos_jax.compiler.batching import solve_pointwise
from feos_jax.equilibrium.criticality import spinodal_conditions
from feos_jax.equilibrium.march import Limit, limit_on_isochore, limit_on_isotherm, warm_temperature
from feos_jax.models.model import Model
from feos_jax.numerics.implicit import implicit_root
from feos_jax.properties.arguments import (
    broadcast,
    check_choice,
    report,
    specified,
    warn_of_purpose,
)
from feos_jax.properties.formulas import Point
from feos_jax.properties.helmholtz import pressure
from feos_jax.properties.specification import (
    Solved,
    conclude,
    first_failure,
    is_positive,
    normalize,
)
from feos_jax.properties.state import State
from feos_jax.status import Status

WithMode = tuple[Solved, Array]


def point_at(model: Model, T: Array, v: Array, x: Array) -> Point:
    return Point(T, pressure(model, T, v, x), v, x)


def published_state(call: str, model: Model, solved: Solved) -> State:
    """The result, after a warning about the model and the points that need one."""
    warn_of_purpose(model)
    report(call, model, solved.status, solved.in_range)
    return State(model, *solved.point, solved.status, solved.in_range)


def _conclude(model: Model, point: Point, admitted: Array, limit: Limit) -> WithMode:
    status = first_failure(
        (admitted == Status.OK, admitted),
        (~limit.exhausted, Status.NOT_CONVERGED),
        (limit.found, Status.NO_SPINODAL),
    )
    return conclude(model, point, status), limit.fluctuation.mode


def spinodal_at_volume(model: Model, v: Array, n: Array) -> WithMode:
    """One point, and the mode that turns unstable there."""
    x, valid = normalize(n)
    warm = warm_temperature(model)
    admitted = first_failure(
        (valid & is_positive(v), Status.INVALID_INPUT),
        (model.is_defined(warm, x), Status.UNDEFINED),
        (~(v * model.max_density(warm, x) <= 1), Status.TOO_DENSE),
    )
    limit = limit_on_isochore(model, lambda _: 1 / v, x, warm, admitted == Status.OK)
    return _conclude(model, point_at(model, limit.at, v, x), admitted, limit)


def spinodal_at_temperature(model: Model, T: Array, n: Array, is_liquid: Array) -> WithMode:
    """One point, and the mode that turns unstable there."""
    x, valid = normalize(n)
    admitted = first_failure(
        (valid & is_positive(T), Status.INVALID_INPUT), (model.is_defined(T, x), Status.UNDEFINED)
    )
    limit = limit_on_isotherm(model, T, x, is_liquid, admitted == Status.OK)
    return _conclude(model, point_at(model, T, 1 / limit.at, x), admitted, limit)


def _in_temperature(unknowns: Array, model: Model, v: Array, x: Array) -> Array:
    return spinodal_conditions(model, jnp.exp(unknowns[0]), 1 / v, x, unknowns[1:])


def _in_volume(unknowns: Array, model: Model, T: Array, x: Array) -> Array:
    return spinodal_conditions(model, T, jnp.exp(-unknowns[0]), x, unknowns[1:])


def _restate_at_volume(model: Model, found: WithMode, v: Array, n: Array) -> WithMode:
    (solved, mode), (x, _) = found, normalize(n)
    root = implicit_root(_in_temperature, jnp.append(jnp.log(solved.point.T), mode), model, v, x)
    return solved._replace(point=point_at(model, jnp.exp(root[0]), v, x)), root[1:]


def _restate_at_temperature(
    model: Model, found: WithMode, T: Array, n: Array, _: Array
) -> WithMode:
    (solved, mode), (x, _) = found, normalize(n)
    root = implicit_root(_in_volume, jnp.append(jnp.log(solved.point.v), mode), model, T, x)
    return solved._replace(point=point_at(model, T, jnp.exp(root[0]), x)), root[1:]


def spinodal(
    model: Model,
    *,
    v: ArrayLike | None = None,
    T: ArrayLike | None = None,
    x: Any = None,
    phase: Literal["liquid", "vapor"] | None = None,
) -> State:
    """Where a single phase can no longer exist, even metastably. The pressure may be negative.

    Args:
        v: The molar volume (m³/mol) of an isochore, along which the fluid is cooled.
        T: The temperature (K) of an isotherm. It needs `phase`.
        x: Amounts, components last; they are normalized. A pure fluid needs none.
        phase: At given T, whether a liquid is expanded or a vapour compressed.
    """
    given = specified("spinodal", [("v",), ("T",)], v=v, T=T)
    if T is None and phase is not None:
        raise ValueError("phase chooses a branch at given T; leave it out when v is given")
    if T is not None:
        check_choice("at given T, phase", phase, ("liquid", "vapor"))
    shape, points = broadcast(model, given, "x", x)
    numbers = model.unlabelled()
    if T is None:
        solved, _ = solve_pointwise(spinodal_at_volume, _restate_at_volume, shape, numbers, *points)
    else:
        points.append(np.broadcast_to(phase == "liquid", shape))
        solved, _ = solve_pointwise(
            spinodal_at_temperature, _restate_at_temperature, shape, numbers, *points
        )
    return published_state("spinodal", model, solved)
