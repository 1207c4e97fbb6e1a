"""The solvers give the same answers on the CPU's route and on the one that a GPU takes.

XLA compiles slowly, so few states are tried. benchmarks/sweeps/routes.py has more, and every model.
"""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import feos_jax as fj
from benchmarks.sweeps.routes import BOXES, FEW, Box, draw
from feos_jax.compiler.program import trace
from feos_jax.compiler.routes import route
from feos_jax.properties.density import solve_density
from feos_jax.properties.helmholtz import Surface

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::feos_jax.FeosWarning")]

BRINE = "electrolyte-pr"
CASES = {
    "pr": Box((210, 310), (1e6, 1e7), {"CO2": (3, 30), "N2": (0.1, 5)}),
    BRINE: BOXES[BRINE],
}

MANY = 64  # `FEW` states don't pay for an accelerator's 1,024 lanes at every step
ONE_PHASE = ["state(T, p)", "state(p, v)", "volume_roots", "is_stable", "spinodal(T)"]
DIRECT = ["critical_point", "flash(T, p)", "gradient of flash(T, p)", "bubble_point(T)"]
SEARCHES = [
    "pseudo_critical_point",
    "spinodal(v)",
    "flash(T, v)",
    "flash(p, h)",
    "flash(h, s)",
    "homogenization",
    "flash_cells, which is flash(u, v)",
    "flash(T, vapor_fraction), with dew_point(T)",
]
COMPARISONS = [
    *product(CASES, ONE_PHASE, [MANY]),
    *product(["pr"], DIRECT, [MANY]),
    *product(CASES, SEARCHES, [FEW]),
    *product([BRINE], ["critical_point", "gradient of flash(T, p)", "bubble_point(T)"], [FEW]),
    *product(["geofluid"], ["flash(T, p)", "flash(T, p) with solids"], [FEW]),
    (BRINE, "solubility", FEW),
    ("multifluid", "state(T, p)", FEW),
]
# One of each family of solvers. The rest are long.
IN_CI = {
    ("pr", "gradient of flash(T, p)"),
    ("pr", "flash(p, h)"),
    ("pr", "bubble_point(T)"),
    ("pr", "critical_point"),
    (BRINE, "solubility"),
    ("geofluid", "flash(T, p) with solids"),
}


def assert_routes_agree(model, solver, count, box=None):
    """Each in a process of its own: jaxlib crashes in one that has compiled some thirty of them."""
    arguments = model, box or (BOXES | CASES)[model], solver, count, count
    script = f"from benchmarks.sweeps.routes import Box, compare; print(compare{arguments!r})"
    path = str(Path(__file__).parents[1])
    env = os.environ | {"PYTHONPATH": path, "JAX_ENABLE_COMPILATION_CACHE": "false"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
    assert "lockstep" not in done.stderr


@pytest.mark.parametrize(
    ("model", "solver", "count"),
    [pytest.param(*c, marks=[pytest.mark.long] * (c[:2] not in IN_CI)) for c in COMPARISONS],
)
def test_the_routes_agree(model, solver, count):
    assert_routes_agree(model, solver, count)


@pytest.mark.long
def test_the_routes_agree_on_many_components():
    amounts = dict.fromkeys(["CO2", "CH4", "N2", "C2H6", "NH3"], (0.1, 5))
    assert_routes_agree("pr", "flash(T, p)", MANY, Box((190, 280), (1e6, 1e7), amounts))


def test_a_sum_takes_the_accelerators_branch_whatever_was_traced_before():
    eos = fj.model("multifluid", ["N2"])

    def density(T):
        return solve_density(Surface.at(eos, T), 1e6, np.ones(1)).x

    def asks_for_the_platform(name):
        with route(name):
            return "platform_index" in str(trace(density, (jax.ShapeDtypeStruct((), float),)).jaxpr)

    assert list(map(asks_for_the_platform, ["cpu", "accelerator", "xla"])) == [True, False, True]


@pytest.mark.long
def test_an_exported_flash_of_brines_solves_all_that_the_cpu_does():
    """Fully optimized, so that XLA fuses products and sums as it does for a user."""
    eos, z, values = draw("electrolyte-pr", BOXES["electrolyte-pr"], 256)
    given = values["T"], values["p"], z

    def solve(T, p, z):
        found = fj.flash(eos, T=T, p=p, z=z)
        return found.status, found.fractions

    status, fractions = jax.export.export(jax.jit(solve))(*given).call(*given)
    assert status.tolist() == [fj.Status.INVALID_INPUT] + [fj.Status.OK] * 255
    assert_allclose(fractions, solve(*given)[1], atol=1e-9)
