"""Cheaper spellings of the operations that dominate a model's derivatives on the CPU.

JAX's rules divide anew at every order of differentiation. With these, each denominator is
inverted once and all derivatives are products.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    return 1 / x


@reciprocal.defjvp
def _reciprocal_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = reciprocal(*primals)
    return inverse, tangents[0] * -(inverse * inverse)


@jax.custom_jvp
def _log(x: Array) -> Array:
    return jnp.log(x)


_log.defjvps(lambda tangent, _, x: tangent * reciprocal(x))


@jax.custom_jvp
def _log1p(x: Array) -> Array:
    return jnp.log1p(x)


_log1p.defjvps(lambda tangent, _, x: tangent * reciprocal(1 + x))


def _divide(x: Array, y: Array) -> Array:
    return x * reciprocal(y)


def gradient_first(function: Callable[..., Array]) -> Callable[..., Array]:
    """A scalar function whose gradient is taken by itself, before any chain rule multiplies it."""

    def slope(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        moving = [k for k, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]
        gradients = jax.grad(function, moving)(*primals)
        terms = [jnp.sum(g * tangents[k]) for k, g in zip(moving, gradients, strict=True)]
        return wrapped(*primals), sum(terms[1:], terms[0])

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(slope, symbolic_zeros=True)
    return wrapped


def aligned_factors(left: Any, right: Any, dimension_numbers: Any) -> tuple[Any, Any, range]:
    """A `dot_general` as two factors that broadcast, and the axes of their product to sum over."""
    summed, paired = dimension_numbers

    def arrange(array: Any, side: int) -> Any:
        free = [k for k in range(array.ndim) if k not in (*summed[side], *paired[side])]
        return array.transpose((*summed[side], *paired[side], *free))

    left, right = arrange(left, 0), arrange(right, 1)
    common = len(summed[0]) + len(paired[0])
    return (
        left.reshape((*left.shape, *[1] * (right.ndim - common))),
        right.reshape((*right.shape[:common], *[1] * (left.ndim - common), *right.shape[common:])),
        range(len(summed[0])),
    )


def _contract(left: Array, right: Array, dimension_numbers: Any, **_: Any) -> Array:
    """A matrix product as products and sums, which fuse with their neighbours."""
    left, right, axes = aligned_factors(jnp.asarray(left), jnp.asarray(right), dimension_numbers)
    return jnp.sum(left * right, tuple(axes))


# By the name of the primitive that each replaces, for floating-point operands.
REPLACEMENTS: dict[str, Callable[..., Array]] = {
    "div": _divide,
    "log": lambda x, **_: _log(x),
    "log1p": lambda x, **_: _log1p(x),
    "dot_general": _contract,
}
