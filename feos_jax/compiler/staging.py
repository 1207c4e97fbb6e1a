"""Rewrite a traced function so that solvers can call it cheaply.

A solver calls a model from many places at one temperature. `stage` splits off the coefficients
in T and x without the model's help, so that they are traced, compiled and computed only once.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import JaxprEqn, Literal
from jax.tree_util import Partial

from feos_jax.compiler.arithmetic import REPLACEMENTS
from feos_jax.compiler.routes import cached_trace
from feos_jax.compiler.survey import apply, evaluate, evaluate_part


def stage(function: Partial, *known: Any, rest: Sequence[Any]) -> Partial:
    """`function` with its first arguments fixed, and all that depends only on them computed.

    `rest` holds examples of the remaining arguments, which are arrays.
    """
    leaves, tree = jax.tree.flatten((function, known))
    types = tuple(jax.ShapeDtypeStruct(jnp.shape(a), jnp.result_type(a)) for a in (*leaves, *rest))
    early, late = _split(tree, types)
    return Partial(late, early(*leaves))


@cached_trace
def _split(tree: Any, types: tuple[Any, ...]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    n_known = tree.num_leaves

    def flat(*arrays: Array) -> Array:
        function, known = tree.unflatten(arrays[:n_known])
        return in_plain_arithmetic(function, *known, *arrays[n_known:])

    program = jax.make_jaxpr(flat)(*types)
    jaxpr = program.jaxpr
    waiting = set(jaxpr.invars[n_known:])
    first: list[JaxprEqn] = []
    second: list[JaxprEqn] = []
    for operation in jaxpr.eqns:
        waits = not waiting.isdisjoint(_variables(operation.invars))
        (second if waits else first).append(operation)
        waiting.update(operation.outvars if waits else ())
    read = _variables([*(v for operation in second for v in operation.invars), *jaxpr.outvars])
    constants = dict(zip(jaxpr.constvars, program.consts, strict=True))
    handed_over = [v for v in dict.fromkeys(read) if v not in waiting and v not in constants]

    def early(*known: Array) -> list[Array]:
        values = constants | dict(zip(jaxpr.invars[:n_known], known, strict=True))
        return evaluate_part(first, values, handed_over, _plainly)

    def late(prepared: list[Array], *rest: Array) -> Array:
        names = [*handed_over, *jaxpr.invars[n_known:]]
        values = constants | dict(zip(names, [*prepared, *rest], strict=True))
        return evaluate_part(second, values, jaxpr.outvars, _plainly)[0]

    return jax.jit(early), jax.jit(late)


def in_plain_arithmetic(function: Callable[..., Array], *args: Any) -> Array:
    """`function(*args)` in the cheaper operations of `arithmetic`."""
    return evaluate(jax.make_jaxpr(function)(*args), jax.tree.leaves(args), _plainly)[0]


def _variables(atoms: Sequence[Any]) -> list[Any]:
    return [atom for atom in atoms if not isinstance(atom, Literal)]


def _plainly(operation: JaxprEqn, inputs: list[Any]) -> Sequence[Any]:
    name, options = operation.primitive.name, operation.params
    if name == "jit":
        return evaluate(options["jaxpr"], inputs, _plainly)
    if name in REPLACEMENTS and jnp.result_type(*inputs).kind == "f":
        return [REPLACEMENTS[name](*inputs, **options)]
    return apply(operation, *inputs)
