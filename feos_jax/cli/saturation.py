"""`feos-jax saturation`: where each row's fluid meets a second phase."""

from enum import StrEnum
from typing import Annotated, Any

import numpy as np
import typer

import feos_jax as fj
from feos_jax.cli.calculation import calculate, solved_for, warn_about_equilibria
from feos_jax.cli.columns import PropertiesOption, property_names
from feos_jax.cli.conditions import QUANTITIES, Variable, at_option, choose_one
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.job import Results
from feos_jax.cli.phases import phase_results
from feos_jax.cli.request import Request, table_command
from feos_jax.cli.source import open_source
from feos_jax.io.errors import InputError

_MODES = np.array([mode.name.lower() for mode in sorted(fj.Mode)])


class Branch(StrEnum):
    NORMAL = "normal"
    RETROGRADE = "retrograde"


@table_command
def saturation(
    request: Request,
    bubble: Annotated[
        bool, typer.Option("--bubble", help="The fluid is a liquid about to boil (the default).")
    ] = False,
    dew: Annotated[
        bool, typer.Option("--dew", help="The fluid is a vapour about to condense.")
    ] = False,
    branch: Annotated[
        Branch, typer.Option(case_sensitive=False, help="Which point to take where there are two.")
    ] = Branch.NORMAL,
    at: Annotated[Variable | None, at_option()] = None,
    properties: PropertiesOption = None,
) -> ExitCode:
    """Find the bubble or dew point at T or p, or the homogenization at v (or density).

    For a pure fluid, this is its coexisting liquid and vapour.
    """
    asked = property_names(properties or [])
    if bubble and dew:
        raise InputError("give --bubble or --dew, not both")
    with open_source(request, QUANTITIES) as source:
        given, measured = choose_one(source, ("T", "p", "v"), at)
        if given not in ("T", "p") and (bubble or dew or branch is not Branch.NORMAL):
            raise InputError(
                "--bubble, --dew and --branch choose a point at given T or p; "
                "here the volume is given, and it decides the mode"
            )
        warn_about_equilibria(source)

        def solve(conditions: dict[str, Any], x: np.ndarray) -> fj.Equilibrium:
            if "v" in conditions:
                return fj.homogenization(source.eos, z=x, **conditions)
            if dew:
                return fj.dew_point(source.eos, y=x, branch=branch.value, **conditions)
            return fj.bubble_point(source.eos, x=x, branch=branch.value, **conditions)

        def tabulate(point: fj.Equilibrium) -> Results:
            if isinstance(point, fj.Homogenization):
                leading = {"mode": _MODES[np.asarray(point.mode)]}
            else:
                leading = {"point": np.full(point.shape, "dew" if dew else "bubble")}
            return phase_results(point, leading, solved_for((given,)), asked, most_phases=2)

        return calculate(source, (given,), measured, solve, tabulate)
