"""Every solver gives the same answers on the CPU's route and on the one that a GPU takes."""

from functools import cache

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj
from benchmarks.sweeps.routes import BOXES, SOLVERS, Box, differences, draw
from feos_jax.compiler.xla import blocks

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")]

CASES = {
    "pr": Box((210, 310), (1e6, 1e7), {"CO2": (3, 30), "N2": (0.1, 5)}),
    "electrolyte-pr": BOXES["electrolyte-pr"],
}


@cache
def states(name):
    return draw(name, CASES[name], 64)


@pytest.fixture
def _quick_compilation(monkeypatch):
    options = blocks._options() | {"xla_backend_optimization_level": 0}
    monkeypatch.setattr(blocks, "_options", lambda: options)


@pytest.mark.usefixtures("_quick_compilation")
@pytest.mark.parametrize("solver", SOLVERS)
class Agreement:
    """A class for each model, so that each has a process of its own."""

    def test_the_routes_agree(self, solver, caplog):
        assert np.flatnonzero(differences(solver, states(self.model))).tolist() == []
        assert "lockstep" not in caplog.text


class TestCubic(Agreement):
    model = "pr"


class TestBrine(Agreement):
    model = "electrolyte-pr"


def test_an_exported_flash_of_brines_solves_all_that_the_cpu_does():
    """Fully optimized, so that XLA fuses products and sums as it does for a user."""
    eos, z, eq = draw("electrolyte-pr", BOXES["electrolyte-pr"], 256)

    def solve(T, p, z):
        found = fj.flash(eos, T=T, p=p, z=z)
        return found.status, found.fractions

    status, fractions = jax.export.export(jax.jit(solve))(eq.T, eq.p, z).call(eq.T, eq.p, z)
    assert status.tolist() == [fj.Status.INVALID_INPUT] + [fj.Status.OK] * 255
    assert_allclose(fractions, eq.fractions, atol=1e-9)
