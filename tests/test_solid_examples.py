"""The examples with solids, against mass balance and handbook values."""

import numpy as np
import pytest

from examples import blowdown, drying_well
from feos_jax.inclusions import driesner


@pytest.mark.slow
def test_a_dried_well_holds_all_of_its_salt():
    brine, halite = drying_well.dry_out()
    assert not brine[-1].any()
    # Brines at 80 °C and 20 MPa, and halite, by Driesner's correlations.
    w, T, p = drying_well.SALINITIES / 100, drying_well.T, drying_well.P
    x = w / 58.443 / (w / 58.443 + (1 - w) / 18.015)
    salt = drying_well.TRAPPED * x * 0.058443 / np.asarray(driesner.molar_volume(T, p, x))
    assert halite[-1] == pytest.approx(salt / driesner.halite_density(T, p), rel=0.01)


def test_a_blowdown_freezes_at_the_triple_point_and_ends_at_the_sublimation_point():
    path = blowdown.blow_down()
    assert np.array_equal(path.solids["dry-ice"] > 0, path.p < 517_950)
    assert path.T[-1] == pytest.approx(273.15 - 78.5, abs=0.1)
