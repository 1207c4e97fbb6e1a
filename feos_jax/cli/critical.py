"""`feos-jax critical`: the critical point of each row's composition."""

from typing import Annotated

import typer

import feos_jax as fj
from feos_jax.cli.calculation import calculate, solved_for, state_results, warn_about_equilibria
from feos_jax.cli.columns import PropertiesOption, property_names
from feos_jax.cli.conditions import QUANTITIES, labelled_measured
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.request import Request, table_command
from feos_jax.cli.source import open_source


@table_command
def critical(
    request: Request,
    pseudo: Annotated[
        bool, typer.Option("--pseudo", help="The critical point if the fluid could not unmix.")
    ] = False,
    properties: PropertiesOption = None,
) -> ExitCode:
    """Find the critical point of a composition."""
    names = [*solved_for(()), "Z", *property_names(properties or [])]
    solve = fj.pseudo_critical_point if pseudo else fj.critical_point
    with open_source(request, QUANTITIES) as source:
        warn_about_equilibria(source)
        return calculate(
            source,
            (),
            labelled_measured(source),
            lambda _, x: solve(source.eos, x=x),
            lambda state: state_results(state, names),
        )
