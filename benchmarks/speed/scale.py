"""How time and memory grow with points and with components, and what a gradient costs."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import feos_jax as fj
from benchmarks.speed.harness import Timing, fastest, machine, print_table

GASES = ["CO2", "CH4", "N2", "C2H6", "H2S", "CO", "O2", "H2", "NH3", "CH3OH"]
ROWS_IN_A_GROUP = 100_000


def states(count: int, components: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    random = np.random.default_rng(0)
    T, p = random.uniform(210.0, 290.0, count), random.uniform(1e6, 1e7, count)
    return T, p, random.dirichlet(np.ones(components), count)


def _megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def in_memory(count: int) -> tuple[float, float]:
    """Seconds, and the growth of peak memory less the arrays that the call returns."""
    eos, (T, p, x) = fj.model("pr", GASES[:3]), states(count, 3)
    fj.state(eos, T=T[:50_000], p=p[:50_000], x=x[:50_000]).ln_phi.block_until_ready()
    before, start = _megabytes(resource.getrusage(resource.RUSAGE_SELF)), time.perf_counter()
    s = fj.state(eos, T=T, p=p, x=x)
    returned = sum(a.nbytes for a in (s.T, s.p, s.v, s.x, s.status, s.in_range, s.ln_phi))
    seconds = time.perf_counter() - start
    return seconds, _megabytes(resource.getrusage(resource.RUSAGE_SELF)) - before - returned / 1e6


def command(*arguments: str | Path) -> tuple[float, float]:
    """Seconds and peak memory of a run of the command line."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "feos_jax", *arguments, "-q"])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"feos-jax {arguments} failed")
    return time.perf_counter() - start, _megabytes(usage)


def write_states(path: Path, count: int) -> None:
    T, p, x = states(min(count, ROWS_IN_A_GROUP), 3)
    group = pa.table(
        {"T_K": T, "p_Pa": p} | {f"x_{name}": x[:, i] for i, name in enumerate(GASES[:3])}
    )
    with pq.ParquetWriter(path, group.schema) as writer:
        for _ in range(count // len(T)):
            writer.write_table(group)


def by_points(folder: Path, most: int) -> None:
    source, options = folder / "in.parquet", ["--model", "pr", "-o", folder / "out.parquet"]
    write_states(source, 100)
    print_table(
        ["command, 100 rows", "first run, s", "second run, s"],
        [
            [name, *(f"{command(name, source, *options)[0]:.1f}" for _ in "12")]
            for name in ("props", "flash")
        ],
    )
    rows = []
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        for count in (10**k for k in range(5, 9) if 10**k <= most):
            write_states(source, count)
            figures = (
                *pool.submit(in_memory, count).result(),
                *command("props", source, *options, "--no-stability"),
            )
            rows.append([f"{count:,}", *map(format, figures, (".2f", ".0f", ".1f", ".0f"))])
    print_table(
        ["states", "ln φ, s", "working memory, MB", "from a file, s", "peak memory, MB"], rows
    )


def by_components() -> None:
    def row(components: int) -> list[str]:
        eos, (T, p, x) = fj.model("pr", GASES[:components]), states(2**18, components)
        few = {"T": T[: 2**15], "p": p[: 2**15], "z": x[: 2**15]}
        state = fastest(lambda: fj.state(eos, T=T, p=p, x=x).ln_phi, len(T), 5)
        flash = fastest(lambda: fj.flash(eos, **few), len(few["T"]), 5)
        split = np.mean(np.asarray(fj.flash(eos, **few).n_phases) > 1)
        return [
            f"{components}",
            f"{state.wall * 1e6:.2f}",
            f"{flash.wall * 1e6:.1f}",
            f"{split:.0%}",
        ]

    print_table(["components", "ln φ at (T, p), µs", "flash, µs", "split"], map(row, (2, 3, 6, 10)))


def transformations() -> None:
    """Flashes under `grad` and `jit`."""
    eos, (T, p, z) = fj.model("pr", GASES[:3]), states(2**18, 3)

    def volume(T: np.ndarray, kij: np.ndarray, p: np.ndarray, z: np.ndarray) -> jax.Array:
        return fj.flash(eos.with_params(kij=kij), T=T, p=p, z=z).v.sum()

    def timing(function: Callable[..., jax.Array], count: int, repeats: int) -> Timing:
        arguments = T[:count], eos.params["kij"], p[:count], z[:count]
        return fastest(lambda: jax.block_until_ready(function(*arguments)), count, repeats)

    calls = {
        "flash": volume,
        "grad by T": jax.grad(volume, 0),
        "grad by kij": jax.grad(volume, 1),
        "jit": jax.jit(volume),
        "jit of grad by kij": jax.jit(jax.grad(volume, 1)),
    }
    batch = {name: timing(function, len(T), 8) for name, function in calls.items()}
    print_table(
        ["", "µs a point", "against the flash, wall time", "CPU time", "one point, µs"],
        [
            [
                name,
                f"{batch[name].wall * 1e6:.1f}",
                f"{batch[name].wall / batch['flash'].wall:.2f}×",
                f"{batch[name].cpu / batch['flash'].cpu:.2f}×",
                f"{timing(function, 1, 50).wall * 1e6:,.0f}",
            ]
            for name, function in calls.items()
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--most", type=int, default=10**7, help="states in the largest batch")
    most = parser.parse_args().most
    warnings.simplefilter("ignore", fj.FeosWarning)
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FEOS_JAX_CACHE"] = folder
        by_points(Path(folder), most)
        transformations()
        by_components()


if __name__ == "__main__":
    main()
