"""Terms that the cubic equations share.

p = nRT/(V - B) - D/((V + δ1 B)(V + δ2 B)), where B = n b and D = n² a.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.constants import GAS_CONSTANT
from feos_jax.models.model import Definition, Equation, Params
from feos_jax.numerics.linalg import quadratic_form
from feos_jax.parameters.declaration import Parameter

CRITICAL_POINT = (Parameter("Tc", "K", domain="positive"), Parameter("pc", "Pa", domain="positive"))
KIJ = Parameter("kij", axes=2, symmetric=True, mixed_only=True, default=0.0)


def repulsion(V: Array, n: Array, B: Array) -> Array:
    """A/RT of molecules that exclude the volume B."""
    return -jnp.sum(n) * jnp.log1p(-B / V)


def attraction(V: Array, B: Array, D_over_RT: Array, delta1: float, delta2: float) -> Array:
    """A/RT of the attractive term, for δ1 ≠ δ2."""
    width = (delta1 - delta2) * B
    return -D_over_RT / width * jnp.log1p(width / (V + delta2 * B))


def unlike_pairs(count: int) -> np.ndarray:
    """A matrix that is 1 where i ≠ j."""
    return 1.0 - np.eye(count)


def quadratic_mixing(n: Array, root_a: Array, kij: Array) -> Array:
    """D = ΣΣ n_i n_j sqrt(a_i a_j) (1 - k_ij). A gradient leaves k_ii at zero."""
    return quadratic_form(1 - kij * unlike_pairs(len(n)), n * root_a)


@dataclass(frozen=True)
class SoaveCubic:
    """A cubic with α = [1 + m (1 - sqrt(T/Tc))]², where m is a function of the acentric factor."""

    Omega_a: float
    Omega_b: float
    delta1: float
    delta2: float
    m: Callable[[Array], Array]

    def covolume(self, params: Params, n: Array) -> Array:
        return n @ (self.Omega_b * GAS_CONSTANT * params["Tc"] / params["pc"])

    def D_over_RT(self, params: Params, T: Array, n: Array) -> Array:
        Tc, pc, m = params["Tc"], params["pc"], self.m(params["omega"])
        # The bracket turns negative far above Tc, but sqrt(a_i a_j) stays positive.
        root_alpha = jnp.abs(1 + m - m / jnp.sqrt(Tc) * jnp.sqrt(T))
        root_a = GAS_CONSTANT * Tc * jnp.sqrt(self.Omega_a / pc) * root_alpha
        return quadratic_mixing(n, root_a, params["kij"]) / (GAS_CONSTANT * T)

    def helmholtz(self, params: Params, T: Array, V: Array, n: Array) -> Array:
        B, D_over_RT = self.covolume(params, n), self.D_over_RT(params, T, n)
        return repulsion(V, n, B) + attraction(V, B, D_over_RT, self.delta1, self.delta2)

    def monotonic(self, params: Params, T: Array, x: Array) -> Array:
        """A loop needs a/bRT to reach its critical value."""
        ratio = self.D_over_RT(params, T, x) / self.covolume(params, x)
        return (ratio >= 0) & (ratio < 0.98 * self.Omega_a / self.Omega_b)

    def max_density(self, params: Params, T: Array, x: Array) -> Array:
        return 1 / self.covolume(params, x)

    def definition(self) -> Definition:
        parameters = (*CRITICAL_POINT, Parameter("omega"), KIJ)
        return Definition(
            Equation(self.helmholtz, self.max_density, monotonic=self.monotonic), parameters
        )
