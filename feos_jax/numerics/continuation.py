"""Follow the solutions of n equations in n + 1 unknowns, by pseudo-arclength continuation.

This runs on the host, in NumPy. A curve's number of points is not known in advance, and its
events need decisions that compiled code makes badly.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Equations = Callable[[Vector], tuple[Vector, Vector]]  # the residual and its Jacobian
Event = TypeVar("Event")

LONGEST_STEP = 0.05
SHORTEST_STEP = 1e-7
_TURN = 0.08  # the angle aimed at between one tangent and the next
_MOST_POINTS = 5000
_LEAP = 1e-4


class Curve(Protocol):
    """Equations whose solutions form a curve."""

    def equations(self, u: Vector) -> tuple[Vector, Vector]:
        """The residual and its Jacobian; NaN where they have no value."""

    def weights(self, u: Vector) -> Vector:
        """How much each unknown counts in lengths and angles near `u`."""

    def reach(self, u: Vector, tangent: Vector) -> float:
        """The longest step that is safe from here."""


class Box(NamedTuple):
    """Bounds on the first unknowns."""

    low: Vector
    high: Vector

    def contains(self, u: Vector) -> bool:
        first = u[: len(self.low)]
        return bool(np.all((self.low - 1e-12 <= first) & (first <= self.high + 1e-12)))

    def is_leaving(self, u: Vector, heading: Vector) -> bool:
        """Whether `u` lies on a bound, and heads out."""
        first, rate = u[: len(self.low)], heading[: len(self.low)]
        room = np.where(rate > 0, self.high - first, first - self.low)
        return bool(np.any((room < 1e-12) & (np.abs(rate) > 0)))

    def exit(self, inside: Vector, outside: Vector) -> tuple[int, Vector]:
        """Which unknown is the first to meet a bound on a straight line, and the point there."""
        size = len(self.low)
        bound = np.clip(outside[:size], self.low, self.high)
        beyond = np.flatnonzero(np.abs(bound - outside[:size]) > 1e-12)
        shares = (bound - inside[:size])[beyond] / (outside - inside)[beyond]
        index = int(beyond[np.argmin(shares)])
        point = inside + shares.min() * (outside - inside)
        point[index] = bound[index]
        return index, point


class Halt(Enum):
    """Why `follow` stopped of its own accord."""

    BOUND = auto()
    CLOSED = auto()
    UNDEFINED = auto()
    REFUSED = auto()
    STALLED = auto()


def newton(equations: Equations, u: Vector, most_iterations: int = 25) -> Vector | None:
    """The root of a square system near `u`, or None. No unknown moves by over 1 at a time."""
    for _ in range(most_iterations):
        residual, jacobian = equations(u)
        try:
            step = np.linalg.solve(jacobian, -residual)
        except np.linalg.LinAlgError:
            return None
        size = np.abs(step).max()
        if not np.isfinite(size):
            return None
        u = u + step / max(size, 1.0)
        # Where the system is nearly singular, round-off keeps the steps from getting small.
        if size < 1e-8 or (size < 1e-5 and np.abs(residual).max() < 1e-13):
            return u
    return None


def correct(
    curve: Curve, guess: Vector, normal: Vector, level: float | None = None, iterations: int = 25
) -> Vector | None:
    """Where the curve meets the plane `normal @ u = level`, by default that through `guess`."""
    target = normal @ guess if level is None else level

    def bordered(u: Vector) -> tuple[Vector, Vector]:
        residual, jacobian = curve.equations(u)
        return np.append(residual, normal @ u - target), np.vstack([jacobian, normal])

    return newton(bordered, guess, iterations)


def pin(curve: Curve, guess: Vector, index: int) -> Vector | None:
    """The point of the curve that shares one unknown with `guess`."""
    return correct(curve, guess, np.eye(len(guess))[index])


def tangent(curve: Curve, u: Vector, towards: Vector | None = None) -> Vector:
    """The curve's direction at `u`, of unit length; NaN if it has none."""
    jacobian, weights = curve.equations(u)[1], curve.weights(u)
    if not np.isfinite(jacobian).all():
        return np.full_like(u, np.nan)
    scaled = jacobian / weights
    scaled /= np.linalg.norm(scaled, axis=1, keepdims=True)
    direction = np.linalg.svd(scaled)[2][-1]
    backwards = towards is not None and direction @ (towards * weights) < 0
    return (-direction if backwards else direction) / weights


def project(curve: Curve, guess: Vector) -> Vector | None:
    """The point of the curve that is about the nearest to `guess`."""
    return correct(curve, guess, tangent(curve, guess) * curve.weights(guess) ** 2)


def distance(curve: Curve, u: Vector, line: Sequence[Vector]) -> float:
    """From `u` to the straight pieces that join the points of `line`."""
    corners = (np.array([*line, line[-1]]) - u) * curve.weights(u)
    starts, pieces = corners[:-1], np.diff(corners, axis=0)
    along = -np.sum(starts * pieces, 1) / np.maximum(np.sum(pieces**2, 1), 1e-300)
    return float(np.linalg.norm(starts + along.clip(0, 1)[:, None] * pieces, axis=1).min())


def _advance(curve: Curve, box: Box, u: Vector, heading: Vector, step: float) -> Vector | None:
    """One step of predictor and corrector, which ends on a bound rather than beyond it."""
    weights, guess = curve.weights(u), u + step * heading
    new = guess
    if box.contains(guess):
        corrected = correct(curve, guess, heading * weights**2, iterations=8)
        if corrected is None or np.linalg.norm((corrected - guess) * weights) > 0.3 * step:
            return None
        if box.contains(new := corrected):
            return new
    index, guess = box.exit(u, new)
    landed = pin(curve, guess, index)
    is_near = landed is not None and np.linalg.norm((landed - guess) * weights) < step
    return landed if is_near else None


def _leap(curve: Curve, box: Box, u: Vector, heading: Vector) -> Vector | None:
    """The curve's sequel, if the equations jump or are singular in the first unknown."""
    guess = u.copy()
    guess[0] = np.clip(u[0] + np.sign(heading[0]) * _LEAP, box.low[0], box.high[0])
    new = pin(curve, guess, 0) if abs(heading[0]) > 1e-6 else None
    return new if new is not None and box.contains(new) and distance(curve, new, [u]) < 1 else None


def follow(
    curve: Curve,
    box: Box,
    start: Vector,
    heading: Vector,
    inspect: Callable[[Vector, Vector], tuple[Vector, Event] | bool],
) -> tuple[list[Vector], Event | Halt]:
    """The points from `start`, roughly along `heading`, and why there are no more.

    `inspect(last, new)` returns true to go on, false to refuse the new point and have a shorter
    step tried, or else the curve's final point and an event.
    """
    points, heading = [start], tangent(curve, start, heading)
    step, refused = LONGEST_STEP / 4, False
    while len(points) < _MOST_POINTS:
        u = points[-1]
        step = min(step, LONGEST_STEP, curve.reach(u, heading))
        if box.is_leaving(u, heading):
            return points, Halt.BOUND
        is_stuck = not step >= SHORTEST_STEP
        if is_stuck and refused:
            return points, Halt.REFUSED
        new = _leap(curve, box, u, heading) if is_stuck else _advance(curve, box, u, heading, step)
        verdict: tuple[Vector, Event] | bool = False
        refused = False
        if new is not None:
            ahead = tangent(curve, new, new - u if not is_stuck else heading)
            turn = float(np.linalg.norm((ahead - heading) * curve.weights(new)))
            has_leapt = is_stuck and ahead[0] * heading[0] > 0
            if turn < 4 * _TURN or has_leapt or box.is_leaving(new, ahead):
                verdict = inspect(u, new)
                refused = verdict is False
        if isinstance(verdict, tuple):
            return [*points, verdict[0]], verdict[1]
        if new is None or not verdict:
            if is_stuck:
                beyond = curve.equations(u + 100 * SHORTEST_STEP * heading)[0]
                return points, Halt.STALLED if np.isfinite(beyond).all() else Halt.UNDEFINED
            step /= 2
            continue
        has_left = len(points) > 10 and distance(curve, start, [points[-10]]) > 2 * step
        if has_left and distance(curve, start, [u, new]) < 0.1 * step:
            return [*points, start], Halt.CLOSED
        points.append(new)
        heading = ahead
        step = LONGEST_STEP / 4 if is_stuck else step * min(2, max(0.5, _TURN / (turn + 1e-12)))
    return points, Halt.STALLED
