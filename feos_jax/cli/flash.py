"""`feos-jax flash`: the stable phases at each row's conditions."""

from collections import Counter

import numpy as np

import feos_jax as fj
from feos_jax.cli.calculation import calculate, solved_for, warn_about_equilibria
from feos_jax.cli.columns import PropertiesOption, property_names
from feos_jax.cli.conditions import QUANTITIES, choose, measured_volume
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.job import Results
from feos_jax.cli.phases import phase_results
from feos_jax.cli.request import Request, table_command
from feos_jax.cli.source import open_source
from feos_jax.cli.summary import rows_text
from feos_jax.equilibrium.assemblage import MOST_PHASES

_SPECIFICATIONS = (("T", "p"), ("T", "v"))  # keywords of fj.flash, by preference


@table_command
def flash(request: Request, properties: PropertiesOption = None) -> ExitCode:
    """Find the stable phases, up to three, from T with p or v (or density), and composition.

    With T, p and a volume or density, the last is taken as measured and deviations are reported.
    """
    asked = property_names(properties or [])
    rows: Counter[int] = Counter()
    with open_source(request, QUANTITIES) as source:
        given = choose(source, *_SPECIFICATIONS)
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
