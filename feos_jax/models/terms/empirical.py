"""Lays the terms of the chosen fluids and pairs along one axis, without padding.

A file gives the columns of a paper's tables. A term of a fluid or of a departure function is

    n τ^t δ^d exp(-δ^l - eta (δ - epsilon)² - ...)

without δ^l where l is 0. A fluid's ends in beta (τ - gamma)², and a pair's in
beta (δ - gamma) + tau_beta (τ - tau_gamma)².
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.models.model import Tables
from feos_jax.parameters.declaration import Parameter

COLUMNS = ("n", "t", "d", "l", "eta", "epsilon", "beta", "gamma")
DEPARTURE_COLUMNS = (*COLUMNS, "tau_beta", "tau_gamma")
NONANALYTIC_COLUMNS = ("n", "a", "b", "beta", "A", "B", "C", "D")
_MOST_TERMS = 64
_HIGHEST_L = 8
# Keeps 0/0 and ln 0 out of every derivative, and is lost in the round-off of anything else.
TINY = 1e-32


def nonanalytic_term(row: Array, tau: Array, delta: Array) -> Array:
    """n Δ^b δ ψ, which shapes the critical region of water and CO2."""
    n, a, b, beta, A, B, C, D = jnp.unstack(row)
    square = (delta - 1) ** 2 + TINY
    ln_square = jnp.log(square)
    theta = 1 - tau + A * jnp.exp(0.5 / beta * ln_square)
    distance = theta**2 + B * jnp.exp(a * ln_square) + TINY
    return n * delta * jnp.exp(b * jnp.log(distance) - C * square - D * (tau - 1) ** 2)


def _column(name: str, axes: int = 1) -> Parameter:
    is_pair, default = axes == 2, None if name == "fluid_n" else 0.0
    return Parameter(
        name,
        axes=axes,
        coefficients=_MOST_TERMS,
        padded=True,
        symmetric=is_pair,
        mixed_only=is_pair,
        default=default,
    )


TERM_TABLES = (
    *(_column(f"fluid_{name}") for name in COLUMNS),
    *(_column(f"nonanalytic_{name}") for name in NONANALYTIC_COLUMNS),
    *(_column(f"departure_{name}", axes=2) for name in DEPARTURE_COLUMNS),
)


@dataclass(frozen=True, order=True)
class Function:
    """The size of one fluid's or one pair's α."""

    terms: int
    nonanalytic_terms: int
    degree: int  # of the polynomials in δ that damp the terms


def pack_terms(tables: Tables) -> tuple[tuple[Function, ...], Tables]:
    """The functions that have terms, and arrays with their terms in turn on the last axis.

    `first` and `second` mark the fractions that weigh each function. The functions are sorted by
    size, so that the order of the components does not shape the equation.
    """
    count = len(tables["fluid_n"])
    only, every, parts = np.eye(count), np.ones(count), []
    for i, j in combinations_with_replacement(range(count), 2):
        part = _terms(tables, "fluid", (i,)) if i == j else _terms(tables, "departure", (i, j))
        used = (tables["nonanalytic_n"][i] != 0) & (i == j)
        columns = [tables[f"nonanalytic_{name}"][i, used] for name in NONANALYTIC_COLUMNS]
        part["nonanalytic"] = np.array(columns)
        part["first"], part["second"] = only[i, :, None], (every if i == j else only[j])[:, None]
        if i == j or len(part["n"]):
            parts.append(part)
    parts.sort(key=_size)
    packed = {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}
    functions = tuple(map(_size, parts))
    packed["damping"] = packed["damping"][: max(function.degree for function in functions) + 1]
    if not packed["nonanalytic"].size:
        del packed["nonanalytic"]
    return functions, packed


def _size(part: Tables) -> Function:
    degree = int(np.nonzero(part["damping"])[0].max(initial=0))
    return Function(len(part["n"]), part["nonanalytic"].shape[1], degree)


def _terms(tables: Tables, kind: str, index: tuple[int, ...]) -> Tables:
    """One function's terms. Rows of `damping` are the coefficients of 1, δ, δ² and so on."""
    used = tables[f"{kind}_n"][index] != 0
    n, t, d, power, eta, epsilon, beta, gamma = (
        tables[f"{kind}_{name}"][index][used] for name in COLUMNS
    )
    powers = np.arange(_HIGHEST_L + 1)[:, None]
    if not np.isin(power, powers).all():
        raise ValueError(
            f"{kind}_l must hold whole numbers from 0 to {_HIGHEST_L}, not {power.tolist()}"
        )
    damping = 1.0 * ((powers == power) & (power > 0))
    damping[:3] += [eta * epsilon**2, -2 * eta * epsilon, eta]
    if kind == "departure":
        damping[:2] += [-beta * gamma, beta]
        beta, gamma = (tables[f"departure_tau_{name}"][index][used] for name in ("beta", "gamma"))
    return {"n": n, "t": t, "d": d, "beta": beta, "gamma": gamma, "damping": damping}
