"""The interpreted inclusions."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from feos_jax.inclusions.isochores import Fluid, Isochores
from feos_jax.status import FeosWarning


@contextmanager
def quietly() -> Iterator[None]:
    """Rows that a step does not concern pass through it as NaN, which is no news."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", FeosWarning)
        yield


@dataclass(frozen=True, eq=False)
class Inclusions:
    """One value for each inclusion in every array, in SI units. What is not known is NaN.

    Attributes:
        kind, method: What the inclusion was taken for, and how its numbers were found.
        salinity: The mass fraction of NaCl in H2O + NaCl.
        x: Bulk mole fractions, by component.
        Th, ph: Where the last phase but one disappears.
        sigma: Standard deviations, by the name of the attribute or as in "x_CO2".
        in_range: False where a model is extrapolated; `note` says which.
        halite_saturated: Whether the fluid would deposit halite where it was trapped.
        problem: Why there is no result, or no trapping conditions; else empty.
    """

    kind: np.ndarray
    method: np.ndarray
    salinity: np.ndarray
    x: dict[str, np.ndarray]
    v: np.ndarray
    density: np.ndarray
    Th: np.ndarray
    ph: np.ndarray
    T_trap: np.ndarray
    p_trap: np.ndarray
    depth: np.ndarray
    sigma: dict[str, np.ndarray]
    in_range: np.ndarray
    halite_saturated: np.ndarray
    note: np.ndarray
    problem: np.ndarray
    _lines: Isochores = field(repr=False)
    _fluid: Fluid = field(repr=False)

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def ok(self) -> np.ndarray:
        return self.problem == ""

    def isochore(self, T: ArrayLike) -> np.ndarray:
        """Pressures, shaped (inclusions, temperatures); NaN below Th and past an equation's end.

        `T` is a number, a list for all inclusions, or one such row for each.
        """
        T = np.asarray(T, float)
        grid = np.broadcast_to(T, (len(self), T.shape[-1] if T.ndim else 1))
        with quietly():
            p = np.column_stack([self._lines.pressure(column, self._fluid) for column in grid.T])
        return p if T.ndim else p[:, 0]

    def curves(self, T_max: float = 1073.15, points: int = 30) -> tuple[np.ndarray, np.ndarray]:
        """T and p of each isochore from its start to `T_max`, shaped (inclusions, points)."""
        T = np.linspace(self._lines.coldest(self._fluid), T_max, points, axis=-1)
        return T, self.isochore(T)

    def isochore_in_range(self, T: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Which points of `curves` need no extrapolation."""
        with quietly():
            columns = [self._lines.in_range(*at, self._fluid) for at in zip(T.T, p.T, strict=True)]
        return np.transpose(columns) & self.in_range[:, None]
