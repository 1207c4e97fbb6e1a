"""Holds multifluid's roots and saturation to CoolProp, and judges its flashes by brute force."""

import argparse
import warnings
from collections.abc import Iterator

import CoolProp
import numpy as np

import feos_jax as fj
from benchmarks.fits.import_multifluid import FLUIDS
from benchmarks.sweeps.flash_sweep import System, Tally, judge_flashes

MIXTURES = (
    System(("H2O", "CO2"), (274.0, 700.0), (1e5, 2e8)),
    System(("CO2", "CH4", "N2"), (200.0, 320.0), (1e5, 3e7)),
)


def _saturated(peer: CoolProp.AbstractState, T: float) -> list[float]:
    peer.update(CoolProp.QT_INPUTS, 0.0, T)
    densities = peer.saturated_liquid_keyed_output, peer.saturated_vapor_keyed_output
    return [peer.p(), *(density(CoolProp.iDmolar) for density in densities)]


def _below_critical(
    peer: CoolProp.AbstractState, random: np.random.Generator, count: int
) -> np.ndarray:
    """From the triple point to 0.01 K below Tc. Half crowd at the top."""
    span = peer.T_critical() - peer.Ttriple()
    anywhere, near = random.uniform(0.01, span, count), np.geomspace(0.01, span, count)
    return peer.T_critical() - np.where(np.arange(count) % 2, anywhere, near)


def roots(name: str, random: np.random.Generator, count: int) -> Tally:
    """Up to 1273 K and the fluid's highest pressure; a quarter lie next to saturation.

    CoolProp refuses solids and some pressures next to saturation. Those are counted, not judged.
    """
    eos, peer = fj.model("multifluid", [name]), CoolProp.AbstractState("HEOS", FLUIDS[name])
    T = np.exp(random.uniform(np.log(peer.Ttriple()), np.log(1273.0), count))
    p = np.exp(random.uniform(np.log(1e2), np.log(peer.pmax()), count))
    near = count // 4
    T[:near] = _below_critical(peer, random, near)
    offsets = random.choice([-1, 1], near) * 10 ** random.uniform(-5.5, -1, near)
    p[:near] = [_saturated(peer, t)[0] for t in T[:near]] * (1 + offsets)

    def density(T: float, p: float) -> float:
        peer.unspecify_phase()
        try:
            peer.update(CoolProp.PT_INPUTS, p, T)
        except ValueError:
            return np.nan
        return peer.rhomolar()

    expected, found = np.array(list(map(density, T, p))), fj.state(eos, T=T, p=p)
    wrong = {"density": np.abs(np.asarray(found.v) * expected - 1) > 1e-6}
    refused = {"refused by CoolProp": int(np.isnan(expected).sum())}
    return Tally(f"{name}, state(T, p)", {"T": T, "p": p}, wrong, ~np.asarray(found.ok), refused)


def saturation(name: str, random: np.random.Generator, count: int) -> Tally:
    eos, peer = fj.model("multifluid", [name]), CoolProp.AbstractState("HEOS", FLUIDS[name])
    T = _below_critical(peer, random, count)
    expected, found = np.array([_saturated(peer, t) for t in T]), fj.saturation(eos, T=T)
    wrong = {
        "pressure": np.abs(np.asarray(found.p) / expected[:, 0] - 1) > 1e-8,
        "densities": np.abs(np.asarray(found.phases.v)[:, :2] * expected[:, 1:] - 1).max(1) > 1e-6,
    }
    return Tally(f"{name}, saturation(T)", {"T": T}, wrong, ~np.asarray(found.ok))


def sweep(part: str, count: int) -> Iterator[Tally]:
    random = np.random.default_rng(0)
    for name in FLUIDS if part == "roots" else ():
        yield roots(name, random, count)
    for name in FLUIDS if part == "saturation" else ():
        yield saturation(name, random, count // 10)
    for system in MIXTURES if part == "flashes" else ():
        print("-".join(system.components), end=", ")
        model = fj.model("multifluid", system.components)
        yield judge_flashes(model, system.draw(random, count // 10))


def main() -> None:
    parts = ["roots", "saturation", "flashes"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--states", type=int, default=100_000, help="roots; other parts: a tenth")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", fj.FeosWarning)
    passed = True
    for part in arguments.parts:
        for tally in sweep(part, arguments.states):
            print(tally, flush=True)
            passed &= not (tally.any_wrong | tally.unsolved).any()
    raise SystemExit(0 if passed else "some answers are wrong or unsolved")


if __name__ == "__main__":
    main()
