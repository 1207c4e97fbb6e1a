"""Which columns of a table fix the state, and which hold measurements to compare with."""

from collections.abc import Sequence
from enum import StrEnum
from itertools import product
from typing import Any

import numpy as np

from feos_jax.io.errors import InputError
from feos_jax.io.headers import DENSITY, PRESSURE, TEMPERATURE, VOLUME
from feos_jax.io.remedies import option, remedies
from feos_jax.io.states import States
from feos_jax.jobs.source import Source

QUANTITIES = (TEMPERATURE, PRESSURE, VOLUME, DENSITY)

Names = tuple[str, ...]


class Variable(StrEnum):
    T = "T"
    P = "p"
    V = "v"


def _forms(variable: str) -> Names:
    return ("v", "density") if variable == "v" else (variable,)


def choose(source: Source, *specifications: Names) -> Names:
    """The first specification that the table meets. A density may stand for v."""
    return source.choose(
        *(names for variables in specifications for names in product(*map(_forms, variables)))
    )


def choose_one(source: Source, variables: Sequence[str], at: Variable | None) -> tuple[str, Names]:
    """The one quantity that is given, and those that are measured."""
    if at is not None and at not in variables:
        raise InputError(f"{option('at')} takes {' or '.join(variables)} here, not {at}")
    labelled = labelled_measured(source)
    held = [name for name in present(source, variables) if name not in labelled]
    if at is None and len(held) > 1:
        raise InputError(
            f"only one of {source.describe(held)} can be given; "
            + remedies().choose_variable.format(example="v" if held[0] == "density" else held[0])
        )
    choices = [at.value] if at else held or variables
    (given,) = choose(source, *((name,) for name in choices))
    if at is None:
        return given, tuple(name for name in labelled if name != given)
    return given, present(source, [variable for variable in Variable if variable != at])


def present(source: Source, variables: Sequence[str]) -> Names:
    """The quantity that stands for each variable in the table, a measured one by preference."""
    measures = source.reader.measures
    found = ([name for name in _forms(str(each)) if name in measures] for each in variables)
    return tuple(max(names, key=lambda n: measures[n][0].measured) for names in found if names)


def labelled_measured(source: Source) -> Names:
    """The quantities whose headers say that they were measured."""
    measures = source.reader.measures
    return tuple(name for name in present(source, list(Variable)) if measures[name][0].measured)


def measured_volume(source: Source, given: Names) -> Names:
    """The volume or density of a table whose states are fixed without it."""
    return () if set(_forms("v")) & set(given) else present(source, ["v"])


def keywords(source: Source, states: States, given: Names) -> dict[str, Any]:
    """The given quantities as the library takes them."""
    values = {name: states[name] for name in given}
    if "density" in values:
        values["v"] = states.x @ np.asarray(source.eos.molar_mass) / values.pop("density")
    return values
