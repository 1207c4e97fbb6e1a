"""Every volume at which a model has a given pressure."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from feos_jax.compiler.batching import solve_pointwise
from feos_jax.models.model import Model
from feos_jax.numerics.implicit import implicit_root
from feos_jax.properties.arguments import broadcast, report
from feos_jax.properties.batch import Batch
from feos_jax.properties.density import all_roots
from feos_jax.properties.helmholtz import Surface
from feos_jax.properties.specification import first_failure, is_positive, normalize, volume_residual
from feos_jax.status import Status


class _Fields(NamedTuple):
    v: Array
    stable: Array
    count: Array  # type: ignore[assignment]
    status: Array
    in_range: Array


class VolumeRoots(_Fields, Batch):
    """Molar volumes, ascending along the last axis and padded with NaN.

    `stable` marks those where pressure falls with volume; the others are no phase.
    """


def _solve(model: Model, T: Array, p: Array, n: Array) -> VolumeRoots:
    x, valid = normalize(n)
    densities, stable = all_roots(Surface.at(model, T), p, x)
    status = first_failure(
        (valid & is_positive(T) & jnp.isfinite(p), Status.INVALID_INPUT),
        (model.is_defined(T, x), Status.UNDEFINED),
        (jnp.isfinite(densities[0]), Status.NO_ROOT),
    )
    ok = status == Status.OK
    v = jnp.where(ok, 1 / densities, jnp.nan)
    return VolumeRoots(v, ok & stable, jnp.sum(v > 0), status, ok & model.in_range(T, p, x))


def _restate(model: Model, found: VolumeRoots, T: Array, p: Array, n: Array) -> VolumeRoots:
    x, _ = normalize(n)
    padded = jnp.where(found.v > 0, found.v, found.v[0])
    v = jax.vmap(lambda v: implicit_root(volume_residual, v, model, T, p, x))(padded)
    return found._replace(v=v)


def volume_roots(model: Model, *, T: ArrayLike, p: ArrayLike, x: Any = None) -> VolumeRoots:
    """All molar volumes with pressure p at T, the unstable ones too."""
    shape, points = broadcast(model, {"T": T, "p": p}, "x", x)
    roots = solve_pointwise(_solve, _restate, shape, model.unlabelled(), *points)
    report("volume_roots", model, roots.status, roots.in_range)
    return roots
