"""Reference equations of pure fluids, mixed by reducing and departure functions.

    a_res/RT = Σ x_i α_i(τ, δ) + Σ_{i<j} x_i x_j α_ij(τ, δ),   τ = T_r(x)/T,   δ = v_r(x)/v

The terms of all the α lie along one axis (see `terms.empirical`).
"""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.constants import GAS_CONSTANT
from feos_jax.models.model import Definition, Equation, Params, Tables
from feos_jax.models.terms.empirical import (
    TERM_TABLES,
    TINY,
    Function,
    nonanalytic_term,
    pack_terms,
)
from feos_jax.numerics.polynomials import total
from feos_jax.numerics.sums import sum_of_terms
from feos_jax.parameters.declaration import Parameter


def reducing_point(params: Params, x: Array) -> tuple[Array, Array]:
    """T_r and v_r of GERG-2008."""
    Tc, vc = params["Tc"], 1 / params["rhoc"]
    if len(x) == 1:
        return Tc[0], vc[0]
    size = jnp.exp(jnp.log(vc) / 3)
    combined = jnp.stack([jnp.sqrt(Tc[:, None] * Tc), ((size[:, None] + size) / 2) ** 3])
    gamma = jnp.stack([params["gammaT"], params["gammaV"]])
    beta = jnp.stack([params["betaT"], params["betaV"]])
    beta = beta / beta.swapaxes(1, 2)  # a pair is given in one order, and β_ji = 1/β_ij
    x_i, x_j = x[:, None], x[None, :]
    skew = (x_i + x_j + TINY) / (beta**2 * x_i + x_j + beta * TINY)
    T_r, v_r = jnp.unstack(jnp.sum(beta * gamma * combined * (x_i * x_j * skew), (1, 2)))
    return T_r, v_r


def _analytic_term(row: Params, ln_tau: Array, ln_delta: Array) -> Array:
    """n τ^t δ^d exp(-β (τ - γ)² - a polynomial in δ)."""
    tau, delta = jnp.exp(ln_tau), jnp.exp(ln_delta)
    in_tau = row["t"] * ln_tau - row["beta"] * (tau - row["gamma"]) ** 2
    # Not Horner's rule: these powers and their derivatives serve every term.
    damping = total(c * delta**k if k else c for k, c in enumerate(jnp.unstack(row["damping"])))
    in_delta = row["d"] * ln_delta - damping
    return row["n"] * jnp.exp(in_tau + in_delta)


@dataclass(frozen=True)
class Mixture:
    """The Helmholtz energy of fluids and pairs whose functions α have these sizes."""

    functions: tuple[Function, ...]

    def alpha(self, params: Params, k: int, tau: Array, delta: Array) -> Array:
        earlier, own = self.functions[:k], self.functions[k]
        start = sum(function.terms for function in earlier)
        terms = slice(start, start + own.terms)
        table = {name: params[name][terms] for name in ("n", "t", "d", "beta", "gamma")}
        table["damping"] = params["damping"][: own.degree + 1, terms].T
        alpha = sum_of_terms(_analytic_term, table, jnp.log(tau), jnp.log(delta))
        if not own.nonanalytic_terms:
            return alpha
        start = sum(function.nonanalytic_terms for function in earlier)
        rows = params["nonanalytic"][:, start : start + own.nonanalytic_terms].T
        return alpha + sum_of_terms(nonanalytic_term, rows, tau, delta)

    def __call__(self, params: Params, T: Array, V: Array, n: Array) -> Array:
        amount = jnp.sum(n)
        x = n / amount
        T_r, v_r = reducing_point(params, x)
        tau, delta = T_r / T, amount * v_r / V
        alphas = jnp.stack([self.alpha(params, k, tau, delta) for k in range(len(self.functions))])
        return amount * jnp.sum((x @ params["first"]) * (x @ params["second"]) * alphas)


def max_density(params: Params, T: Array, x: Array) -> Array:
    return jnp.sum(x * params["delta_max"]) / reducing_point(params, x)[1]


def monotonic(params: Params, T: Array, x: Array) -> Array:
    """A pure fluid's isotherms have no loop above Tc. Of a mixture's, nothing is promised."""
    return jnp.any((x == 1) & (1.01 * params["Tc"] < T))


def covers(params: Params, T: Array, p: Array, x: Array) -> Array:
    """Within the mole-fraction means of the fluids' limits."""
    T_max, p_max = (jnp.sum(x * params[name]) for name in ("T_max", "p_max"))
    a, c = params["melting_limit"].T  # Simon's equation, through the triple point
    T_min = jnp.sum(x * params["T_min"] * (1 + jnp.maximum(p, 0.0) / a) ** (1 / c))
    return (T_min <= T) & (T_max >= T) & (p_max >= p)


def specialize(equation: Equation, tables: Tables, params: Tables) -> tuple[Equation, Tables]:
    """The chosen fluids' terms and range, and their gas constant if they agree on one."""
    constants = set(tables["gas_constant"].tolist())
    lowest, highest = equation.T_range
    T_range = (
        max(lowest, float(np.min(params["T_min"]))),
        min(highest, float(np.max(params["T_max"]))),
    )
    R = constants.pop() if len(constants) == 1 else GAS_CONSTANT
    functions, terms = pack_terms(tables)
    return replace(equation, helmholtz=Mixture(functions), gas_constant=R, T_range=T_range), terms


def _pair(name: str, symmetric: bool) -> Parameter:
    return Parameter(
        name, axes=2, symmetric=symmetric, mixed_only=True, default=1.0, domain="positive"
    )


DEFINITION = Definition(
    Equation(Mixture(()), max_density, covers=covers, monotonic=monotonic, false_loops=True),
    (
        Parameter("Tc", "K", domain="positive"),
        Parameter("rhoc", "mol/m3", domain="positive"),
        _pair("betaT", symmetric=False),
        _pair("gammaT", symmetric=True),
        _pair("betaV", symmetric=False),
        _pair("gammaV", symmetric=True),
        Parameter("delta_max", domain="positive"),
        Parameter("T_min", "K", domain="positive"),
        Parameter("melting_limit", "Pa, 1", coefficients=2, default=1e30, domain="positive"),
        Parameter("T_max", "K", domain="positive"),
        Parameter("p_max", "Pa", domain="positive"),
    ),
    tables=(Parameter("gas_constant", "J/(mol K)", domain="positive"), *TERM_TABLES),
    specialize=specialize,
)
