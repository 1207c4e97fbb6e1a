"""Roots of functions that call the public solvers.

The search runs in Python, so that it reuses their compiled code and compiles none of its own.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from feos_jax.compiler.arrays import is_traced

Residual = Callable[..., Any]


def root(residual: Residual, start: Any, end: Any, *args: Any, steps: int = 1) -> Any:
    """For each row, the first root of `residual(x, *args)` from `start` to `end`, or NaN.

    The range is searched in `steps` parts. Only `args` may carry derivatives into the residual.
    """
    solve = _differentiable if is_traced((start, end, args)) else _search
    return solve(residual, steps, start, end, args)


def _search(residual: Residual, steps: int, start: Any, end: Any, args: Any) -> np.ndarray:
    from scipy.optimize.elementwise import find_root

    args = jax.tree.map(np.asarray, args)
    grid = np.linspace(np.asarray(start), np.asarray(end), steps + 1)
    values = np.array([residual(x, *args) for x in grid])
    crosses = values[:-1] * values[1:] <= 0
    first, rows = crosses.argmax(axis=0), np.flatnonzero(crosses.any(axis=0))

    def spread(x: Any, rows: np.ndarray) -> np.ndarray:
        every = np.full(grid.shape[1], np.nan)
        every[rows] = x
        return every

    if not len(rows):
        return spread(np.nan, rows)
    ends = grid[first[rows], rows], grid[first[rows] + 1, rows]
    found = find_root(
        lambda x, rows: np.asarray(residual(spread(x, rows), *args))[rows],
        (np.minimum(*ends), np.maximum(*ends)),
        args=(rows,),
        tolerances={"xrtol": 1e-12},
        maxiter=200,
    )
    # A residual may also change its sign by a jump.
    change = abs(values[first[rows], rows] - values[first[rows] + 1, rows])
    return spread(
        np.where(found.success & (abs(found.f_x) <= 1e-6 * change), found.x, np.nan), rows
    )


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _differentiable(residual: Residual, steps: int, start: Any, end: Any, args: Any) -> Any:
    return _search(residual, steps, start, end, args)


@_differentiable.defjvp
def _implicit(residual: Residual, steps: int, primals: Any, tangents: Any) -> tuple[Any, Any]:
    x, args, changes = _search(residual, steps, *primals), primals[2], tangents[2]
    _, drift = jax.jvp(residual, (x, *args), (np.zeros_like(x), *changes))
    _, slope = jax.jvp(residual, (x, *args), (np.ones_like(x), *jax.tree.map(np.zeros_like, args)))
    return x, -drift / slope
