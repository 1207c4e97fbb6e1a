"""The reactive-transport example. Its tests share one compiled simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from examples import core_flood as flood

# Rows: H2O, CO2, NaCl, Ca(HCO3)2 and calcite. Columns: H, C, O, Ca and NaCl.
ELEMENTS = np.array(
    [[2, 0, 1, 0, 0], [0, 1, 2, 0, 0], [0, 0, 0, 0, 1], [2, 2, 6, 1, 0], [0, 1, 3, 1, 0]]
)


@pytest.fixture(scope="module")
def truth():
    n, history = flood.run(flood.TRUTH)
    assert np.all(history["ok"])
    return np.asarray(n), {name: np.asarray(values) for name, values in history.items()}


def test_every_element_is_conserved(truth):
    n, history = truth
    supplied = flood.INITIAL.sum(0) + flood.CELLS * flood.INJECTED  # one pore volume
    accounted = n.sum(0) + history["produced"].sum(0)
    assert_allclose(accounted @ ELEMENTS, supplied @ ELEMENTS, rtol=1e-14)
    assert np.all(n > 0)
    assert np.all(n[:, 4] < flood.INITIAL[:, 4])


def test_gas_breaks_through_as_buckley_and_leverett_predict(truth):
    gas = truth[1]["gas"]
    saturation = np.linspace(0.01, 0.8, 400)
    speed = np.max(flood.gas_share_of_flow(1 - saturation) / saturation)  # Welge's tangent
    arrival = np.argmax(gas[:, -1] > 0.1) / flood.STEPS
    assert_allclose(gas[0], 0, atol=1e-15)
    assert 1 / speed < arrival < 1.25 / speed, "dissolution delays the front a little"


def test_gradient_matches_finite_differences(truth):
    observed = flood.breakthrough(truth[1])

    def misfit(unknowns):
        return float(flood.misfit_and_gradient(unknowns, observed)[0][0])

    steps = 1e-5 * np.eye(2)
    expected = [(misfit(flood.GUESS + h) - misfit(flood.GUESS - h)) / 2e-5 for h in steps]
    assert np.min(np.abs(expected)) > 1e-3
    assert_allclose(flood.misfit_and_gradient(flood.GUESS, observed)[1], expected, rtol=1e-6)


def test_inversion_finds_the_true_values(truth):
    path = flood.invert(flood.breakthrough(truth[1]), flood.TRUTH + np.array([0.7, -0.5]))
    assert_allclose(path[-1], flood.TRUTH, rtol=0, atol=1e-6)
