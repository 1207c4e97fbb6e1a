"""Many small sets of equations at once, whose residuals call the public solvers.

Slopes are finite differences, as the solvers' own derivatives would double the time to compile.
"""

from collections.abc import Callable

import numpy as np

# From unknowns (..., rows, unknowns) to residuals (..., rows, equations), each of order one when it
# matters. A row of NaN is skipped, and a NaN residual marks a point that must not be visited.
Residuals = Callable[[np.ndarray], np.ndarray]

TOLERANCE = 5e-4
STEP = 1e-6
_MOST_ITERATIONS = 40
_SHORT_OF_ZERO = 0.97  # a residual may be NaN just past its root


def jacobian(residuals: Residuals, u: np.ndarray, r: np.ndarray, high: np.ndarray) -> np.ndarray:
    """By row, equation and unknown."""
    steps = np.where(u + STEP > high, -STEP, STEP)
    moved = residuals(u + steps * np.eye(u.shape[-1])[:, None])
    return np.moveaxis(moved - r, 0, -1) / steps[:, None]


def newton_step(slopes: np.ndarray, r: np.ndarray) -> np.ndarray:
    """NaN for a row that has any."""
    is_finite = np.isfinite(slopes).all((1, 2)) & np.isfinite(r).all(1)
    step = -np.linalg.pinv(np.nan_to_num(slopes, posinf=0, neginf=0)) @ np.nan_to_num(r)[..., None]
    return np.where(is_finite[:, None], step[..., 0], np.nan)


def solve(
    residuals: Residuals, start: np.ndarray, low: np.ndarray, high: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns of least misfit within bounds, and their residuals, by Gauss and Newton."""
    u, r = start, residuals(start)
    step, length, has_moved = np.zeros_like(u), np.ones(len(u)), np.ones(len(u), bool)
    for _ in range(_MOST_ITERATIONS):
        is_open = (np.abs(r).max(1) > TOLERANCE) & (length > 1e-3)
        if (due := is_open & has_moved).any():
            slopes = jacobian(residuals, np.where(due[:, None], u, np.nan), r, high)
            free = newton_step(slopes, r)
            is_held = ((u <= low) & (free < 0)) | ((u >= high) & (free > 0))
            new = _SHORT_OF_ZERO * newton_step(slopes * ~is_held[:, None], r)
            new /= np.maximum(1.0, np.abs(new / reach).max(1, keepdims=True))
            step = np.where(due[:, None], new, step)
        if not (is_open := is_open & (np.abs(step).max(1) > 1e-9)).any():
            break
        trial = np.where(is_open[:, None], np.clip(u + length[:, None] * step, low, high), np.nan)
        found = residuals(trial)
        has_moved = np.sum(found**2, 1) < np.sum(r**2, 1)
        u, r = np.where(has_moved[:, None], trial, u), np.where(has_moved[:, None], found, r)
        length = np.where(has_moved, np.minimum(1.0, 2 * length), length / 2.5)
    return u, r
