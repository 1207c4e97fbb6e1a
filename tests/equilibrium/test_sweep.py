"""A small seeded part of benchmarks/sweeps/flash_sweep.py, and proof that its judge can convict."""

from dataclasses import replace

import numpy as np
import pytest

import feos_jax as fj
from benchmarks.sweeps import judge, peer_flash
from benchmarks.sweeps.flash_sweep import SYSTEMS, sweep

pytestmark = pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")

# An absent third component lets the binary share the ternary's compiled code.
BINARY = replace(SYSTEMS["H2O-CO2"], components=("H2O", "CO2", "N2"), absent=1)


@pytest.mark.parametrize("system", [SYSTEMS["CO2-CH4-N2"], BINARY], ids=["ternary", "binary"])
def test_hard_states_are_all_solved_and_right(system):
    tallies = list(sweep(system, count=2000, boundaries=40))
    assert all(tallies[0].remarks[f"with {n} phases"] > 100 for n in (1, 2))
    assert not [f"{tally.call} {fault}" for tally in tallies for fault in tally.examples()]


# T, p and z at which a search for a further phase is easily led past it.
HIDDEN_PHASES = {
    "between two phases": (
        177.600523516,
        4912482.98042,
        [0.51145869681, 0.32229830766, 0.1662429955],
    ),
    "past an unstable pocket": (180.2196478, 4408250.9, [0.5444940829, 0.404665866, 0.0508400511]),
    "behind a metastable gas": (179.8629679, 4767686.4, [0.5840559961, 0.3320063245, 0.0839376794]),
    "in a shallow well": (180.92321285, 3326645.295, [0.427967074, 0.5012663668, 0.0707665592]),
    "beside a saddle": (101.88806539, 425669.8059, [0.4851487032, 0.2235336231, 0.2913176737]),
    "water, near critical CO2": (305.31779306, 7480223.292, [0.0020648764, 0.9979351236, 0.0]),
    "water, from an inflection": (420.460175068, 80254299.78, [0.3892766242, 0.6107233758, 0.0]),
}


@pytest.mark.parametrize("case", HIDDEN_PHASES)
def test_hidden_phases_are_found(case):
    eos = (BINARY if case.startswith("water") else SYSTEMS["CO2-CH4-N2"]).model()
    T, p, z = (np.array([value]) for value in HIDDEN_PHASES[case])
    eq = fj.flash(eos, T=T, p=p, z=z)
    assert eq.n_phases[0] > 1
    assert not [check for check, failed in judge.faults(eos, eq, z).items() if failed.any()]


@pytest.mark.slow
def test_eight_components_in_one_to_three_phases():
    """So many have code of their own for two phases."""
    eos, random = SYSTEMS["eight"].model(), np.random.default_rng(0)
    states = replace(SYSTEMS["eight"], T_range=(200.0, 290.0)).draw(random, 600)
    T, p, z = states[:, 0], states[:, 1], states[:, 2:]
    z = judge.normalized(z * (random.random(z.shape) > 0.1))  # some are absent
    eq = fj.flash(eos, T=T, p=p, z=z)
    assert eq.ok.all()
    assert set(eq.n_phases.tolist()) == {1, 2, 3}
    assert not [check for check, failed in judge.faults(eos, eq, z).items() if failed.any()]


def test_bubble_points_in_narrow_windows_are_found():
    x = [[0.00100882, 0.0154165, 0.98357468], [0.50607572, 0.23624612, 0.25767817]]
    eos, p = SYSTEMS["CO2-CH4-N2"].model(), np.array([3017206.16, 12435740.67])
    T = np.asarray(fj.bubble_point(eos, p=p, x=x).T)
    sides = fj.flash(eos, T=T + np.array([[-0.01], [0.01]]), p=p, z=x)
    assert sides.n_phases.tolist() == [[1, 1], [2, 2]]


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
