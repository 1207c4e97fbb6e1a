"""Polynomials in one variable, and the sums over components that mixing rules are made of."""

from collections.abc import Iterable, Sequence
from typing import Any

from jax import Array

Indices = tuple[int, ...]


def total(terms: Iterable[Any]) -> Any:
    """`sum` without its leading zero, which JAX would trace and differentiate."""
    first, *rest = list(terms) or [0.0]
    return sum(rest, first)


def polynomial(coefficients: Array | Sequence[Any], z: Array) -> Array:
    """c0 + c1 z + c2 z² + ..., with the coefficients along the first axis."""
    *lower, value = coefficients
    for coefficient in reversed(lower):
        value = value * z + coefficient
    return value


def mixed(n: Sequence[Array], terms: Iterable[tuple[Indices, Array]]) -> Array:
    """Σ c n_i n_j ... over terms ((i, j, ...), c) of one degree.

    Terms of the same monomial are added first and common factors are taken out, so that each
    monomial costs one product once the coefficients are known.
    """
    by_first: dict[int, list[tuple[Indices, Array]]] = {}
    constants = []
    for indices, coefficient in terms:
        if indices:
            first, *rest = sorted(indices)
            by_first.setdefault(first, []).append((tuple(rest), coefficient))
        else:
            constants.append(coefficient)
    return total([*constants, *(n[i] * mixed(n, rest) for i, rest in by_first.items())])
