"""A small seeded part of benchmarks/flash_sweep.py, and proof that its judge can convict."""

from dataclasses import replace

import judge
import numpy as np
import peer_flash
import pytest
from flash_sweep import SYSTEMS, sweep

import feos_jax as fj

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

# An absent third component lets the binary share the ternary's compiled code.
BINARY = replace(SYSTEMS["H2O-CO2"], components=("H2O", "CO2", "N2"), absent=1)


@pytest.mark.parametrize("system", [SYSTEMS["CO2-CH4-N2"], BINARY], ids=["ternary", "binary"])
def test_hard_states_are_all_solved_and_right(system):
    tallies = list(sweep(system, count=2000, boundaries=40))
    assert all(tallies[0].remarks[f"with {n} phases"] > 100 for n in (1, 2))
    assert not [f"{tally.call} {fault}" for tally in tallies for fault in tally.examples()]


def convictions(eq, z):
    return {name for name, mask in judge.faults(BINARY.model(), eq, z).items() if mask.all()}


def test_the_judge_convicts_a_metastable_phase():
    z = np.array([[0.5, 0.5, 0.0]])
    eq = fj.flash(BINARY.model(), T=[700.0], p=1e6, z=z)
    cooled = fj.state(BINARY.model(), T=np.full((1, 3), 420.0), p=1e6, x=z)
    assert convictions(eq, z) == set()
    supersaturated = replace(eq, T=np.array([420.0]), phases=cooled)
    assert convictions(supersaturated, z) == {"tangent plane", "convex hull"}


def test_the_judge_convicts_a_spoiled_split():
    z = np.array([[0.5, 0.5, 0.0]])
    eq = fj.flash(BINARY.model(), T=[400.0], p=5e6, z=z)
    swollen = replace(eq.phases, v=np.asarray(eq.phases.v) * [1, 1 + 1e-5, 1])
    assert "mass balance" in convictions(eq, z + np.array([1e-6, -1e-6, 0]))
    assert {"equal fugacities", "equal pressures"} <= convictions(replace(eq, phases=swollen), z)
    assert "distinct phases" in convictions(replace(eq, n_phases=np.array([3])), z)


def test_the_hull_is_the_lowest_of_all_chords():
    random = np.random.default_rng(0)
    offset, g = np.linspace(0, 1, 30) - random.random((50, 1)), random.random((50, 30))
    lowest = [
        min(
            np.interp(0, x[[i, j]], y[[i, j]])
            for i in np.where(x < 0)[0]
            for j in np.where(x > 0)[0]
        )
        for x, y in zip(offset, g, strict=True)
    ]
    np.testing.assert_allclose(judge.lowest_chord(offset, g), lowest, atol=1e-14)


def test_the_peer_goes_on_after_a_failure():
    """thermopack 2.2.3 ends its process at the second state."""
    T, p = np.array([250.0, 151.0, 250.0]), np.array([5e6, 1.15e6, 5e6])
    z = judge.normalized(np.array([[8, 1, 1], [20, 82, 1], [8, 1, 1]]))
    fractions, _ = peer_flash.flash("CO2,C1,N2", T, p, z)
    assert np.isnan(fractions[1]).all()
    assert 0 < fractions[0, 0] < 1
    np.testing.assert_allclose(fractions[2], fractions[0])
