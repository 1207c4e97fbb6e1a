"""Flash properties with their derivatives on a grid, for other simulators."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from feos_jax.io.errors import InputError
from feos_jax.io.headers import PRESSURE, TEMPERATURE
from feos_jax.io.property_table import write_table
from feos_jax.jobs.grid import combinations, grid_axis, grid_compositions
from feos_jax.jobs.request import Request
from feos_jax.jobs.source import Source, open_source


@dataclass(frozen=True)
class Grid:
    source: Source
    T: np.ndarray
    p: np.ndarray
    z: np.ndarray


def read_grid(request: Request, temperatures: str, pressures: str, amounts: list[str]) -> Grid:
    """The compositions are those of the request's file, or all combinations of `amounts`."""
    T, p = grid_axis(TEMPERATURE, temperatures), grid_axis(PRESSURE, pressures)
    with open_source(request, (), combinations(amounts) if amounts else None) as source:
        return Grid(source, T, p, grid_compositions(source))


def tabulate(
    grid: Grid, output: Path, progress: Callable[[float], None]
) -> tuple[np.ndarray, np.ndarray]:
    """Write the table, and return each point's status and whether it is in the model's range."""
    try:
        return write_table(output, grid.source.eos, grid.T, grid.p, grid.z, progress)
    except ImportError as error:
        raise InputError(str(error)) from None
