"""Flattens the nested loops and branches of a traced program into a graph of stages.

A stage is straight code that ends by naming the next stage. What is the same for all points is
computed at once, and never enters a stage.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn

from feos_jax.compiler.survey import CALLS, Survey, apply, evaluate
from feos_jax.compiler.xla.scans import scan_as_while

# A branch that computes fewer numbers than this is cheaper to run for all points than to wait for.
_WORTH_A_STAGE = 150
_FEWEST_CALLERS = 3  # of a subroutine, whose call and return cost a stage each


@dataclass(eq=False)
class Variable:
    """An array that each point has. Any other operand is an array that all points share."""

    shape: tuple[int, ...]
    dtype: Any

    @staticmethod
    def like(aval: Any) -> "Variable":
        return Variable(aval.shape, aval.dtype)


def variables(operands: Sequence[Any]) -> list[Variable]:
    return [operand for operand in operands if isinstance(operand, Variable)]


class Step(NamedTuple):
    function: Callable[..., Sequence[Any]] | None  # None copies all inputs to the outputs at once
    inputs: Sequence[Any]
    outputs: Sequence[Variable]
    size: float = 0


@dataclass(eq=False)
class Stage:
    number: int
    steps: list[Step] = field(default_factory=list)
    next: Any = None  # the number of one of the successors
    successors: list["Stage"] = field(default_factory=list)


class Graph(NamedTuple):
    stages: list[Stage]  # every point begins in the first
    last: Stage
    results: list[Any]


class _Subroutine(NamedTuple):
    """Stages that several places share, so that their points are computed together."""

    first: Stage
    last: Stage
    parameters: list[Variable]
    results: list[Any]
    operands: list[Any]  # of its first call, kept because their ids name it


def flatten(program: ClosedJaxpr, arguments: Sequence[Any]) -> Graph:
    builder = _Builder(Survey(program.jaxpr))
    results = builder.run(program, arguments)
    return Graph(builder.stages, builder.stage, results)


class _Builder:
    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.stages: list[Stage] = []
        self.stage = self._new_stage()
        self._subroutines: dict[Any, _Subroutine] = {}

    def run(self, program: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
        return evaluate(program, arguments, self._apply)

    def _apply(self, operation: JaxprEqn, operands: list[Any]) -> Sequence[Any]:
        name, options = operation.primitive.name, operation.params
        size = self.survey.size_of(operation)
        has_loop = size == math.inf
        if name in CALLS and has_loop:
            return self._call(options[CALLS[name]], operands)
        if name == "scan" and has_loop:
            return self._run_function(partial(scan_as_while, options), operands)
        if name == "while" and not options["cond_jaxpr"].out_avals[0].shape:
            return self._while(operands, **options)
        if name == "cond" and size > _WORTH_A_STAGE and not options.get("branches_platforms"):
            return self._cond(operands[0], operands[1:], options["branches"])
        if not variables(operands):
            return apply(operation, *operands)
        outputs = [Variable.like(result.aval) for result in operation.outvars]
        self.stage.steps.append(Step(partial(apply, operation), operands, outputs, size))
        return outputs

    def _run_function(self, function: Callable[..., Any], operands: Sequence[Any]) -> list[Any]:
        types = [jax.ShapeDtypeStruct(np.shape(a), _dtype(a)) for a in operands]
        program = jax.make_jaxpr(function)(*types)
        self.survey.measure(program.jaxpr)
        return self.run(program, operands)

    def _new_stage(self) -> Stage:
        self.stages.append(Stage(len(self.stages)))
        return self.stages[-1]

    def _copy(self, values: Sequence[Any], to: Sequence[Variable]) -> None:
        self.stage.steps.append(Step(None, values, to))

    def _jump(self, target: Stage) -> None:
        self.stage.next, self.stage.successors = np.int32(target.number), [target]

    def _choose(self, index: Any, targets: list[Stage]) -> None:
        def number(index: Array) -> list[Array]:
            return [lax.select_n(index, *(np.int32(target.number) for target in targets))]

        self.stage.next, self.stage.successors = Variable((), np.dtype(np.int32)), targets
        self.stage.steps.append(Step(number, [index], [self.stage.next]))

    def _call(self, program: ClosedJaxpr, operands: list[Any]) -> list[Any]:
        if self.survey.callers[program.jaxpr] < _FEWEST_CALLERS:
            return self.run(program, operands)
        # A constant scalar is more often an option that callers differ in than a coefficient.
        is_passed = [isinstance(a, Variable) or _is_constant_scalar(a) for a in operands]
        key = program.jaxpr, *(p or id(a) for a, p in zip(operands, is_passed, strict=True))
        if key not in self._subroutines:
            self._subroutines[key] = self._define(program, operands, is_passed)
        first, last, parameters, results, _ = self._subroutines[key]
        after = self._new_stage()
        passed = [a for a, p in zip(operands, is_passed, strict=True) if p]
        self._copy([*passed, np.int32(after.number)], [*parameters, last.next])
        self._jump(first)
        last.successors.append(after)
        self.stage = after
        ours = {result: Variable.like(result) for result in variables(results)}
        self._copy(list(ours), list(ours.values()))
        return [ours[result] if isinstance(result, Variable) else result for result in results]

    def _define(
        self, program: ClosedJaxpr, operands: list[Any], is_passed: list[bool]
    ) -> _Subroutine:
        arguments = [
            Variable.like(aval) if passed else operand
            for operand, aval, passed in zip(operands, program.in_avals, is_passed, strict=True)
        ]
        caller = self.stage
        first = self.stage = self._new_stage()
        results = self.run(program, arguments)
        last, self.stage = self.stage, caller
        last.next = Variable((), np.dtype(np.int32))  # which each caller sets
        return _Subroutine(first, last, variables(arguments), results, operands)

    def _cond(self, index: Any, operands: list[Any], branches: Sequence[ClosedJaxpr]) -> list[Any]:
        results = [Variable.like(aval) for aval in branches[0].out_avals]
        sizes = [self.survey.sizes[branch.jaxpr] for branch in branches]
        lightest = int(np.argmin(sizes))
        is_speculative = sizes[lightest] <= _WORTH_A_STAGE
        if is_speculative:  # every point takes it, and the other branches overwrite its results
            self._copy(self.run(branches[lightest], operands), results)
        targets = [self._new_stage() for _ in branches]
        after = targets[lightest] if is_speculative else self._new_stage()
        self._choose(index, targets)
        for branch, self.stage in zip(branches, targets, strict=True):
            if self.stage is not after:
                self._copy(self.run(branch, operands), results)
                self._jump(after)
        self.stage = after
        return results

    def _while(
        self,
        operands: list[Any],
        cond_jaxpr: ClosedJaxpr,
        body_jaxpr: ClosedJaxpr,
        cond_nconsts: int,
        body_nconsts: int,
    ) -> list[Any]:
        split = cond_nconsts + body_nconsts
        for_test, for_body = operands[:cond_nconsts], operands[cond_nconsts:split]
        carried = [Variable.like(aval) for aval in body_jaxpr.out_avals]
        body, after = self._new_stage(), self._new_stage()

        def enter(values: Sequence[Any]) -> None:
            self._copy(values, carried)
            self._choose(self.run(cond_jaxpr, [*for_test, *carried])[0], [after, body])

        enter(operands[split:])
        self.stage = body
        enter(self.run(body_jaxpr, [*for_body, *carried]))
        self.stage = after
        return list(carried)


def _dtype(operand: Any) -> Any:
    return operand.dtype if isinstance(operand, Variable) else jnp.result_type(operand)


def _is_constant_scalar(operand: Any) -> bool:
    return not isinstance(operand, jax.core.Tracer) and not np.shape(operand)
