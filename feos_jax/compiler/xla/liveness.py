"""Finds what each stage must load and store."""

from collections.abc import Iterable
from typing import NamedTuple

from feos_jax.compiler.xla.stages import Graph, Stage, Step, Variable, variables

Live = dict[Stage, set[Variable]]  # what each stage, or a later one, reads from earlier ones


class Traffic(NamedTuple):
    loads: list[Variable]
    stores: list[Variable]


def _roots(graph: Graph, stage: Stage) -> list[Variable]:
    return variables(graph.results if stage is graph.last else [stage.next])


def _needed_part(step: Step, needed: set[Variable]) -> Step:
    if step.function is not None:
        return step if needed.intersection(step.outputs) else Step(None, [], [])
    kept = [k for k, output in enumerate(step.outputs) if output in needed]
    return Step(None, [step.inputs[k] for k in kept], [step.outputs[k] for k in kept])


def _walk_back(
    graph: Graph, stage: Stage, later: set[Variable]
) -> tuple[set[Variable], list[Step]]:
    """What a stage needs from earlier ones, and the steps that it needs."""
    needed, steps = later.union(_roots(graph, stage)), []
    for step in reversed(stage.steps):
        step = _needed_part(step, needed)
        needed.difference_update(step.outputs)
        needed.update(variables(step.inputs))
        steps.append(step)
    return needed, [step for step in reversed(steps) if step.outputs]


def needed_by(live: Live, stages: Iterable[Stage]) -> set[Variable]:
    return set().union(*(live[stage] for stage in stages))


def prune(graph: Graph) -> Live:
    """Drops the steps whose results nothing reads."""
    live: Live = {stage: set() for stage in graph.stages}
    total = -1
    while total < (total := sum(map(len, live.values()))):
        for stage in reversed(graph.stages):
            live[stage] = _walk_back(graph, stage, needed_by(live, stage.successors))[0]
    for stage in graph.stages:
        stage.steps = _walk_back(graph, stage, needed_by(live, stage.successors))[1]
    return live


def traffic(graph: Graph, stage: Stage, live: Live) -> Traffic:
    loads: dict[Variable, None] = {}
    written: dict[Variable, None] = {}
    for step in (*stage.steps, Step(None, _roots(graph, stage), [])):
        loads |= {v: None for v in variables(step.inputs) if v not in written}
        written |= dict.fromkeys(step.outputs)
    later = needed_by(live, stage.successors)
    return Traffic(list(loads), [v for v in written if v in later])
