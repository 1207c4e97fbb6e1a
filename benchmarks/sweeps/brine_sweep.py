"""Counts wrong and unconverged flashes over the whole range of the hot-brine equations."""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import feos_jax as fj
from benchmarks.sweeps import judge
from benchmarks.sweeps.flash_sweep import Tally, judge_flashes, judge_round_trips
from benchmarks.sweeps.known import is_known

_GRID = np.concatenate([np.geomspace(1e-20, 0.01, 120), np.linspace(0.012, 1 - 1e-9, 200)])


def draw(model: fj.Model, random: np.random.Generator, count: int) -> np.ndarray:
    """Rows of T, p and z: water, one salt up to its limit and, in two of three, any gas.

    Half of the temperatures crowd at the cold end, and half of the pressures are log-uniform.
    """
    (T_min, T_max), p_max = model.equation.T_range, model.equation.p_range[1]
    T = T_min + (T_max - T_min) * random.random(count) ** random.choice([1, 3], count)
    uniform, log_uniform = (
        random.uniform(1e5, p_max, count),
        1e5 * (p_max / 1e5) ** random.random(count),
    )
    limits = np.minimum(model.params["max_salt_fraction"], model.params["salt_limit"])
    is_water = np.asarray(model.params["is_water"]) > 0
    salt = np.eye(len(limits))[random.choice(np.flatnonzero(limits < 1), count)]
    salinity = salt @ limits * random.random(count) ** random.choice([1, 3], count)
    brine = salinity[:, None] * salt + (1 - salinity[:, None]) * is_water
    gas = random.random((count, 1)) * (random.random((count, 1)) < 2 / 3)
    z = judge.normalized((1 - gas) * brine + gas * ((limits == 1) & ~is_water))
    return np.column_stack([T, np.where(random.random(count) < 0.5, uniform, log_uniform), z])


def falsely_dry(model: fj.Model, states: np.ndarray) -> np.ndarray:
    """For water and one salt: whether the convex hull of G stays clear of the salt limit."""
    T, p, z = states[:, 0], states[:, 1], states[:, 2:]
    water = np.asarray(model.params["is_water"])
    salt = (z > 0) * (1 - water)
    fractions = (salt @ np.asarray(model.params["salt_limit"]))[:, None] * _GRID
    x = fractions[..., None] * salt[:, None] + (1 - fractions[..., None]) * water
    g = judge.heights(model, T, p, np.zeros_like(z), x)
    offset = fractions - np.sum(z * salt, 1, keepdims=True)
    clear = judge.lowest_chord(offset, np.where(_GRID < 0.98, g, np.inf))
    return clear <= judge.lowest_chord(offset, g)


def sweep(model: fj.Model, count: int, round_trips: int, seed: int = 0) -> Iterator[Tally]:
    random = np.random.default_rng(seed)
    states = draw(model, random, count)
    tally = judge_flashes(model, states)
    status = fj.flash(model, T=states[:, 0], p=states[:, 1], z=states[:, 2:]).status
    dry = np.asarray(status) == fj.Status.DRIED_OUT
    unsolved = tally.unsolved | dry
    unsolved[dry] = falsely_dry(model, states[dry]) if dry.any() else False
    yield replace(tally, unsolved=unsolved)
    if round_trips:
        yield judge_round_trips(model, states[:round_trips], random)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=100_000, help="flashes for each model")
    count = parser.parse_args().states
    warnings.simplefilter("ignore", fj.FeosWarning)
    passed = True
    for name in ("duan1995", "duan2006"):
        for tally in sweep(fj.model(name), count, count // 10):
            T, p = tally.inputs["T"], tally.inputs.get("p", tally.inputs.get("v"))
            is_old = tally.unsolved & is_known("brines", f"{name}, {tally.call}", T, p)
            remarks = tally.remarks | {"further unsolved, and known": is_old.sum()}
            tally = replace(tally, unsolved=tally.unsolved & ~is_old, remarks=remarks)
            print(f"{name}, {tally}", flush=True)
            passed &= not tally.any_wrong.any() and tally.unsolved.mean() <= 1e-4
    raise SystemExit(0 if passed else "some answers are wrong, or over 1 in 10,000 newly unsolved")


if __name__ == "__main__":
    main()
