"""Compile a loop over points into one machine-code function on the CPU.

XLA normally runs a program as many small kernels, and a vectorized solver iterates until its
slowest point is done. As one function, each point takes only its own branches and iterations,
the data stay in cache, and compilation is several times quicker. That route has no library
calls (LAPACK, matrix products, sorting), so programs that need them are left to `jax.vmap`.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn

_SUPPORTED = frozenset(
    """
    abs acosh add add_any and argmax argmin asinh atan atan2 atanh broadcast_in_dim cbrt ceil clamp
    closed_call concatenate convert_element_type copy cos cosh cumsum custom_jvp_call div
    dynamic_slice dynamic_update_slice eq erf exp exp2 expm1 floor gather ge gt integer_pow iota
    is_finite jit le log log1p logistic lt max min mul ne neg not or pad pow reduce_and
    reduce_max reduce_min reduce_or reduce_prod reduce_sum rem reshape rev round rsqrt select_n
    sign sin sinh slice split sqrt square squeeze stack stop_gradient sub tan tanh tile transpose
    unstack xor cond scan while
    """.split()  # noqa: SIM905
)
# XLA hands larger reductions to a library.
_LARGEST_REDUCTION = 4096
_LONG_SUM = 32


def _operations(jaxpr: Jaxpr) -> Iterator[JaxprEqn]:
    """Every operation of a program, those inside calls and loops too."""
    for operation in jaxpr.eqns:
        yield operation
        for inner in jax.tree.leaves(operation.params):
            if isinstance(inner, ClosedJaxpr | Jaxpr):
                yield from _operations(inner.jaxpr if isinstance(inner, ClosedJaxpr) else inner)


def obstacles(jaxpr: Jaxpr, lanes: int = 1) -> set[str]:
    """The operations that keep a program, run on `lanes` points at once, from this route."""
    return {
        name
        for operation in _operations(jaxpr)
        if (name := operation.primitive.name) not in _SUPPORTED
        or (name.startswith("reduce") and lanes * _size(operation) >= _LARGEST_REDUCTION)
    }


def compiler_options(jaxpr: Jaxpr) -> dict[str, Any]:
    """Sums over many terms compile several times faster, and run no slower, left as loops."""
    if not any(
        op.primitive.name == "reduce_sum" and _longest_axis(op) > _LONG_SUM
        for op in _operations(jaxpr)
    ):
        return {}
    return {
        "xla_disable_hlo_passes": "tree_reduction_rewriter",
        "xla_backend_optimization_level": 1,
    }


def _longest_axis(operation: JaxprEqn) -> int:
    return max(getattr(operation.invars[0].aval, "shape", ()), default=1)


def is_straight(jaxpr: Jaxpr, longest: int) -> bool:
    """Whether a program has no branch or loop, and at most `longest` operations."""
    names = [operation.primitive.name for operation in _operations(jaxpr)]
    return len(names) <= longest and {"cond", "scan", "while"}.isdisjoint(names)


def _size(operation: JaxprEqn) -> int:
    return math.prod(getattr(operation.invars[0].aval, "shape", ()))


def call_as_one_function(loop: Callable[..., Any], count: Any, *args: Any) -> Any:
    """`loop(count, *args)`, marked for XLA to compile whole. For use while tracing."""
    arrays, tree = jax.tree.flatten(args)

    @jax.jit
    def whole(count: Array, *filled: Array) -> Any:
        # XLA aborts if such a function ignores an argument, so each one enters a test that
        # is always false.
        positive = sum((array.ravel()[0] > 0).astype(int) for array in filled)
        remaining = iter(filled)
        inner = [next(remaining) if a.size else jnp.zeros(a.shape, a.dtype) for a in arrays]
        return loop(count - (positive > len(filled)), *jax.tree.unflatten(tree, inner))

    results = whole(count, *(array for array in arrays if array.size))
    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
