"""Tells XLA's compiler for the CPU which values of a stage to keep.

Its kernels have one result each, so it computes a shared value anew in each kernel that reads it,
and for each element that it is broadcast to. A fence makes the value a result of its own.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from feos_jax.compiler.survey import CALLS, FREE, apply, evaluate, scan_counts

_WORTH_KEEPING = 10  # operations for each number
_COSTS = dict.fromkeys(FREE, 0) | dict.fromkeys(("div", "exp", "log", "log1p", "sqrt"), 8)
_LONGEST_UNROLLED = 4


def _inlined(operation: JaxprEqn, operands: list[Any]) -> Sequence[Any]:
    """Calls, branches and short counted loops as straight code."""
    name, options = operation.primitive.name, operation.params
    if name in CALLS:
        return evaluate(options[CALLS[name]], operands, _inlined)
    if name == "cond" and not options.get("branches_platforms"):
        outcomes = [evaluate(branch, operands[1:], _inlined) for branch in options["branches"]]
        return [lax.select_n(operands[0], *cases) for cases in zip(*outcomes, strict=True)]
    if name == "scan" and options["length"] <= _LONGEST_UNROLLED:
        n_fixed, n_carried = scan_counts(options)
        fixed, carried = operands[:n_fixed], operands[n_fixed:]
        if len(carried) == n_carried == len(operation.outvars):
            for _ in range(options["length"]):
                carried = evaluate(options["jaxpr"], [*fixed, *carried], _inlined)
            return carried
    return apply(operation, *operands)


def _size(variable: Any) -> int:
    return variable.aval.size


def _read(atoms: Sequence[Any]) -> set[Any]:
    return {atom for atom in atoms if not isinstance(atom, Literal)}


def _worth_keeping(program: ClosedJaxpr) -> set[Any]:
    """Values of a point that are read more than once, and cost much since the last such value."""
    readings = Counter(2 * list(_read(program.jaxpr.outvars)))
    for operation in reversed(program.jaxpr.eqns):
        if any(readings[result] for result in operation.outvars):
            is_transpose = operation.primitive.name == "transpose"
            for operand in _read(operation.invars):
                readings[operand] += 1 + (
                    is_transpose or _size(operation.outvars[0]) > _size(operand)
                )
    costs, kept = dict.fromkeys(program.jaxpr.invars, 0), set()
    for operation in program.jaxpr.eqns:
        if operands := _read(operation.invars) & costs.keys():
            name = operation.primitive.name
            cost = sum(costs[operand] for operand in operands) + _COSTS.get(name, 1)
            if name.startswith(("reduce", "arg")):
                cost *= _size(operation.invars[0]) // max(1, _size(operation.outvars[0]))
            for result in operation.outvars:
                if readings[result] > 1 and cost >= _WORTH_KEEPING:
                    kept.add(result)
                costs[result] = 0 if result in kept else cost
    return kept


def fenced(function: Callable[..., list[Array]], *arrays: Array) -> list[Array]:
    """`function(*arrays)`, with its fences."""
    nested = jax.make_jaxpr(function)(*arrays)
    program = jax.make_jaxpr(lambda *arrays: evaluate(nested, arrays, _inlined))(*arrays)
    kept = _worth_keeping(program)

    def with_fences(operation: JaxprEqn, operands: list[Any]) -> list[Any]:
        pairs = zip(operation.outvars, apply(operation, *operands), strict=True)
        return [lax.optimization_barrier(value) if v in kept else value for v, value in pairs]

    return evaluate(program, arrays, with_fences)
