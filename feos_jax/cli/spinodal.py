"""`feos-jax spinodal`: where each row's fluid can no longer exist as one phase."""

from enum import StrEnum
from typing import Annotated, Any

import typer

import feos_jax as fj
from feos_jax.cli.calculation import calculate, solved_for, state_results, warn_about_equilibria
from feos_jax.cli.columns import PropertiesOption, property_names
from feos_jax.cli.conditions import QUANTITIES, Variable, at_option, choose_one
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.request import Request, table_command
from feos_jax.cli.source import open_source
from feos_jax.io.errors import InputError


class Side(StrEnum):
    LIQUID = "liquid"
    VAPOR = "vapor"


@table_command
def spinodal(
    request: Request,
    phase: Annotated[
        Side | None,
        typer.Option(
            case_sensitive=False, help="At given T: expand a liquid or compress a vapour."
        ),
    ] = None,
    at: Annotated[Variable | None, at_option()] = None,
    properties: PropertiesOption = None,
) -> ExitCode:
    """Find the limit of metastability on an isochore (v or density) or an isotherm (T)."""
    asked = property_names(properties or [])
    with open_source(request, QUANTITIES) as source:
        given, measured = choose_one(source, ("T", "v"), at)
        if given == "T" and phase is None:
            raise InputError("an isotherm has two spinodals; give --phase liquid or --phase vapor")
        if given != "T" and phase is not None:
            raise InputError("--phase chooses a spinodal at given T; here the volume is given")
        warn_about_equilibria(source)
        side: Any = None if phase is None else phase.value
        return calculate(
            source,
            (given,),
            measured,
            lambda conditions, x: fj.spinodal(source.eos, x=x, phase=side, **conditions),
            lambda state: state_results(state, [*solved_for((given,)), *asked]),
        )
