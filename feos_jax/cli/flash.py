"""`feos-jax flash`: the stable phases at each row's conditions."""

from collections import Counter
from dataclasses import replace
from itertools import starmap
from typing import Annotated

import numpy as np

import feos_jax as fj
from feos_jax.cli.calculation import calculate, solved_for, warn_about_equilibria
from feos_jax.cli.columns import PropertiesOption, property_names
from feos_jax.cli.conditions import QUANTITIES, choose, measured_volume
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.job import Results
from feos_jax.cli.phases import phase_results
from feos_jax.cli.request import Request, measure_cell, state_option, table_command
from feos_jax.cli.source import open_source
from feos_jax.cli.summary import rows_text
from feos_jax.equilibrium.assemblage import MOST_PHASES
from feos_jax.io.errors import InputError
from feos_jax.io.headers import ENERGY, ENTHALPY, ENTROPY

# Keywords of fj.flash, by preference.
_SPECIFICATIONS = (("T", "p"), ("T", "v"), ("p", "h"), ("p", "s"), ("u", "v"))


@table_command
def flash(
    request: Request,
    enthalpy: Annotated[str | None, state_option("--h", "-5kJ/mol")] = None,
    entropy: Annotated[str | None, state_option("--s", "-40J/mol/K")] = None,
    energy: Annotated[str | None, state_option("--u", "-6kJ/mol")] = None,
    properties: PropertiesOption = None,
) -> ExitCode:
    """Find the stable phases, up to three, at (T, p), (T, v), (p, h), (p, s) or (u, v).

    The first pair that is given counts. A density may stand for v. A volume or density outside
    the pair is taken as measured, and deviations are reported.
    """
    asked = property_names(properties or [])
    rows: Counter[int] = Counter()
    caloric = {ENTHALPY: enthalpy, ENTROPY: entropy, ENERGY: energy}
    options = {quantity: text for quantity, text in caloric.items() if text}
    constants = request.constants | dict(starmap(measure_cell, options.items()))
    with open_source(replace(request, constants=constants), (*QUANTITIES, *caloric)) as source:
        given = choose(source, *_SPECIFICATIONS)
        if unused := [quantity.name for quantity in options if quantity.name not in given]:
            raise InputError(
                f"--{unused[0]} is one too many: {source.describe(given)} fix the state"
            )
        warn_about_equilibria(source)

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
            given,
            measured_volume(source, given),
            lambda conditions, z: fj.flash(source.eos, z=z, **conditions),
            tabulate,
            findings,
        )
