"""Joins stages, because each visit to one costs a point a trip to memory and back."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.compiler.xla.liveness import Live, needed_by, prune
from feos_jax.compiler.xla.stages import Graph, Stage, Step, Variable

# In numbers computed: a stage this small is cheaper to repeat, or to run in vain, than to visit.
_WORTH_REPEATING, _WORTH_GUESSING = 400, 20
_MOST_GUESSES = 4  # for each stage


def _reachable(graph: Graph) -> list[Stage]:
    """In the order in which a point first meets them."""
    finished: list[Stage] = []
    seen = set()

    def visit(stage: Stage) -> None:
        seen.add(stage)
        for successor in stage.successors:
            if successor not in seen:
                visit(successor)
        finished.append(stage)

    visit(graph.stages[0])
    return finished[::-1]


def _size(stage: Stage) -> float:
    return sum(step.size for step in stage.steps)


def _joined(graph: Graph) -> Graph:
    """A stage takes over its only successor, if that is small or has no other caller."""
    for stage in _reachable(graph):
        while len(stage.successors) == 1 and (only := stage.successors[0]) is not stage:
            callers = [other for other in _reachable(graph) if only in other.successors]
            is_repeatable = _size(only) < _WORTH_REPEATING and only not in (
                graph.last,
                *only.successors,
            )
            if stage not in callers or (len(callers) > 1 and not is_repeatable):
                break
            stage.steps = [*stage.steps, *only.steps]
            stage.next, stage.successors = only.next, only.successors
            graph = graph._replace(last=stage if only is graph.last else graph.last)
    return graph._replace(stages=_reachable(graph))


def _guess(stage: Stage, guessed: Stage, live: Live) -> None:
    """Every point runs one successor at once, and those bound elsewhere discard its results."""
    others = [other for other in stage.successors if other is not guessed]
    needed = needed_by(live, others)
    spoiled = list(dict.fromkeys(v for step in guessed.steps for v in step.outputs if v in needed))
    target, following = (Variable((), np.dtype(np.int32)) for _ in range(2))
    old = list(map(Variable.like, spoiled))

    def choose(target: Array, *values: Array) -> list[Array]:
        new, kept = values[: len(values) // 2], values[len(values) // 2 :]
        return [jnp.where(target == guessed.number, *pair) for pair in zip(new, kept, strict=True)]

    stage.steps = [
        *stage.steps,
        Step(None, [stage.next, *spoiled], [target, *old]),
        *guessed.steps,
        Step(choose, [target, guessed.next, *spoiled, target, *old], [following, *spoiled]),
    ]
    stage.next, stage.successors = following, list(dict.fromkeys([*others, *guessed.successors]))


def merged(graph: Graph) -> Graph:
    graph = _joined(graph)
    live = prune(graph)
    for stage in graph.stages:
        for _ in range(_MOST_GUESSES):
            small = [
                other
                for other in stage.successors
                if _size(other) < _WORTH_GUESSING and other not in (graph.last, stage)
            ]
            if small:
                _guess(stage, min(small, key=_size), live)
    return _joined(graph)
