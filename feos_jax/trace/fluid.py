"""All that the tracer asks of a model: a few compiled point functions, on NumPy arrays.

A phase is given by its component densities `rho`. Potentials and pressures are divided by RT.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from feos_jax.compiler.batching import pointwise
from feos_jax.equilibrium.criticality import fluctuation, softest_mode
from feos_jax.equilibrium.local import examine, packing
from feos_jax.equilibrium.stability import tangent_plane_test
from feos_jax.models.model import Model
from feos_jax.numerics.continuation import Vector
from feos_jax.numerics.linalg import value_and_jacobian, value_and_slope
from feos_jax.properties.density import solve_density
from feos_jax.properties.helmholtz import Surface
from feos_jax.trace.result import Points


class Terms(NamedTuple):
    """The potentials followed by the pressure, and their slopes in ln rho and in ln T."""

    value: Vector
    by_density: Vector
    by_T: Vector


class Probe(NamedTuple):
    """A phase and the outcome of its tangent-plane test. Without one, neither flag is set."""

    rho: Vector
    packing: Vector
    stable: NDArray[np.bool_]
    unstable: NDArray[np.bool_]
    rival: Vector  # the phase that makes it unstable


def _exists(model: Model, T: Array, rho: Array) -> Array:
    x = rho / jnp.sum(rho)
    return model.is_defined(T, x) & (jnp.sum(rho) < model.max_density(T, x))


def _residual_terms(model: Model, T: Array, rho: Array) -> Array:
    def terms(T: Array, rho: Array) -> Array:
        energy, mu = jax.value_and_grad(model.helmholtz, 2)(T, jnp.ones(()), rho)
        return jnp.append(mu, jnp.sum(rho * mu) - energy)

    # Apart, so that an infinite slope in T cannot spoil those in density.
    value, by_density = value_and_jacobian(lambda rho: terms(T, rho), rho)
    by_T = T * value_and_slope(lambda T: terms(T, rho), T)[1]
    table = jnp.column_stack([value, by_T, by_density * rho])
    return jnp.where(_exists(model, T, rho), table, jnp.nan)


def _softest(model: Model, T: Array, rho: Array) -> tuple[Array, Array, Array]:
    density = jnp.sum(rho)
    x = rho / density
    found = fluctuation(model, T, density, x, softest_mode(model, T, density, x))
    curvature = jnp.where(_exists(model, T, rho), found.curvature, jnp.nan)
    return curvature, found.skew, found.mode * jnp.sqrt(x)


def _probe(model: Model, T: Array, p: Array, known: Array, solve: Array) -> tuple[Array, ...]:
    """Test three phases that share a tangent plane, or with `solve` the root of a composition."""
    surface = Surface.at(model, T)
    x = known[0] / jnp.sum(known[0])

    def root() -> tuple[Array, Array]:
        density, found = solve_density(surface, p, x)
        return jnp.broadcast_to(x * density, known.shape), found & model.is_defined(T, x)

    known, exists = lax.cond(solve, root, lambda: (known, jnp.array(True)))

    def test() -> tuple[Array, Array, Array]:
        verdict = tangent_plane_test(surface, p, examine(surface, known[0]).mu, known)
        return verdict.conclusive & ~verdict.unstable, verdict.unstable, verdict.rho

    no = jnp.array(False)
    return known[0], packing(surface, known[0]), *lax.cond(exists, test, lambda: (no, no, x))


@dataclass(frozen=True, eq=False)
class Fluid:
    """A model, with arrays that leave out all but the `present` components."""

    model: Model
    present: NDArray[np.intp]

    @cached_property
    def _numbers(self) -> Model:
        return jax.tree.map(np.asarray, self.model.unlabelled())

    def _call(self, function: Callable[..., Any], T: Any, *arrays: Any) -> Any:
        T = np.asarray(T, float)
        return jax.tree.map(np.asarray, pointwise(function, T.shape, self._numbers, T, *arrays))

    def _all(self, amounts: Vector) -> Vector:
        padded = np.zeros((*amounts.shape[:-1], len(self.model.components)))
        padded[..., self.present] = amounts
        return padded

    def terms(self, T: Vector, ln_rho: Vector) -> Terms:
        """NaN where the model is undefined or overfilled."""
        rho, size = np.exp(ln_rho), len(self.present)
        table = self._call(_residual_terms, T, self._all(rho))[..., np.append(self.present, -1), :]
        value, by_density = table[..., 0], table[..., 2 + self.present]
        value[..., :size] += ln_rho
        value[..., size] += rho.sum(-1)
        by_density[..., :size, :] += np.eye(size)
        by_density[..., size, :] += rho
        return Terms(value, by_density, table[..., 1])

    def softest(self, T: Vector, ln_rho: Vector) -> tuple[Vector, Vector, Vector]:
        """The softest mode's curvature, its skew, and its direction as a unit vector."""
        return self._call(_softest, T, self._all(np.exp(ln_rho)))

    def max_density(self, T: Vector, x: Vector) -> Vector:
        return self._call(Model.max_density, T, self._all(x))

    def probe(self, T: Vector, p: Vector, x: Vector) -> Probe:
        """Test compositions, each as one phase at T and p."""
        return self._probed(T, p, np.stack([x] * 3, -2), solve=True)

    def test(self, T: float, p: float, rho: Vector) -> Probe:
        """Test one to three coexisting phases."""
        return self._probed(T, p, np.resize(rho, (3, len(self.present))), solve=False)

    def _probed(self, T: Any, p: Any, known: Vector, solve: bool) -> Probe:
        arrays = np.asarray(p, float), self._all(known), np.full(np.shape(T), solve)
        found = Probe(*self._call(_probe, T, *arrays))
        return found._replace(
            rho=found.rho[..., self.present], rival=found.rival[..., self.present]
        )

    def mass_density(self, rho: Vector) -> Vector:
        return rho @ np.asarray(self.model.molar_mass)[self.present]

    def points(self, T: Vector, p: Vector, rho: Vector) -> Points:
        """From component densities by point and phase."""
        v = 1 / rho.sum(-1)
        x = self._all(rho * v[..., None])
        by_phase = (np.broadcast_to(value[:, None], v.shape) for value in (T, p))
        in_range = self._call(Model.in_range, *by_phase, x).all(1)
        return Points(T, p, v, self.mass_density(rho), x, in_range)
