"""Times a public call beside a peer library in one run, once both give the same answer."""

import argparse
import multiprocessing
import os
import platform
import re
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from feos_jax import FeosWarning
from feos_jax.compiler.cpu import processor
from feos_jax.compiler.program import COMPILE_EVENT

Inputs = Sequence[np.ndarray]
_SINGLE_POINTS = 16


@dataclass(frozen=True)
class Case:
    """One job. `ours` takes whole arrays, and `peer` one row of each of `peer_inputs`.

    `convert` brings the peer's answers into our form, outside the timing. It is None where the
    answers are not compared, and the peer only gives the scale.
    """

    name: str
    ours: Callable[..., Any]
    inputs: Inputs
    peer_name: str
    peer: Callable[..., Any]
    peer_inputs: Inputs
    tolerance: float
    convert: Callable[[list[Any]], np.ndarray] | None = np.array


@dataclass(frozen=True, order=True)
class Timing:
    """Seconds a point in the fastest run. CPU time is summed over all threads."""

    wall: float
    cpu: float


@dataclass(frozen=True)
class Result:
    name: str
    peer_name: str
    first_call: float
    ours: Timing
    peer: Timing
    difference: float
    recompilations: int
    by_size: dict[int, float]  # seconds for a call
    one_point: float  # our time for a call with one point, over the peer's

    @property
    def break_even(self) -> str:
        """The smallest batch that was timed from which on we are faster, once compiled."""
        slower = [size for size, time in self.by_size.items() if time > size * self.peer.wall]
        faster = [size for size in self.by_size if size > max(slower, default=0)]
        return f"{faster[0]:,}" if faster else "none"


Builder = Callable[[int, int], Case]


def run(
    description: str | None, builders: Sequence[Builder], points: int, peer_points: int
) -> list[Result]:
    """A benchmark's main program. A builder makes a case from the two counts of points.

    Each case gets a new process, so that its first call finds nothing compiled. For the same
    reason a builder must compute nothing with feos_jax.
    """
    arguments = _options(description, points, peer_points)
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        results: list[Result] = []
        try:
            results.extend(pool.submit(_measure, build, arguments).result() for build in builders)
        finally:
            _report(results, arguments)
    return results


def _options(description: str | None, points: int, peer_points: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--points", type=int, default=points, help="points in a batch")
    parser.add_argument(
        "--peer-points", type=int, default=peer_points, help="how many of them a peer computes"
    )
    parser.add_argument("--repeats", type=int, default=9, help="runs, of which the fastest counts")
    arguments = parser.parse_args()
    if min(arguments.points, arguments.peer_points, arguments.repeats) < 1:
        parser.error("counts must be at least 1")
    arguments.peer_points = min(arguments.peer_points, arguments.points)
    return arguments


def forget_compiled_code() -> None:
    """So that a first call is a first call."""
    jax.config.update("jax_enable_compilation_cache", False)
    os.environ["FEOS_JAX_CACHE"] = ""


def _measure(build: Builder, arguments: argparse.Namespace) -> Result:
    """Raises if any point fails, or differs from the peer by more than the tolerance."""
    forget_compiled_code()
    warnings.simplefilter("ignore", FeosWarning)  # failures are caught below
    case, repeats = build(arguments.points, arguments.peer_points), arguments.repeats
    points, rows = len(case.inputs[0]), _rows(case.peer_inputs)

    def ours(count: int = points) -> np.ndarray:
        return np.asarray(case.ours(*(values[:count] for values in case.inputs)))

    def peer() -> list[Any]:
        return [case.peer(*row) for row in rows]

    start = time.perf_counter()
    compilations = _count_compilations(partial(ours, 1))
    first_call = time.perf_counter() - start
    if not compilations:
        raise RuntimeError(f"{case.name}: the first call was not seen to compile")

    answer = ours()
    if not np.isfinite(answer).all():
        raise RuntimeError(f"{case.name}: {np.sum(~np.isfinite(answer))} values are not finite")
    difference = np.nan
    if case.convert:
        difference = float(np.max(np.abs(answer[: len(rows)] - case.convert(peer()))))
    if case.convert and not difference <= case.tolerance:
        raise RuntimeError(f"{case.name}: differs from {case.peer_name} by {difference:.1e}")

    # In turns, so that a busy spell of the machine falls on both.
    turns = [(fastest(ours, points, 1), fastest(peer, len(rows), 1)) for _ in range(repeats)]
    sizes = [2**k for k in [*range(11), *range(12, 21, 2)] if 2**k <= points]
    return Result(
        case.name,
        case.peer_name,
        first_call,
        ours=min(timing for timing, _ in turns),
        peer=min(timing for _, timing in turns),
        difference=difference,
        recompilations=_count_compilations(lambda: ours(points - points // 3)),
        by_size={n: fastest(partial(ours, n), 1, 50 if n < 5000 else 3).wall for n in sizes},
        one_point=_one_point_ratio(case, rows[:_SINGLE_POINTS], repeats),
    )


def _one_point_ratio(case: Case, rows: Sequence[tuple[Any, ...]], repeats: int) -> float:
    """Both sides take the same first points one by one, in turns."""
    points = [[values[k : k + 1] for values in case.inputs] for k in range(len(rows))]

    def ours() -> list[Any]:
        return [np.asarray(case.ours(*point)) for point in points]

    def peer() -> list[Any]:
        return [case.peer(*row) for row in rows]

    turns = [(fastest(ours, 1, 1).wall, fastest(peer, 1, 1).wall) for _ in range(5 * repeats)]
    return min(own for own, _ in turns) / min(other for _, other in turns)


def _count_compilations(call: Callable[[], Any]) -> int:
    """XLA's, and our own for the CPU."""
    events = []

    def listener(event: str, duration_secs: float, **_: Any) -> None:
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        call()
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)
    return events.count(COMPILE_EVENT) + events.count("/jax/core/compile/backend_compile_duration")


def machine() -> str:
    return (
        f"{_processor()} ({processor.NAME}, {processor.LANES} lanes), "
        f"{processor.core_count()} cores; device {jax.devices()[0].device_kind}\n"
        f"Python {platform.python_version()}, jax {jax.__version__}"
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*header, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*row)
    Console(width=350).print(table)


def _report(results: Sequence[Result], arguments: argparse.Namespace) -> None:
    """Prints the machine and a Markdown table with one row for each case."""
    print(machine())
    print(
        f"Up to {arguments.points:,} points (peers: the first {arguments.peer_points:,}, "
        f"called from Python), fastest of {arguments.repeats} runs"
    )
    columns: dict[str, Callable[[Result], str]] = {
        "first call, s": lambda r: f"{r.first_call:.2f}",
        "wall time, ns a point": lambda r: f"{r.ours.wall * 1e9:,.0f}",
        "CPU time, ns a point": lambda r: f"{r.ours.cpu * 1e9:,.0f}",
        "peer": lambda r: f"{r.peer_name} {version(r.peer_name)}",
        "peer's wall time, ns a point": lambda r: f"{r.peer.wall * 1e9:,.0f}",
        "peer's CPU time, ns a point": lambda r: f"{r.peer.cpu * 1e9:,.0f}",
        "speed-up in wall time": lambda r: f"{r.peer.wall / r.ours.wall:.1f}×",
        "speed-up in CPU time": lambda r: f"{r.peer.cpu / r.ours.cpu:.1f}×",
        "one point, µs": lambda r: f"{r.by_size[1] * 1e6:,.0f}",
        "one point, time over the peer's": lambda r: f"{r.one_point:.1f}×",
        "faster from a batch of": lambda r: r.break_even,
        "largest difference from the peer": lambda r: (
            "" if np.isnan(r.difference) else f"{r.difference:.0e}"
        ),
        "compilations for 2/3 of the batch": lambda r: f"{r.recompilations}",
    }
    print_table(
        ["", *columns], ([r.name, *(cell(r) for cell in columns.values())] for r in results)
    )


def _rows(inputs: Inputs) -> list[tuple[Any, ...]]:
    """Split beforehand, so that the peer isn't charged for indexing."""
    return list(zip(*(a.tolist() if a.ndim == 1 else list(a) for a in inputs), strict=True))


def fastest(call: Callable[[], Any], points: int, repeats: int) -> Timing:
    timings = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        call()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        timings.append(Timing(wall / points, cpu / points))
    return min(timings)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor() or platform.machine()
