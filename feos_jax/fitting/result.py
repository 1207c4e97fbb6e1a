"""The outcome of a fit: parameters, their uncertainty, and errors before and after."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from feos_jax.fitting.comparison import Comparison, Errors
from feos_jax.fitting.unknowns import Unknown
from feos_jax.models.catalog.saving import write_parameters
from feos_jax.models.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TWINS = 0.9999  # a correlation at which the data fix only a combination of two parameters


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` found. Printing it gives a report.

    Attributes:
        model: The model with the fitted values.
        values, start, standard_errors: By the name of each fitted number.
        correlation: A matrix in the order of `values`; NaN for what the data leave free.
        at_bounds: The parameters that a bound holds back.
        comparisons: The rows of each data set, before and after.
        converged: Whether one more Gauss-Newton step would be negligible.
        history: The loss at each evaluation, rejected steps included.
        failed: How many fitted points the fitted model cannot solve.
        capped: How many are so far off that they cost as much as a failure.
    """

    model: Model
    values: dict[str, float]
    start: dict[str, float]
    standard_errors: dict[str, float]
    correlation: np.ndarray
    at_bounds: tuple[str, ...]
    comparisons: tuple[Comparison, ...]
    converged: bool
    history: np.ndarray
    reduced_chi_squared: float
    failed: int
    capped: int
    _unknowns: tuple[Unknown, ...] = field(repr=False)

    @property
    def errors(self) -> list[Errors]:
        """For each data set, with its fitted and held-out rows apart."""
        return [errors for comparison in self.comparisons for errors in comparison.errors()]

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The parameters that the data leave free, or fix only in combination with another."""
        others = np.abs(self.correlation - np.eye(len(self.values)))
        return tuple(
            name
            for (name, error), row in zip(self.standard_errors.items(), others, strict=True)
            if not math.isfinite(error) or np.any(row > _TWINS)
        )

    @property
    def warnings(self) -> list[str]:
        """All that speaks against taking the result as it is."""
        held_failures = sum(errors.failed_after for errors in self.errors if errors.held_out)
        remarks = {
            f"not converged after {len(self.history)} evaluations; allow more steps, or look for "
            "points that are about to fail": not self.converged,
            f"the data cannot determine {', '.join(self.undetermined)}; fit fewer parameters or "
            "add data": self.undetermined,
            f"at a bound, where standard errors mean little: {', '.join(self.at_bounds)}": (
                self.at_bounds
            ),
            f"{self.failed} fitted point(s) failed, and say nothing of the parameters": self.failed,
            f"{held_failures} held-out point(s) failed": held_failures,
            f"{self.capped} point(s) ended so far off that they were left out": self.capped,
        }
        return [message for message, applies in remarks.items() if applies]

    def __repr__(self) -> str:
        parameters = [
            (name, f"{self.start[name]:.6g}", f"{value:.6g}", f"{self.standard_errors[name]:.2g}")
            for name, value in self.values.items()
        ]
        errors = [
            (
                e.name,
                "held out" if e.held_out else "fitted",
                str(e.points),
                *(f"{mean:.3g}{e.unit}" for mean in (e.before, e.after)),
                f"{e.failed_before}, {e.failed_after}",
            )
            for e in self.errors
        ]
        lines = [
            f"Fit of {self.model.name}: loss {self.history[0]:.6g} to {self.history.min():.6g} in "
            f"{len(self.history)} evaluations, reduced chi-squared {self.reduced_chi_squared:.3g}",
            "",
            *_table(("parameter", "start", "fitted", "standard error"), parameters),
            "",
            *_table(
                ("data set", "rows", "points", "before", "after", "failed before, after"), errors
            ),
            *(f"Warning: {message}" for message in self.warnings),
        ]
        return "\n".join(lines)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Each data set's deviations before and after, saved if a path is given."""
        from feos_jax.fitting.plot import residual_figure

        return residual_figure(self.comparisons, path)

    def save(self, path: str | os.PathLike[str], *, base: str | os.PathLike[str] = "") -> None:
        """Write the fitted model as a parameter file that needs no other.

        Args:
            base: The file that the model came from, if it is your own. The numbers that were not
                fitted then keep its sources.
        """
        used = sorted({str(s) for c in self.comparisons for s in c.data.source[~c.held_out]} - {""})
        source = f"Own fit with feos-jax, starting from {self.model.name}"
        source += f", to data of {'; '.join(used)}" if used else ""
        notes = [
            f"This is a fit of {len(self.values)} number(s), not the published {self.model.name}.",
            *(
                f"Fitted {name} = {value:.6g}, standard error {self.standard_errors[name]:.2g}."
                for name, value in self.values.items()
            ),
            *(
                f"Mean deviation of {e.name}, {e.points} {'held-out' if e.held_out else 'fitted'} "
                f"points: {e.before:.3g}{e.unit} before, {e.after:.3g}{e.unit} after."
                for e in self.errors
            ),
            *(f"Warning of the fit: {message}." for message in self.warnings),
        ]
        fitted = {(u.parameter.name, u.parameter.canonical(u.key)): source for u in self._unknowns}
        write_parameters(path, self.model, fitted, notes, base)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    first, *widths = (max(map(len, column)) for column in zip(header, *rows, strict=True))
    for name, *cells in (header, *rows):
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
