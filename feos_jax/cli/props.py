"""`feos-jax props`: the properties of one phase at each row's conditions."""

from enum import StrEnum
from typing import Annotated

import numpy as np
import typer

import feos_jax as fj
from feos_jax.cli.columns import COLUMNS, property_names, state_columns
from feos_jax.cli.deviations import Deviations
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.job import Results, run
from feos_jax.cli.request import Request, table_command
from feos_jax.cli.source import open_source
from feos_jax.io.errors import InputError
from feos_jax.io.headers import DENSITY, PRESSURE, TEMPERATURE, VOLUME
from feos_jax.io.states import States

_PAIRS = (("T", "p"), ("T", "v"), ("T", "density"), ("p", "v"), ("p", "density"))
_DEFAULT = ("v", "density", "Z", "phi", "fugacity")


class Phase(StrEnum):
    STABLE = "stable"
    LIQUID = "liquid"
    VAPOR = "vapor"


@table_command
def props(
    request: Request,
    properties: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES", help=f"More columns, such as h,cp, or all: {', '.join(COLUMNS)}."
        ),
    ] = None,
    phase: Annotated[
        Phase, typer.Option(case_sensitive=False, help="Which root to take at given T and p.")
    ] = Phase.STABLE,
) -> ExitCode:
    """Compute the properties of one phase from two of T, p and v (or density), and composition.

    With T, p and a volume or density, the last is taken as measured and deviations are reported.
    """
    asked = property_names(properties or [])
    with open_source(request, (TEMPERATURE, PRESSURE, VOLUME, DENSITY)) as source:
        eos, measures, given = source.eos, source.reader.measures, source.choose(*_PAIRS)
        if phase is not Phase.STABLE and given != ("T", "p"):
            raise InputError("--phase chooses a volume at given T and p; here the volume is given")
        others = [name for name in ("v", "density") if name in measures and given == ("T", "p")]
        measured = sorted(others, key=lambda name: not measures[name][0].measured)[:1]
        deviations = Deviations(source.describe(measured))
        names = [*(name for name in ("T", "p") if name not in given), *_DEFAULT, *asked]
        inputs = {source.table.names[index] for index in source.reader.columns_read(given)}

        def compute(states: States) -> Results:
            conditions = {name: states[name] for name in given}
            if "density" in conditions:
                conditions["v"] = states.x @ np.asarray(eos.molar_mass) / conditions.pop("density")
            state = fj.state(eos, x=states.x, phase=phase.value, **conditions)
            columns = state_columns(state, eos.components, names)
            columns = {header: values for header, values in columns.items() if header not in inputs}
            for name in measured:
                computed = np.asarray(getattr(state, name))
                columns[f"deviation_{name}_percent"] = deviations.add(
                    computed, states[name], states.row_numbers
                )
            return Results(columns, state.status, state.in_range)

        return run(source, compute, given, measured, deviations.lines)
