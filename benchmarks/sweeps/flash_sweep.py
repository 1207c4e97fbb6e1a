"""Counts wrong and unconverged flashes and saturation points among hard random states.

The solvers help to place the states. Brute force and thermopack judge the answers.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

import feos_jax as fj
from benchmarks import peng_robinson
from benchmarks.sweeps import judge, peer_flash

_SCAN_POINTS = 40
# The flash converged, on a state that a result cannot hold.
_NO_ANSWER = (fj.Status.TOO_MANY_PHASES, fj.Status.DRIED_OUT)
_BISECTIONS = 32
_STATES_FOR_EACH_CENTRE = 16


@dataclass(frozen=True)
class System:
    """A mixture and the box that it is swept in. The last `absent` components stay at zero."""

    components: tuple[str, ...]
    T_range: tuple[float, float]
    p_range: tuple[float, float]
    absent: int = 0

    def model(self) -> fj.Model:
        """Peng-Robinson with thermopack's parameters."""
        return peng_robinson.twins(self.components)[0]

    def draw(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Rows of T, p and z, anywhere in the box. A third of the mixtures hold traces."""
        T, p = (np.exp(random.uniform(*np.log(r), count)) for r in (self.T_range, self.p_range))
        amounts = random.exponential(size=(count, len(self.components)))
        amounts = amounts ** random.choice([1, 1, 3], (count, 1))
        amounts = judge.normalized(amounts[:, : amounts.shape[1] - self.absent]) + 1e-6
        return np.column_stack([T, p, judge.normalized(amounts), np.zeros((count, self.absent))])


SYSTEMS = {
    "CO2-CH4-N2": System(("CO2", "CH4", "N2"), (120.0, 320.0), (1e5, 3e7)),
    "H2O-CO2": System(("H2O", "CO2"), (260.0, 680.0), (1e5, 1e8)),
    "six": System(("H2O", "CO2", "CH4", "N2", "H2S", "C2H6"), (200.0, 680.0), (1e5, 1e8)),
    "eight": System(
        ("CO2", "CH4", "N2", "C2H6", "H2S", "O2", "CO", "NH3"), (170.0, 330.0), (5e5, 2e7)
    ),
}


@dataclass(frozen=True)
class Tally:
    """One kind of call: its inputs, a mask of points for each fault, and other counts."""

    call: str
    inputs: dict[str, np.ndarray]
    wrong: dict[str, np.ndarray]
    unsolved: np.ndarray
    remarks: dict[str, int] = field(default_factory=dict)

    @property
    def any_wrong(self) -> np.ndarray:
        return np.any(list(self.wrong.values()), 0)

    def examples(self, most: int = 3) -> list[str]:
        """The exact inputs of the first few faults of each kind."""
        return [
            f"{fault} ({mask.sum()}): "
            + ", ".join(f"{name}={values[row].tolist()}" for name, values in self.inputs.items())
            for fault, mask in (self.wrong | {"unsolved": self.unsolved}).items()
            for row in np.flatnonzero(mask)[:most]
        ]

    def __str__(self) -> str:
        counts = {"points": len(self.unsolved), "wrong": self.any_wrong.sum()}
        counts |= {"unsolved": self.unsolved.sum()} | self.remarks
        summary = ", ".join(f"{name} {count:,}" for name, count in counts.items())
        return "\n    ".join([f"{self.call}: {summary}", *self.examples()])


def _flash(model: fj.Model, states: np.ndarray) -> fj.Equilibrium:
    return fj.flash(model, T=states[:, 0], p=states[:, 1], z=states[:, 2:])


def _is_unsolved(eq: fj.Equilibrium) -> np.ndarray:
    return ~np.isin(eq.status, [fj.Status.OK, *_NO_ANSWER])


def _bisect(
    label: Callable[[np.ndarray], np.ndarray], here: np.ndarray, there: np.ndarray
) -> np.ndarray:
    """The last row on the way from `here` to `there` that keeps its label."""
    wanted = label(here)
    for _ in range(_BISECTIONS):
        middle = (here + there) / 2
        same = (label(middle) == wanted)[:, None]
        here, there = np.where(same, middle, here), np.where(same, there, middle)
    return here


def _boundaries(model: fj.Model, here: np.ndarray, there: np.ndarray) -> np.ndarray:
    """States at which the number of phases changes, between pairs of states that differ in it."""

    def count(states: np.ndarray) -> np.ndarray:
        return np.asarray(_flash(model, states).n_phases)

    differ = count(here) != count(there)
    return _bisect(count, here[differ], there[differ])


def _critical_points(model: fj.Model, system: System, states: np.ndarray) -> np.ndarray:
    found = fj.critical_point(model, x=states[:, 2:])
    T, p = np.asarray(found.T), np.asarray(found.p)
    inside = (T > system.T_range[0]) & (p > system.p_range[0]) & (p < system.p_range[1])
    return np.column_stack([T, p, states[:, 2:]])[inside]


def _three_phase_points(model: fj.Model, states: np.ndarray, v: np.ndarray) -> np.ndarray:
    """At given volume even a binary's three-phase line is wide enough to hit."""
    found = fj.flash(model, T=states[:, 0], v=v, z=states[:, 2:])
    inside = np.column_stack([states[:, 0], found.p, states[:, 2:]])[
        np.asarray(found.n_phases) == 3
    ]
    return np.concatenate([inside, _boundaries(model, inside, states[: len(inside)])])


def hard_states(
    model: fj.Model, system: System, random: np.random.Generator, count: int
) -> np.ndarray:
    """A quarter each: anywhere, and near phase boundaries, critical points and three phases.

    Near means that T, p and each amount are off by a relative 1e-8 to 1e-1, or 1e-6 to 1e-1 from
    a critical point.
    """
    share = count // 4
    centres = max(share // _STATES_FOR_EACH_CENTRE, 50)

    def draw(factor: int) -> np.ndarray:
        return system.draw(random, factor * centres)

    def around(states: np.ndarray, closest: float) -> np.ndarray:
        states = random.choice(states, share)
        scale = 10 ** random.uniform(np.log10(closest), -1, (share, 1))
        states *= np.exp(scale * random.uniform(-1, 1, states.shape))
        return np.column_stack([states[:, :2], judge.normalized(states[:, 2:])])

    volumes = 10 ** random.uniform(-4.3, -3, 8 * centres)
    return np.concatenate(
        [
            system.draw(random, count - 3 * share),
            around(_boundaries(model, draw(2), draw(2)), 1e-8),
            around(_critical_points(model, system, draw(2)), 1e-6),
            around(_three_phase_points(model, draw(8), volumes), 1e-8),
        ]
    )


def judge_flashes(model: fj.Model, states: np.ndarray, peer_names: str | None = None) -> Tally:
    """Flashes at (T, p). thermopack's phases prove one wrong only if their G is lower."""
    T, p, z = states[:, 0], states[:, 1], states[:, 2:]
    eq = _flash(model, states)
    wrong, n_phases = judge.faults(model, eq, z), np.asarray(eq.n_phases)
    remarks = {f"with {n} phases": np.sum(n_phases == n) for n in (1, 2, 3)}
    remarks |= {status.label: np.sum(np.asarray(eq.status) == status) for status in _NO_ANSWER}
    if peer_names:
        fractions, x = peer_flash.flash(peer_names, T, p, z)
        failed = np.isnan(fractions[:, 0])
        heights = judge.heights(model, T, p, judge.tangent_plane(model, eq), x)
        excess = np.where(failed | (n_phases == 0), 0.0, np.sum(fractions * heights, 1))
        wrong["thermopack's G is lower"] = excess < -judge.TOLERANCE
        remarks["thermopack failed"] = failed.sum()
        remarks["its G higher"] = np.sum(excess > judge.TOLERANCE)
        remarks["of those with 3 phases"] = np.sum((excess > judge.TOLERANCE) & (n_phases == 3))
    return Tally("flash(T, p)", {"T": T, "p": p, "z": z}, wrong, _is_unsolved(eq), remarks)


def judge_round_trips(model: fj.Model, states: np.ndarray, random: np.random.Generator) -> Tally:
    """Flashes at the volume of a (T, p) flash must return to its pressure.

    Every other volume is first enlarged, which reaches the states that p cannot specify.
    """
    there = _flash(model, states)
    T, p, v, z = (
        np.asarray(a)[np.asarray(there.ok)] for a in (there.T, there.p, there.v, states[:, 2:])
    )
    moved = np.arange(len(T)) % 2 == 1
    v = v * np.where(moved, 1 + 10 ** random.uniform(-4, 0.5, len(T)), 1.0)
    eq = fj.flash(model, T=T, v=v, z=z)
    work = (np.asarray(eq.p) - p) * v / (model.gas_constant * T)
    wrong = judge.faults(model, eq, z)
    wrong["volume"] = np.abs(np.sum(np.asarray(eq.fractions) * eq.phases.v, 1) / v - 1) > 1e-7
    wrong["round trip"] = ~moved & (np.abs(work) > 1e-6)
    return Tally("flash(T, v)", {"T": T, "v": v, "z": z}, wrong, _is_unsolved(eq))


def _scan(
    flash: Callable[[np.ndarray, np.ndarray], fj.Equilibrium], count: int, grid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The boundaries that flashes meet along a grid, for each of `count` fluids.

    Returns the fluid of each, whether it splits above the boundary, and whether the new phase is
    thinner (1) or denser (-1) by both mass and moles. If that is unclear, it is 0.
    """
    n_phases = np.asarray(flash(np.arange(count)[:, None], grid).n_phases)
    below, above = n_phases[:, :-1], n_phases[:, 1:]
    rows, steps = np.nonzero((np.minimum(below, above) == 1) & (below != above))
    splits_above = below[rows, steps] == 1
    inside, outside = grid[steps + splits_above], grid[steps + ~splits_above]

    def is_split(values: np.ndarray) -> np.ndarray:
        return np.asarray(flash(rows, values[:, 0]).n_phases) > 1

    eq = flash(rows, _bisect(is_split, inside[:, None], outside[:, None])[:, 0])
    fractions, v, density = (np.asarray(a) for a in (eq.fractions, eq.phases.v, eq.phases.density))
    is_clear = (fractions[:, :2].min(1) < 0.01) & (np.asarray(eq.n_phases) == 2)
    is_clear &= (v[:, 1] > 1.01 * v[:, 0]) & (density[:, 0] > 1.01 * density[:, 1])
    return rows, splits_above, is_clear * np.sign(fractions[:, 0] - fractions[:, 1])


def _splits_on_one_side(model: fj.Model, eq: fj.Equilibrium, z: np.ndarray) -> np.ndarray:
    """In volume. A nearly pure fluid's two-phase band is too narrow for steps in T or p."""
    T, v = (np.asarray(values)[:, None] for values in (eq.T, eq.v))
    sides = np.asarray(fj.flash(model, T=T, v=v * [0.999, 1.001], z=z[:, None]).n_phases)
    return (sides.min(1) == 1) & (sides.max(1) > 1)


def judge_boundaries(
    model: fj.Model, system: System, kind: str, given: str, value: np.ndarray, z: np.ndarray
) -> Iterator[Tally]:
    """Bubble, dew or homogenization points: equilibria at which flashes change their answer.

    A point is unsolved if it has no result though a scan with flashes finds one.
    """
    sought = "p" if given == "T" else "T"

    def flash(rows: np.ndarray, values: np.ndarray) -> fj.Equilibrium:
        return fj.flash(model, z=z[rows], **{given: value[rows], sought: values})

    every = np.arange(len(z))
    grid = np.geomspace(*getattr(system, f"{sought}_range"), _SCAN_POINTS)
    rows, splits_above, thinner = _scan(flash, len(z), grid)
    matches = {"bubble_point": thinner > 0, "dew_point": thinner < 0}.get(kind, ~splits_above)
    normally_above = (kind, given) in (("bubble_point", "p"), ("dew_point", "T"))
    amounts = {{"bubble_point": "x", "dew_point": "y"}.get(kind, "z"): z}

    for branch in ("normal",) if given == "v" else ("normal", "retrograde"):
        options = {} if given == "v" else {"branch": branch}
        eq = getattr(fj, kind)(model, **{given: value}, **amounts, **options)
        ok, v, fractions = np.asarray(eq.ok), np.asarray(eq.phases.v), np.asarray(eq.fractions)
        steps = 1 + np.array([-1e-4, -1e-6, 1e-6, 1e-4])
        sides = flash(every[:, None], np.asarray(getattr(eq, sought))[:, None] * steps)
        split = np.asarray(sides.n_phases) > 1
        changes = (split[:, 0] != split[:, 3]) | (split[:, 1] != split[:, 2])
        is_above = np.where(split[:, 1] != split[:, 2], split[:, 2], split[:, 3])
        wants_above = normally_above == (branch == "normal")
        has_branch = np.isin(every, rows[matches & (splits_above == wants_above)])
        # Beside a critical point, so small a step changes G by less than a flash resolves.
        is_clear = ok & (np.abs(np.log(v[:, 1] / v[:, 0])) > 0.02)

        wrong = judge.faults(model, eq, z)
        wrong["incipient phase"] = ok & (fractions.max(1) != 1)
        wrong["flashes on each side"] = is_clear & ~changes & ~_splits_on_one_side(model, eq, z)
        wrong["branch"] = is_clear & changes & has_branch & (is_above != wants_above)
        if given == "v":
            is_critical = np.asarray(eq.mode) == fj.Mode.CRITICAL
            wrong["distinct phases"] &= ~is_critical
            wrong["mode"] = is_clear & is_critical
        else:
            is_bubble = fractions[:, 0] == 1
            wrong["kind"] = is_clear & (v[:, 1] > v[:, 0]) & (is_bubble != (kind == "bubble_point"))
        unsolved = ~ok & np.isin(every, rows[matches])
        call = f"{kind}({', '.join([given, *options.values()])})"
        yield Tally(call, {given: value} | amounts, wrong, unsolved, {"found": ok.sum()})


def sweep(system: System, count: int, boundaries: int, seed: int = 0) -> Iterator[Tally]:
    """`count` flashes at (T, p), a fifth as many at (T, v), and each kind of boundary."""
    model, random = system.model(), np.random.default_rng(seed)
    states = random.permutation(hard_states(model, system, random, count))
    yield judge_flashes(model, states, peng_robinson.peer_names(system.components))
    yield judge_round_trips(model, states[: count // 5], random)
    states = states[:boundaries]
    values = {"T": states[:, 0], "p": states[:, 1], "v": np.asarray(_flash(model, states).v)}
    calls = [(kind, given) for kind in ("bubble_point", "dew_point") for given in "Tp"]
    for kind, given in [*calls, ("homogenization", "v")] if boundaries else []:
        yield from judge_boundaries(model, system, kind, given, values[given], states[:, 2:])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=list(SYSTEMS))
    parser.add_argument("--states", type=int, default=100_000, help="flashes for each system")
    parser.add_argument("--boundaries", type=int, default=500, help="points of each kind")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.states < 5 or arguments.boundaries < 0:
        parser.error("--states must be at least 5, and --boundaries at least 0")
    warnings.simplefilter("ignore", fj.FeosWarning)
    passed = True
    for name in arguments.systems:
        for tally in sweep(SYSTEMS[name], arguments.states, arguments.boundaries, arguments.seed):
            print(f"{name}, {tally}", flush=True)
            passed &= not tally.any_wrong.any() and tally.unsolved.mean() <= 1e-4
    raise SystemExit(0 if passed else "some answers are wrong, or over 1 in 10,000 are unsolved")


if __name__ == "__main__":
    main()
