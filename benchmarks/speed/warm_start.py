"""Flashes of H2O-CO2-N2 with Peng-Robinson, warm-started from a step before, beside cold ones.

The states have any composition, at 280-500 K and 1-30 MPa. A step changes T by up to 0.1%, and p
and each amount by up to 1%. The command fails unless both ways find the state that was given.
"""

import argparse
from functools import partial

import numpy as np

import feos_jax as fj
from benchmarks.speed.harness import fastest, machine

PAIRS = [("u", "v"), ("p", "h"), ("p", "s"), ("T", "v"), ("T", "p")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=2**15, help="points in a batch")
    parser.add_argument("--repeats", type=int, default=5, help="runs, of which the fastest counts")
    arguments = parser.parse_args()
    points, random = arguments.points, np.random.default_rng(0)

    def stepped(values: np.ndarray, share: float) -> np.ndarray:
        return values * random.uniform(1 - share, 1 + share, values.shape)

    eos = fj.model("pr", ["H2O", "CO2", "N2"]).with_params(**{"kij[H2O,CO2]": 0.19})
    T, p = random.uniform(280.0, 500.0, points), random.uniform(1e6, 3e7, points)
    z = random.dirichlet(np.ones(3), points)
    before = fj.flash(eos, T=stepped(T, 1e-3), p=stepped(p, 1e-2), z=stepped(z, 1e-2))
    now = fj.flash(eos, T=T, p=p, z=z)
    counts = np.bincount(now.n_phases, minlength=4)[1:].tolist()
    changed = np.count_nonzero(np.asarray(now.n_phases) != np.asarray(before.n_phases))
    print(machine())
    print(f"{points:,} points: {counts} of one, two and three phases; {changed} change in the step")
    print("| given | cold, µs a point | warm | speed-up in wall time | in CPU time |")
    print("|---|---|---|---|---|")

    for pair in PAIRS:
        given = {name: np.asarray(getattr(now, name)) for name in pair}
        timings = []
        for start in (None, before):
            flash = partial(fj.flash, eos, z=z, warm_start=start, **given)
            found = flash()
            np.testing.assert_array_equal(found.n_phases, now.n_phases)
            np.testing.assert_allclose(found.T, T, rtol=1e-8)
            np.testing.assert_allclose(found.fractions, now.fractions, rtol=0, atol=1e-7)
            timings.append(fastest(flash, points, arguments.repeats))
        cold, warm = timings
        print(
            f"| ({', '.join(pair)}) | {cold.wall * 1e6:.1f} | {warm.wall * 1e6:.1f} "
            f"| {cold.wall / warm.wall:.1f}× | {cold.cpu / warm.cpu:.1f}× |"
        )


if __name__ == "__main__":
    main()
