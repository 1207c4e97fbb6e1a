"""Runs a graph of stages on a batch, so that no point waits for another's iterations.

A fixed number of points is in flight, each with a row of memory, and each in the queue of its next
stage. A stage runs on as many points of its queue as there are lanes, and the longest queues are
served first. When a point ends, the next of the batch takes over its row.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import ClosedJaxpr

from feos_jax.compiler.xla.fences import fenced
from feos_jax.compiler.xla.liveness import prune, traffic
from feos_jax.compiler.xla.memory import Memory, Values, read_rows, write_rows
from feos_jax.compiler.xla.merging import merged
from feos_jax.compiler.xla.stages import Stage, Variable, flatten

_COUNT_BITS = 15  # enough to count the most lanes that `loop` chooses
_SHIFTS = range(0, 4 * _COUNT_BITS, _COUNT_BITS)


class _State(NamedTuple):
    tables: list[Array]
    points: Array  # by row, the point of the batch that has it
    queues: Array  # of rows, one after the other. The first stage's holds the free rows
    lengths: list[Array]
    remaining: Array  # points of the batch that have not begun
    results: list[Array]

    def waiting(self, place: int) -> Array:
        """A free row counts only while there is a point for it."""
        return self.lengths[place] if place else jnp.minimum(self.lengths[0], self.remaining)

    def end_of_queue(self, place: int) -> Array:
        return place * len(self.points) + self.lengths[place]

    def longest_wait(self) -> Array:
        return jnp.max(jnp.stack(list(map(self.waiting, range(len(self.lengths))))))


class Machine:
    """A program with loops, for given arrays. Those that are not `shared` lead with the points."""

    def __init__(
        self,
        program: ClosedJaxpr,
        arrays: Sequence[Array],
        shared: Sequence[bool],
        has_fences: bool,
    ) -> None:
        self._has_fences = has_fences
        arguments = [
            array if is_shared else Variable.like(aval)
            for array, aval, is_shared in zip(arrays, program.in_avals, shared, strict=True)
        ]
        pairs = zip(arguments, arrays, strict=True)
        self._inputs = {a: array for a, array in pairs if isinstance(a, Variable)}
        self._graph = merged(flatten(program, arguments))
        live = prune(self._graph)
        self._traffic = {stage: traffic(self._graph, stage, live) for stage in self._graph.stages}
        self._places = {stage: k for k, stage in enumerate(self._graph.stages)}
        self.memory = Memory(self._traffic)

    def run(self, count: Array, results: list[Array], lanes: int, rows: int) -> list[Array]:
        """`results`, with the first `count` points filled in."""

        def is_due(place: int, enough: Array, s: _State) -> Array:
            return s.waiting(place) >= enough

        def sweep(s: _State) -> _State:
            enough = jnp.minimum(lanes, (s.longest_wait() + 1) // 2)
            for stage, place in self._places.items():
                s = lax.while_loop(
                    partial(is_due, place, enough), partial(self._serve, stage, lanes), s
                )
            return s

        first = _State(
            tables=self.memory.blank(rows),
            points=jnp.zeros(rows, np.int32),
            queues=jnp.tile(jnp.arange(rows, dtype=np.int32), len(self._places)),
            lengths=[jnp.int32(0 if place else rows) for place in self._places.values()],
            remaining=jnp.int32(count),
            results=results,
        )
        return lax.while_loop(lambda s: s.longest_wait() > 0, sweep, first).results

    def _serve(self, stage: Stage, lanes: int, s: _State) -> _State:
        """Take points from the end of a stage's queue, run it, and queue them for their next."""
        place, lane = self._places[stage], jnp.arange(lanes, dtype=np.int32)
        taken, lengths = jnp.minimum(s.waiting(place), lanes), list(s.lengths)
        lengths[place] -= taken
        is_used, spare = lane < taken, jnp.minimum(lane, taken - 1)  # spare lanes repeat a point
        s = s._replace(lengths=lengths)
        rows = lax.optimization_barrier(read_rows(s.queues, s.end_of_queue(place) + spare))
        own_rows = jnp.where(is_used, rows, len(s.points) + lane)
        if place == 0:
            points = s.remaining - 1 - spare
            s = s._replace(
                points=write_rows(s.points, own_rows, points), remaining=s.remaining - taken
            )
        else:
            points = read_rows(s.points, rows)

        loads = self._traffic[stage].loads
        values = self.memory.load(s.tables, rows, loads)
        given = (v for v in loads if v in self._inputs)
        values |= {v: read_rows(self._inputs[v], points) for v in given}
        if stage is self._graph.last:
            found = self._compute(stage, lanes, values, self._graph.results)
            at = jnp.where(is_used, points, len(s.results[0]) + lane)
            pairs = zip(s.results, found, strict=True)
            results = [write_rows(r, at, a.astype(r.dtype)) for r, a in pairs]
            return _enqueue(s._replace(results=results), rows, {0: is_used})
        *stored, following = self._run_stage(stage, values, is_used)
        new = dict(zip(self._traffic[stage].stores, stored, strict=True))
        s = s._replace(tables=self.memory.store(s.tables, own_rows, new, values))
        ways = {self._places[t]: is_used & (following == t.number) for t in stage.successors}
        return _enqueue(s, rows, ways)

    def _run_stage(self, stage: Stage, values: Values, is_used: Array) -> list[Array]:
        """What it stores, and each lane's next stage. It repeats while most lanes ask for that."""
        lanes, stores = len(is_used), self._traffic[stage].stores
        if stage not in stage.successors:
            return self._compute(stage, lanes, values, [*stores, stage.next])

        def repeats(old: list[Array]) -> Array:
            return is_used & (old[-1] == stage.number)

        def again(old: list[Array]) -> list[Array]:
            now = values | dict(zip(stores, old[:-1], strict=True))
            new = self._compute(stage, lanes, now, [*stores, stage.next])
            choose = jax.vmap(lambda goes_on, a, b: jnp.where(goes_on, a, b))
            return [choose(repeats(old), *pair) for pair in zip(new, old, strict=True)]

        first = [values.get(v, jnp.zeros((lanes, *v.shape), v.dtype)) for v in stores]
        return lax.while_loop(
            lambda old: 2 * jnp.count_nonzero(repeats(old)) > jnp.count_nonzero(is_used),
            again,
            [*first, jnp.full(lanes, stage.number, np.int32)],
        )

    def _compute(
        self, stage: Stage, lanes: int, loaded: Values, wanted: Sequence[Any]
    ) -> list[Array]:
        def at_point(*arrays: Array) -> list[Array]:
            known = dict(zip(loaded, arrays, strict=True))

            def read(operand: Any) -> Any:
                return known[operand] if isinstance(operand, Variable) else operand

            for function, inputs, outputs, _ in stage.steps:
                results: Sequence[Any] = list(map(read, inputs))
                if function is None:
                    results = [
                        jnp.asarray(r, v.dtype) for r, v in zip(results, outputs, strict=True)
                    ]
                known.update(zip(outputs, function(*results) if function else results, strict=True))
            return [jnp.asarray(read(operand)) for operand in wanted]

        function = partial(fenced, at_point) if self._has_fences else at_point
        return jax.vmap(function, axis_size=lanes)(*loaded.values())


def _running_counts(flags: Sequence[Array]) -> Iterator[Array]:
    """The cumulative sum of each. Such sums are slow, so several share the bits of one."""
    for first in range(0, len(flags), len(_SHIFTS)):
        fields = list(zip(flags[first:], _SHIFTS, strict=False))
        words = jnp.cumsum(sum(flag.astype(np.int64) << shift for flag, shift in fields))
        yield from ((words >> shift).astype(np.int32) & (2**_COUNT_BITS - 1) for _, shift in fields)


def _enqueue(s: _State, rows: Array, ways: dict[int, Array]) -> _State:
    """`ways` holds, for some stages, the lanes that go there."""
    spots, lengths = len(s.queues) + jnp.arange(len(rows), dtype=np.int32), list(s.lengths)
    for (place, goes), ranks in zip(ways.items(), _running_counts([*ways.values()]), strict=True):
        spots = jnp.where(goes, s.end_of_queue(place) + ranks - 1, spots)
        lengths[place] += ranks[-1]
    return s._replace(queues=write_rows(s.queues, spots, rows), lengths=lengths)
