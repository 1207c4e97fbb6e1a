"""The reactive-transport example. Its tests share one compiled simulation."""

import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from phreeqc import Phreeqc

from benchmarks.sweeps.speciation import ATM
from examples import core_flood as flood

pytestmark = pytest.mark.slow

# Rows: H2O, CO2, NaCl, Ca(HCO3)2 and calcite. Columns: H, C, O, Ca and NaCl.
ELEMENTS = np.array(
    [[2, 0, 1, 0, 0], [0, 1, 2, 0, 0], [0, 0, 0, 0, 1], [2, 2, 6, 1, 0], [0, 1, 3, 1, 0]]
)
COLUMN = """
RATE_PARAMETERS_PK
calcite -0.3 14.4 1 -5.81 23.5 -3.48 35.4 1 33
RATES
Calcite
-start
10 SAVE {area} * RATE_PK("calcite") * (1 - SR("Calcite")) * TIME
-end
{waters}
END
KINETICS 1-{cells}
Calcite; -m0 100
SELECTED_OUTPUT
-reset false; -high_precision; -pH; -totals Ca C(4)
ADVECTION
-cells {cells}; -shifts {shifts}; -time_step {dt}; -punch_cells {cells}
END
"""


def history(*arguments, **options):
    return {k: np.asarray(a) for k, a in flood.run(*arguments, **options)[0].items()}


@pytest.fixture(scope="module")
def truth():
    return history(flood.TRUTH)


def test_every_element_is_conserved(truth):
    supplied = truth["first"].sum(0) + truth["net"].sum(0)
    assert_allclose(truth["last"].sum(0) @ ELEMENTS, supplied @ ELEMENTS, rtol=1e-13)
    assert np.all(truth["last"] > 0)


def test_the_pores_grow_by_the_calcium_that_left_the_rock(truth):
    calcium = (truth["last"] - truth["first"])[:, 3].sum() - truth["net"][:, 3].sum()
    growth = truth["porosity"][-1] - flood.POROSITY
    assert_allclose(growth.sum(), 36.9e-6 * calcium, rtol=1e-8)
    assert growth[0] > growth[-1] > 0


def test_gas_breaks_through_as_buckley_and_leverett_predict(truth):
    """By a balance across the front, in round numbers for this brine and CO2."""
    gas = np.linspace(0.01, 0.8, 400)
    mobility = flood.mobilities(1 - gas, np.array([6.1e-4, 2.8e-5]), np.exp(flood.TRUTH[1]))
    share = mobility[:, 1] / mobility.sum(1)
    # A m³ of brine takes up 920 mol of CO2, which is 0.105 m³ of gas. The feed is 31% gas.
    front = np.interp(0.31, share, gas)
    expected = (front + 0.105 * (1 - front)) / (0.31 + 0.105 * (1 - 0.31))
    arrival = np.argmax(truth["gas"][:, -1] > front / 2) * flood.PUMPED / flood.CELLS
    assert_allclose(truth["gas"][0], 0, atol=1e-15)
    assert_allclose(truth["gas"][-1], front, rtol=0.05)
    assert arrival == pytest.approx(expected, rel=0.1)


def test_brine_alone_obeys_darcy(truth):
    speed = flood.PUMPED * flood.POROSITY * flood.DX / flood.DT
    expected = speed * 6.1e-4 * flood.CELLS * flood.DX / flood.PERMEABILITY
    assert truth["drop"][0] == pytest.approx(expected, rel=0.02)


def test_without_gas_the_outlet_agrees_with_phreeqc(tmp_path):
    """Each step moves the brine by one cell, as PHREEQC's ADVECTION does."""
    injected, area, shifts = np.array([flood.KG, 0.5, 1.0, 0.0, 0.0]), 0.4, 3 * flood.CELLS
    ours = history(np.log([area, 1.0]), injected=injected, pumped=1.0)
    assert np.all(ours["gas"] < 1e-12)

    waters = "\n".join(
        f"SOLUTION {cells}\nunits mol/kgw\ntemp {flood.T - 273.15}\npressure {flood.P / ATM}\n"
        f"pH 6 charge\nNa {salt}\nCl {salt}\nCa {calcium}\nC {co2 + 2 * calcium}"
        for cells, (_, co2, salt, calcium, _) in ((0, injected), (f"1-{flood.CELLS}", flood.NATIVE))
    )
    water = ours["last"][:, 0].mean() / flood.KG  # kg in a m³ of rock
    sizes = {"cells": flood.CELLS, "shifts": shifts, "dt": flood.DT}
    peer = Phreeqc()
    peer.LoadBuiltInDatabase("pitzer.dat")
    with contextlib.chdir(tmp_path):
        failed = peer.RunString(COLUMN.format(area=area / water, waters=waters, **sizes))
    assert not failed, peer.GetErrorString()
    pH, calcium, carbon = (np.array(c[-shifts:]) for c in peer.GetSelectedOutput().values())

    outlet = flood.chemistry(ours["outlet"][1 : shifts + 1])
    found = np.array(
        [outlet.pH - pH, outlet.totals["Ca"] / calcium - 1, outlet.totals["C"] / carbon - 1]
    )
    assert calcium[-1] > 4 * calcium[0]
    # Our brine shrinks and our pores grow as calcite dissolves, so our front lags a little.
    front = flood.CELLS - 1
    assert abs(np.delete(found, front, 1)).max() < 0.01
    assert abs(found[:, front]).max() < 0.02


def test_gradient_matches_finite_differences(truth):
    data = np.asarray(flood.observed(truth))
    sides = [[flood.run(flood.GUESS + s * h, data)[1] for s in (1, -1)] for h in 1e-6 * np.eye(2)]
    expected = [(high - low) / 2e-6 for high, low in sides]
    assert np.min(np.abs(expected)) > 1e-3
    assert_allclose(flood.run(flood.GUESS, data)[2], expected, rtol=1e-6)


def test_inversion_finds_the_true_values(truth):
    path = flood.invert(np.asarray(flood.observed(truth)), flood.TRUTH + np.array([0.7, -0.5]))
    assert_allclose(path[-1], flood.TRUTH, rtol=0, atol=1e-6)
