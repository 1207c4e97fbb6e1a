"""Guides and bounds for a salt in water that is too thin to be a brine. Little is measured."""

from collections.abc import Iterator

import numpy as np

from benchmarks.fits.geofluid.file import PARTICLES, SALT_LIMITS
from benchmarks.fits.geofluid.linear import Rows, Series, binary, constant
from feos_jax.inclusions import driesner
from feos_jax.models.geofluid import WATER_VOLUME


def at_packing(s: Series, x: np.ndarray, delta: np.ndarray) -> np.ndarray:
    """The component densities of a brine at this packing."""
    volume = binary(x) @ [1, s.eos.params["salt_volume"][1]] * WATER_VOLUME
    return binary(x) * (delta / volume)[:, None]


def _between_steam_and_brine(s: Series) -> Rows:
    """No brine has these densities, but the water and salt in a wet gas do. Hydration fades."""
    random, limit = np.random.default_rng(5), SALT_LIMITS[s.eos.components[1]]
    T, x = 1 / random.uniform(1 / 620, 1 / 238, 900), limit * random.uniform(0.01, 1, 900) ** 2
    liquid = 3.15 - (T / 620) ** 3
    delta = liquid * random.uniform(0.07, 0.9, 900) ** 2
    densities = (at_packing(s, x, d) for d in (delta, liquid))
    thin, dense = (s.own_energy(T, rho) / rho[:, 1:] for rho in densities)
    share = np.log1p(15 * delta) / np.log1p(15 * liquid)
    return Rows(
        "between steam and brine",
        thin - share[:, None] * dense,
        4.0 * (PARTICLES[s.eos.components[1]] - 1),
    )


def _one_loop(s: Series) -> Rows:
    """An isotherm's slope has one minimum. A second would be a false, thin and salty phase."""
    random, count, step = np.random.default_rng(7), 2500, 0.05
    T, delta = random.uniform(480, 1150, count), random.uniform(0.2, 2.4, count)
    x = SALT_LIMITS[s.eos.components[1]] * random.uniform(0.15, 1, count) ** 2
    p = [s.local(T, at_packing(s, x, delta + k * step)).p for k in (-1.5, -0.5, 0.5, 1.5)]
    bend = np.diff(p, 3, 0)[0] * WATER_VOLUME / step**3
    return Rows("one loop", bend, 8 * x, is_bound=True)


def _no_salty_steam(s: Series) -> Rows:
    """Steam with more than a trace of salt is supersaturated beside a strong brine."""
    salt, random, count = s.eos.components[1], np.random.default_rng(6), 1500
    charge, limit = PARTICLES[salt] - 1, SALT_LIMITS[salt]
    T, x = random.uniform(350, 640, count), 1e-4 * (limit / 1e-4) ** random.uniform(0, 1, count)
    delta = 0.4 * charge * random.uniform(0.05, 1, count) ** 2
    p = 1.1 * np.asarray(driesner.highest_pressure(np.maximum(T, 373)))
    brine = s.at(T, p, binary(0 * T + limit / 5), "liquid")
    excess = (s.local(T, at_packing(s, x, delta)).mu - brine)[:, 1]
    return Rows(
        "no salty steam", excess - constant(excess, np.log(x / 1e-4) / 2), 1.0, is_bound=True
    )


def _no_thin_melt(s: Series) -> Rows:
    """Hot steam with over 2 mol% of NaCl is supersaturated beside the strongest brine."""
    random, limit, count = np.random.default_rng(11), SALT_LIMITS["NaCl"], 2000
    T, x = random.uniform(700, 1120, count), 0.02 * (limit / 0.02) ** random.uniform(0, 1, count)
    delta = (0.5 + x / 2) * random.uniform(0.1, 1, count) ** 1.5
    brine = s.at(T, 0 * T + 6e7, binary(0 * T + limit), "liquid")
    excess = (s.local(T, at_packing(s, x, delta)).mu - brine)[:, 1]
    return Rows(
        "no thin melt", excess - constant(excess, 1 + np.log(x / 0.02) / 2), 0.3, is_bound=True
    )


def _mixes_in_steam(s: Series) -> Rows:
    """At any T, salt's potential in steam rises with its amount at least half as an ideal gas's."""
    random, limit, count = np.random.default_rng(9), SALT_LIMITS[s.eos.components[1]], 2500
    T, delta = random.uniform(400, 1150, count), 0.3 * random.uniform(0.05, 1, count) ** 2
    x = limit * (1e-4 / limit) ** random.uniform(0, 1, count) ** 2
    less, more = (s.local(T, at_packing(s, share * x, delta)).mu[:, 1] for share in (0.5, 1.0))
    rise = (more - less) / np.log(2)
    return Rows("mixes in steam", rise - constant(rise, 0.5), 0.5, is_bound=True)


def _like_halite_brine(s: Series, halite_brine: Series) -> Rows:
    """Isotherms have the shape of those of as much NaCl as has the same charge."""
    salt, random, count = s.eos.components[1], np.random.default_rng(8), 1500
    T, x = random.uniform(450, 1100, count), SALT_LIMITS[salt] * random.uniform(0.05, 1, count) ** 2
    delta = random.uniform(0.03, 2.3, count)
    rho, alike = at_packing(s, x, delta), at_packing(halite_brine, (PARTICLES[salt] - 1) * x, delta)
    ours, theirs = s.local(T, rho).p, halite_brine.local(T, alike, slopes=False).p[:, 0]
    return Rows(
        "isotherm, like NaCl", ours - constant(ours, theirs), 4 * rho[:, 1] * (1 + delta**2)
    )


def thin_fluids(s: Series, halite_brine: Series | None) -> Iterator[Rows]:
    yield from (_between_steam_and_brine(s), _no_salty_steam(s), _mixes_in_steam(s))
    yield from (
        [_like_halite_brine(s, halite_brine)] if halite_brine else [_one_loop(s), _no_thin_melt(s)]
    )
