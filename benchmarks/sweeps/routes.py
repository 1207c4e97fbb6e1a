"""Every solver of every model on the route that an accelerator takes, beside the CPU's."""

import argparse
import logging
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from typing import Any, NamedTuple

import jax
import numpy as np

import feos_jax as fj
from benchmarks.sweeps.known import is_known
from feos_jax.compiler.routes import route
from feos_jax.compiler.xla import blocks

FEW = 16  # a longer batch pays for an accelerator's 1,024 lanes at every step


class Box(NamedTuple):
    """Where states are drawn. The amounts are not normalized."""

    T: tuple[float, float]
    p: tuple[float, float]
    amounts: dict[str, tuple[float, float]]


_GASES = Box((210, 310), (1e6, 1e7), {"CO2": (3, 30), "CH4": (0.1, 5), "N2": (0.1, 5)})
_HOT = Box((650, 950), (2e7, 2e8), {"H2O": (55.5, 55.5), "CO2": (1, 20), "NaCl": (0.1, 6)})
_COOL = Box((290, 400), (1e6, 3e7), {"H2O": (55.5, 55.5), "CO2": (0.01, 6), "NaCl": (0.1, 4)})
BOXES = {
    "vdw": _GASES,
    "pr": _GASES,
    "srk": _GASES,
    "multifluid": _GASES,
    "bowers-helgeson": _HOT,
    "duan1995": _HOT,
    "duan2006": Box((650, 950), (3e7, 1.5e8), {"H2O": (55.5, 55.5), "CaCl2": (0.5, 4)}),
    "electrolyte-pr": _COOL,
    "geofluid": _COOL._replace(T=(290, 600), p=(2e7, 2e8)),
}


class States(NamedTuple):
    eos: fj.Model
    z: np.ndarray
    values: dict[str, np.ndarray]  # of a flash on the CPU's route, so that some state has them

    def given(self, *names: str) -> dict[str, np.ndarray]:
        return {name: self.values[name] for name in names}

    def part(self, rows: slice) -> "States":
        return States(self.eos, self.z[rows], {name: v[rows] for name, v in self.values.items()})


def conditions(box: Box, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """z, T and p."""
    random = np.random.default_rng(0)
    z = np.column_stack([random.uniform(*limits, count) for limits in box.amounts.values()])
    T, p = random.uniform(*box.T, count), random.uniform(*box.p, count)
    T[0] = np.nan  # a failure has to be the same too
    return z, T, p


def draw(name: str, box: Box, count: int) -> States:
    eos, (z, T, p) = fj.model(name, box.amounts), conditions(box, count)
    found = fj.flash(eos, T=T, p=p, z=z)
    return States(eos, z, {name: np.asarray(getattr(found, name)) for name in "Tpvuhs"})


def _numbers(found: Any) -> list[Any]:
    phases = [found.n_phases, found.fractions, found.phases.x] if hasattr(found, "phases") else []
    return [found.status, found.T, found.p, found.v, *phases]


def _flash(*names: str) -> Callable[[States], list[Any]]:
    return lambda s: _numbers(fj.flash(s.eos, z=s.z, **s.given(*names)))


def _point(solver: Callable[..., Any], amounts: str, *names: str, **options: str) -> Any:
    return lambda s: _numbers(solver(s.eos, **{amounts: s.z}, **s.given(*names), **options))


def _gradient(s: States) -> list[Any]:
    def total(T: Any, z: Any) -> Any:
        return jax.numpy.nansum(jax.numpy.log(fj.flash(s.eos, T=T, p=s.values["p"], z=z).v))

    return list(jax.grad(total, (0, 1))(s.values["T"], s.z))


def _cells(s: States) -> list[Any]:
    u, v = s.given("u", "v").values()
    amounts = s.z / s.z.sum(1, keepdims=True) / v[:, None]
    cells = fj.flash_cells(s.eos, amounts=amounts, energy=u / v)
    return [*_numbers(cells.equilibrium), cells.jacobian.p, cells.jacobian.T]


def _with_solids(s: States) -> list[Any]:
    """Cold enough for ice and clathrate, or so thin that the brine boils dry."""
    is_cold = np.arange(len(s.z)) % 4 > 0
    T, p = s.given("T", "p").values()
    T, p = np.where(is_cold, 246 + (T - 290) / 8, T), p / np.where(is_cold, 20, 2000)
    found = fj.flash(s.eos, T=T, p=p, z=s.z, solids="all")
    return [*_numbers(found), *found.solids.values()]


def _solubility(s: States) -> list[Any]:
    _, gas, salt = s.eos.components
    found = fj.solubility(s.eos, **s.given("T", "p"), gas=gas, salts={salt: s.z[:, 2]})
    return [found.status, found.brine.x, found.gas.x, found.brine.v, found.gas.v]


def _at_fraction(s: States) -> list[Any]:
    return _numbers(fj.flash(s.eos, z=s.z, vapor_fraction=0.005, **s.given("T")))


SOLVERS: dict[str, Callable[[States], list[Any]]] = {
    "state(T, p)": _point(fj.state, "x", "T", "p"),
    "state(p, v)": _point(fj.state, "x", "p", "v"),
    "volume_roots": lambda s: list(fj.volume_roots(s.eos, x=s.z, **s.given("T", "p"))),
    "is_stable": lambda s: [fj.is_stable(s.eos, x=s.z, **s.given("T", "p"))],
    "flash(T, p)": _flash("T", "p"),
    "gradient of flash(T, p)": _gradient,
    "flash(T, v)": _flash("T", "v"),
    "flash(p, h)": _flash("p", "h"),
    "flash(h, s)": _flash("h", "s"),
    "flash_cells, which is flash(u, v)": _cells,
    "bubble_point(T)": _point(fj.bubble_point, "x", "T"),
    "flash(T, vapor_fraction), with dew_point(T)": _at_fraction,
    "solubility": _solubility,
    "homogenization": _point(fj.homogenization, "z", "v"),
    "spinodal(T)": _point(fj.spinodal, "x", "T", phase="liquid"),
    "spinodal(v)": _point(fj.spinodal, "x", "v"),
    "critical_point": _point(fj.critical_point, "x"),
    "pseudo_critical_point": _point(fj.pseudo_critical_point, "x"),
    "flash(T, p) with solids": _with_solids,
}


def differences(solver: str, states: States, batch: int) -> np.ndarray:
    """For each point, whether the two routes differ in a status, or by over 1e-6 in a value."""

    def in_batches(name: str) -> list[np.ndarray]:
        starts = range(0, len(states.z), batch)
        with route(name):
            parts = [SOLVERS[solver](states.part(slice(k, k + batch))) for k in starts]
        return list(map(np.concatenate, zip(*parts, strict=True)))

    pairs = zip(in_batches("cpu"), in_batches("accelerator"), strict=True)
    agree = (np.isclose(*pair, rtol=1e-6, atol=1e-12, equal_nan=True) for pair in pairs)
    return ~np.all([same.reshape(len(same), -1).all(1) for same in agree], 0)


def compare(model: str, box: Box, solver: str, count: int, batch: int) -> list[int]:
    """The points that differ. This changes XLA's options, so give it a process of its own."""
    warnings.simplefilter("ignore", fj.FeosWarning)
    logging.basicConfig()
    options = blocks._options() | {"xla_backend_optimization_level": 0}
    if batch <= FEW:  # XLA's older code generator takes 40% less time
        options |= blocks.known_options(xla_cpu_use_fusion_emitters=False)
    blocks._options = lambda: options
    return np.flatnonzero(differences(solver, draw(model, box, count), batch)).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=BOXES, default=list(BOXES))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--states", type=int, default=64)
    parser.add_argument("--batch", type=int, default=FEW, help="states in one call")
    arguments = parser.parse_args()
    count, passed = arguments.states, True
    for name, solver in product(arguments.models, arguments.solvers):
        box = BOXES[name]
        if SOLVERS[solver] is _with_solids and not fj.available_solids(fj.model(name, box.amounts)):
            continue
        if SOLVERS[solver] is _solubility and not {"H2O", "CO2"} <= box.amounts.keys():
            continue
        # jaxlib crashes in a process that has compiled some thirty solvers.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            differ = pool.submit(compare, name, box, solver, count, arguments.batch).result()
        _, T, p = (values[differ] for values in conditions(box, count))
        is_new = ~is_known("routes", f"{name}, {solver}", T, p)
        new = np.column_stack([T, p])[is_new].tolist()
        summary = f"{len(differ)} of {count:,} differ, {len(differ) - len(new)} known"
        print(f"{name}, {solver}: {summary}", *new[:10], flush=True)
        passed &= not new
    raise SystemExit(0 if passed else "the routes disagree on a state that known.toml lacks")


if __name__ == "__main__":
    main()
