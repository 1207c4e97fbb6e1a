"""Derivatives of a solution by the implicit function theorem."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from feos_jax.numerics.linalg import solve, value_and_jacobian


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def implicit_root(residual: Callable[..., Array], root: Array, *args: Any) -> Array:
    """`root`, known to solve `residual(root, *args) = 0`, as a differentiable function of `args`.

    The root is a scalar or a vector of one point. `residual` must not close over traced values.
    """
    return root


@partial(implicit_root.defjvp, symbolic_zeros=True)
def _implicit_root_jvp(
    residual: Callable[..., Array], primals: Any, tangents: Any
) -> tuple[Array, Array]:
    root = implicit_root(residual, *primals)
    args, tree = jax.tree.flatten(primals[1:])
    varied = {
        k: tangent
        for k, tangent in enumerate(jax.tree.leaves(tangents[1:]))
        if not isinstance(tangent, SymbolicZero) and tangent.dtype != jax.dtypes.float0
    }

    def flat_residual(unknowns: Array, changed: dict[int, Array]) -> Array:
        leaves = [changed.get(k, arg) for k, arg in enumerate(args)]
        return jnp.ravel(residual(unknowns.reshape(root.shape), *jax.tree.unflatten(tree, leaves)))

    unknowns = jnp.ravel(root)
    _, jacobian = value_and_jacobian(lambda u: flat_residual(u, {}), unknowns)
    _, drift = jax.jvp(partial(flat_residual, unknowns), ({k: args[k] for k in varied},), (varied,))
    return root, -solve(jacobian, drift).reshape(root.shape)
