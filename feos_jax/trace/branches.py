"""Whole branches of a curve, from a point anywhere on them."""

from collections.abc import Callable
from typing import NamedTuple

from feos_jax.numerics.continuation import Box, Curve, Vector, follow, tangent
from feos_jax.trace.curves import end_of
from feos_jax.trace.result import End

Inspector = Callable[[Vector, Vector], tuple[Vector, End] | bool]

SAME_CURVE = 0.01  # a point this near a traced branch lies on it


class Branch(NamedTuple):
    line: list[Vector]
    ends: tuple[End, End]

    def reversed(self) -> "Branch":
        return Branch(self.line[::-1], self.ends[::-1])

    def rising(self) -> "Branch":
        """Starting from the end with the lower T and p."""
        falls = self.line[0][:2].sum() > self.line[-1][:2].sum() + 1e-9
        return self.reversed() if falls else self


def onward(
    curve: Curve, box: Box, origin: End, start: Vector, heading: Vector, inspect: Inspector
) -> Branch:
    """The branch that has one end at `start`."""
    line, reason = follow(curve, box, start, heading, inspect)
    return Branch(line, (origin, end_of(reason, box, line[-1])))


def through(curve: Curve, box: Box, start: Vector, inspect: Inspector) -> Branch:
    """The branch that passes `start`."""
    heading = tangent(curve, start)
    ahead = onward(curve, box, End.CLOSED, start, heading, inspect)
    if ahead.ends[1] is End.CLOSED:
        return ahead
    behind = onward(curve, box, End.CLOSED, start, -heading, inspect)
    return Branch(behind.line[:0:-1] + ahead.line, (behind.ends[1], ahead.ends[1]))
