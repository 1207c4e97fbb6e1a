"""Find points on phase boundaries, by testing stability along lines across a diagram."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from feos_jax.numerics.continuation import Vector
from feos_jax.trace.curves import Section
from feos_jax.trace.fluid import Probe

# T, p and x, from the numbers of lines and positions along them between 0 and 1.
Lines = Callable[[Vector, Vector], tuple[Vector, Vector, Vector]]

_PROBES = 64
_HALVINGS = 26
_JUMP = 0.004  # in packing


def levels(count: int) -> Vector:
    """Where lines cross a range from 0 to 1. The outermost catch whatever leaves the diagram."""
    return np.linspace(1e-5, 1 - 1e-5, count)


def _rows(probe: Probe, index: NDArray[np.intp | np.bool_]) -> Probe:
    return Probe._make(array[index] for array in probe)


def _joined(first: Probe, second: Probe) -> Probe:
    return Probe._make(map(np.concatenate, zip(first, second, strict=True)))


def boundary_guesses(section: Section, lines: Lines, count: int) -> list[Vector]:
    """Pairs of phases that nearly coexist. The first of each has its line's composition.

    An interval is halved while one end is stable and the other not. It is halved too while the
    density differs much between stable ends, since a narrow two-phase region may lie between.
    """

    def probe(line: Vector, position: Vector) -> Probe:
        return section.fluid.probe(*lines(line, position))

    line, place = np.divmod(np.arange(count * _PROBES), _PROBES)
    position = levels(_PROBES)[place]
    width = position[1] - position[0]
    grid = probe(line, position)
    if not np.any(grid.stable | grid.unstable):
        raise ValueError(f"{section.fluid.model.name} is undefined at these conditions")
    (index,) = np.nonzero(place < _PROBES - 1)
    line, position, left, right = (
        line[index],
        position[index],
        _rows(grid, index),
        _rows(grid, index + 1),
    )
    for halving in range(_HALVINGS + 1):
        jumps = left.stable & right.stable & (np.abs(left.packing - right.packing) > _JUMP)
        keep = jumps | (left.stable & right.unstable) | (left.unstable & right.stable)
        line, position, left, right = (
            line[keep],
            position[keep],
            _rows(left, keep),
            _rows(right, keep),
        )
        if halving < _HALVINGS:
            width /= 2
            middle = probe(line, position + width)
            line, position = np.tile(line, 2), np.append(position, position + width)
            left, right = _joined(left, middle), _joined(middle, right)

    guesses = []
    for k, (T, p, _) in enumerate(zip(*lines(line, position), strict=True)):
        outside, inside = (left, right) if left.stable[k] else (right, left)
        has_jumped = abs(left.packing[k] - right.packing[k]) > _JUMP
        other = inside.rho[k] if has_jumped else inside.rival[k]
        guesses.append(section.pack(T, p, np.stack([outside.rho[k], other])))
    return guesses
