"""A model beside the measurements of one data set."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feos_jax.fitting.data_set import DataSet


class Errors(NamedTuple):
    """Mean absolute deviations of the solved rows of a data set, and the counts of the others."""

    name: str
    held_out: bool
    points: int
    before: float
    after: float
    unit: str
    failed_before: int
    failed_after: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """The model's values for each row of a data set, before and after. NaN where it failed."""

    data: DataSet
    held_out: np.ndarray
    before: np.ndarray
    after: np.ndarray

    def deviations(self) -> np.ndarray:
        """Before and after: 100 (model/measured - 1), or the values of an own residual."""
        values = np.stack([self.before, self.after])
        return 100 * (values / self.data.measured - 1) if self.data.is_relative else values

    def errors(self) -> Iterator[Errors]:
        """For the fitted rows and then the held-out ones, where there are any."""
        for held_out in np.unique(self.held_out).tolist():
            sizes = np.abs(self.deviations()[:, self.held_out == held_out])
            solved = [row[np.isfinite(row)] for row in sizes]
            before, after = (float(row.mean()) if len(row) else math.nan for row in solved)
            count, unit = sizes.shape[1], "%" if self.data.is_relative else ""
            failed = [count - len(row) for row in solved]
            yield Errors(self.data.name, held_out, count, before, after, unit, *failed)
