"""The stable phases at each row's conditions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

import feos_jax as fj
from feos_jax.equilibrium.assemblage import MOST_PHASES
from feos_jax.io.errors import InputError
from feos_jax.io.headers import ENERGY, ENTHALPY, ENTROPY
from feos_jax.io.remedies import option
from feos_jax.jobs.calculation import calculate, solved_for, warn_about_equilibria
from feos_jax.jobs.columns import property_names
from feos_jax.jobs.conditions import QUANTITIES, choose, measured_volume
from feos_jax.jobs.phases import phase_results
from feos_jax.jobs.request import Request, measure_cell
from feos_jax.jobs.run import Results
from feos_jax.jobs.sink import Sink
from feos_jax.jobs.source import open_source
from feos_jax.jobs.summary import Report, rows_text

# Keywords of fj.flash, by preference.
_SPECIFICATIONS = (("T", "p"), ("T", "v"), ("p", "h"), ("p", "s"), ("u", "v"))
# What can fix a flash, besides the quantities that every job reads.
_CONDITIONS = {quantity.name: quantity for quantity in (ENTHALPY, ENTROPY, ENERGY)}


def flash(
    request: Request,
    sink: Sink,
    *,
    conditions: Mapping[str, str | None] | None = None,
    properties: Sequence[str] = (),
) -> Report:
    """`conditions` holds typed values for every row, such as {"h": "-5kJ/mol"}."""
    asked = property_names(properties)
    rows: Counter[int] = Counter()
    options = {_CONDITIONS[name]: text for name, text in (conditions or {}).items() if text}
    constants = request.constants | dict(starmap(measure_cell, options.items()))
    quantities = (*QUANTITIES, *_CONDITIONS.values())
    with open_source(replace(request, constants=constants), quantities) as source:
        given = choose(source, *_SPECIFICATIONS)
        if unused := [quantity.name for quantity in options if quantity.name not in given]:
            raise InputError(
                f"{option(unused[0])} is one too many: {source.describe(given)} fix the state"
            )
        warn_about_equilibria(source, sink)

        def tabulate(equilibrium: fj.Equilibrium) -> Results:
            count = np.asarray(equilibrium.n_phases)
            rows.update(count[count > 0].tolist())
            leading = {"n_phases": count}
            return phase_results(equilibrium, leading, solved_for(given), asked, MOST_PHASES)

        def findings() -> list[str]:
            counts = [f"{n} in {rows_text(rows[n])}" for n in sorted(rows)]
            return [f"Phases: {', '.join(counts)}."] if counts else []

        return calculate(
            source,
            sink,
            given,
            measured_volume(source, given),
            lambda fixed, z: fj.flash(source.eos, z=z, **fixed),
            tabulate,
            findings,
        )
