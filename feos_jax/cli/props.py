"""`feos-jax props`: the properties of one phase at each row's conditions."""

from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import numpy as np
import typer

import feos_jax as fj
from feos_jax.cli.calculation import calculate, solved_for, state_results
from feos_jax.cli.columns import PropertiesOption, property_names
from feos_jax.cli.conditions import QUANTITIES, choose, measured_volume
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.job import Results
from feos_jax.cli.request import Request, table_command
from feos_jax.cli.source import open_source
from feos_jax.cli.summary import rows_text
from feos_jax.io.errors import InputError

_SPECIFICATIONS = (("T", "p"), ("T", "v"), ("p", "v"))


class Phase(StrEnum):
    STABLE = "stable"
    LIQUID = "liquid"
    VAPOR = "vapor"


class _Stability:
    """Tests each batch, and counts the rows that would not stay as they are."""

    def __init__(self, eos: fj.Model, fixed_by: str) -> None:
        self._eos, self._fixed_by, self._unstable = eos, fixed_by, 0

    def test(self, state: fj.State) -> np.ndarray:
        condition = {self._fixed_by: getattr(state, self._fixed_by)}
        stable = np.asarray(fj.is_stable(self._eos, T=state.T, x=state.x, **condition))
        self._unstable += int(np.sum(np.asarray(state.ok) & ~stable))
        return stable

    def lines(self) -> list[str]:
        lines = []
        if self._unstable:
            lines.append(
                f"{rows_text(self._unstable)} not stable as one phase; see the column stable. "
                "`feos-jax flash` finds the stable phases."
            )
        if warning := self._eos.info.equilibrium_warning:
            lines.append(f"The column stable is only a hint: {warning}")
        return lines


@table_command
def props(
    request: Request,
    properties: PropertiesOption = None,
    phase: Annotated[
        Phase, typer.Option(case_sensitive=False, help="Which root to take at given T and p.")
    ] = Phase.STABLE,
    stability: Annotated[
        bool, typer.Option(help="Test whether each row is stable as one phase.")
    ] = True,
) -> ExitCode:
    """Compute the properties of one phase from two of T, p and v (or density), and composition.

    With T, p and a volume or density, the last is taken as measured and deviations are reported.
    """
    asked = property_names(properties or [])
    with open_source(request, QUANTITIES) as source:
        eos, given = source.eos, choose(source, *_SPECIFICATIONS)
        if phase is not Phase.STABLE and given != ("T", "p"):
            raise InputError("--phase chooses a volume at given T and p; here the volume is given")
        names = [*solved_for(given), "Z", "phi", "fugacity", *asked]
        # Only its volume tells a metastable root from the one of lowest Gibbs energy.
        tester = _Stability(eos, "p" if given == ("T", "p") and phase is Phase.STABLE else "v")

        def tabulate(state: fj.State) -> Results:
            results = state_results(state, names)
            flag = {"stable": tester.test(state)} if stability else {}
            return replace(results, columns=results.columns | flag)

        return calculate(
            source,
            given,
            measured_volume(source, given),
            lambda conditions, x: fj.state(eos, x=x, phase=phase.value, **conditions),
            tabulate,
            tester.lines if stability else list,
        )
