"""Lays the terms of the chosen fluids and pairs along one axis, without padding.

A file gives the columns of a paper's tables. A term of a fluid or of a departure function is

    n τ^t δ^d exp(-δ^l - eta (δ - epsilon)² - ...)

without δ^l where l is 0. A fluid's ends in beta (τ - gamma)², and a pair's in beta (δ - gamma).
"""

from itertools import combinations

import numpy as np

from feos_jax.models.model import Tables
from feos_jax.models.parameters import Parameter

COLUMNS = ("n", "t", "d", "l", "eta", "epsilon", "beta", "gamma")
NONANALYTIC_COLUMNS = ("n", "a", "b", "beta", "A", "B", "C", "D")
_MOST_TERMS = 64
_HIGHEST_L = 8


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
    *(_column(f"departure_{name}", axes=2) for name in COLUMNS),
)


def pack_terms(tables: Tables) -> Tables:
    """Arrays with terms on the last axis. `first` and `second` mark the fractions in each."""
    count = len(tables["fluid_n"])
    only, every = np.eye(count), np.ones(count)
    functions = [_terms(tables, "fluid", (i,), only[i], every) for i in range(count)]
    functions += [
        _terms(tables, "departure", (i, j), only[i], only[j])
        for i, j in combinations(range(count), 2)
    ]
    packed = {name: np.concatenate([f[name] for f in functions], -1) for name in functions[0]}
    degree = np.nonzero(packed["damping"])[0].max(initial=0)
    packed["damping"] = packed["damping"][: degree + 1]

    owner, term = np.nonzero(tables["nonanalytic_n"])
    if len(owner):
        columns = [tables[f"nonanalytic_{name}"][owner, term] for name in NONANALYTIC_COLUMNS]
        packed |= {"nonanalytic": np.array(columns), "nonanalytic_owner": only[:, owner]}
    return packed


def _terms(
    tables: Tables, kind: str, index: tuple[int, ...], first: np.ndarray, second: np.ndarray
) -> Tables:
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
        beta = gamma = np.zeros_like(n)
    each = np.ones_like(n)
    owners = {"first": np.outer(first, each), "second": np.outer(second, each)}
    return {"n": n, "t": t, "d": d, "beta": beta, "gamma": gamma, "damping": damping, **owners}
