"""The stable phases of a fluid, and whether one phase is stable."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from feos_jax.equilibrium.conditions import Specification, differentiable
from feos_jax.equilibrium.gibbs import homogeneous
from feos_jax.equilibrium.local import examine
from feos_jax.equilibrium.result import Equilibrium, Outcome, published
from feos_jax.equilibrium.search import equilibrate
from feos_jax.equilibrium.stability import tangent_plane_test
from feos_jax.models.model import Model
from feos_jax.numerics.arrays import is_traced
from feos_jax.numerics.batching import bound, pointwise, solve_pointwise
from feos_jax.properties.arguments import broadcast, specified
from feos_jax.properties.density import solve_density
from feos_jax.properties.helmholtz import Surface, pressure
from feos_jax.properties.specification import first_failure, is_positive, normalize
from feos_jax.status import Status

_SPECIFICATIONS = [("T", "p"), ("T", "v")]


def _solve(model: Model, first: Array, second: Array, n: Array, given: Specification) -> Outcome:
    z, valid = normalize(n)
    values = dict(zip(given, (first, second), strict=True))
    for name, value in values.items():
        valid &= is_positive(value) if name in ("T", "p", "v") else jnp.isfinite(value)
    T = values.get("T", jnp.array(max(model.equation.T_range[0], 300.0)))
    fits = ~(values.get("v", np.inf) * model.max_density(T, z) <= 1)
    status = first_failure(
        (valid, Status.INVALID_INPUT),
        (model.is_defined(T, z), Status.UNDEFINED),
        (fits | ("T" not in given), Status.TOO_DENSE),
    )
    blank = homogeneous(first, second, z)
    phases, status = lax.cond(
        status == Status.OK,
        lambda: equilibrate(model, z, given, jnp.stack([first, second]), blank, jnp.array(False)),
        lambda: (blank, status),
    )
    return Outcome.of(model, phases, status)


def _restate(
    model: Model, found: Outcome, first: Array, second: Array, n: Array, given: Specification
) -> Outcome:
    targets = jnp.stack([first, second])
    phases = differentiable(model, normalize(n)[0], given, targets, found.assemblage())
    return Outcome.of(model, phases, found.status)


def flash(
    model: Model,
    *,
    T: ArrayLike | None = None,
    p: ArrayLike | None = None,
    v: ArrayLike | None = None,
    z: Any = None,
) -> Equilibrium:
    """The stable state of a fluid, with one to three phases, at (T, p) or (T, v).

    Args:
        z: The overall amounts, components last; they are normalized. A pure fluid needs none.
    """
    given = specified("flash", _SPECIFICATIONS, T=T, p=p, v=v)
    shape, points = broadcast(model, given, "z", z)
    solve, restate = (bound(function, given=tuple(given)) for function in (_solve, _restate))
    outcome = solve_pointwise(solve, restate, shape, model.unlabelled(), *points)
    return Equilibrium(**published("flash", model, outcome))


def _is_stable(model: Model, T: Array, p: Array, v: Array, n: Array) -> Array:
    """One of p and v is NaN."""
    x, valid = normalize(n)
    surface = Surface.at(model, T)
    p = jnp.where(jnp.isnan(p), pressure(model, T, v, x), p)
    density, found = solve_density(surface, p, x, near=1 / v)
    is_phase = valid & is_positive(T) & is_positive(p) & model.is_defined(T, x) & found
    is_phase &= model.salt_load(x) <= 1

    def test() -> Array:
        verdict = tangent_plane_test(
            surface, p, examine(surface, x * density).mu, density * x[None]
        )
        return verdict.conclusive & ~verdict.unstable

    return lax.cond(is_phase & ~(jnp.abs(density * v - 1) > 1e-4), test, lambda: jnp.array(False))


def is_stable(
    model: Model,
    *,
    T: ArrayLike,
    p: ArrayLike | None = None,
    v: ArrayLike | None = None,
    x: Any = None,
) -> Array:
    """Whether a fluid at (T, p) or (T, v) is stable as one phase, by the tangent-plane test.

    A saturated phase is stable. A metastable one is not, nor is a state that does not exist.
    """
    given = specified("is_stable", [("T", "p"), ("T", "v")], T=T, p=p, v=v)
    shape, points = broadcast(model, {"T": T, "p": np.nan, "v": np.nan} | given, "x", x)
    arguments = jax.tree.map(
        lambda a: lax.stop_gradient(a) if is_traced(a) else a, (model.unlabelled(), *points)
    )
    return pointwise(_is_stable, shape, *arguments)
