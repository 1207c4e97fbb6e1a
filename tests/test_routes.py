"""The solvers give the same answers on the CPU's route and on the one that a GPU takes.

XLA takes minutes over each of the nested solvers. Those are left to benchmarks/sweeps/routes.py.
"""

from functools import cache
from itertools import product

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj
from benchmarks.sweeps.routes import BOXES, Box, differences, draw
from feos_jax.compiler.xla import blocks

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")]

CASES = {
    "pr": Box((210, 310), (1e6, 1e7), {"CO2": (3, 30), "N2": (0.1, 5)}),
    "electrolyte-pr": BOXES["electrolyte-pr"],
}

ONE_PHASE = ["state(T, p)", "state(p, v)", "volume_roots", "is_stable", "spinodal(T)"]
# On XLA's route these take minutes for the brine, so the sweep has them.
CUBIC_ONLY = ["critical_point", "flash(T, p)", "gradient of flash(T, p)", "bubble_point(T)"]


@cache
def states(name):
    return draw(name, CASES[name], 64)


@pytest.fixture
def _quick_compilation(monkeypatch):
    options = blocks._options() | {"xla_backend_optimization_level": 0}
    monkeypatch.setattr(blocks, "_options", lambda: options)


@pytest.mark.usefixtures("_quick_compilation")
@pytest.mark.parametrize(
    ("model", "solver"),
    [
        *product(CASES, ONE_PHASE),
        *product(["pr"], CUBIC_ONLY),
    ],
)
def test_the_routes_agree(model, solver, caplog):
    assert np.flatnonzero(differences(solver, states(model))).tolist() == []
    assert "lockstep" not in caplog.text


def test_an_exported_flash_of_brines_solves_all_that_the_cpu_does():
    """Fully optimized, so that XLA fuses products and sums as it does for a user."""
    eos, z, eq = draw("electrolyte-pr", BOXES["electrolyte-pr"], 256)

    def solve(T, p, z):
        found = fj.flash(eos, T=T, p=p, z=z)
        return found.status, found.fractions

    status, fractions = jax.export.export(jax.jit(solve))(eq.T, eq.p, z).call(eq.T, eq.p, z)
    assert status.tolist() == [fj.Status.INVALID_INPUT] + [fj.Status.OK] * 255
    assert_allclose(fractions, eq.fractions, atol=1e-9)
