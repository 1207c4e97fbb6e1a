"""The two ways in which input fails: as a whole, or row by row."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


class InputError(ValueError):
    """A file or an option cannot be used. The message names the cause; see also `remedies`."""


@dataclass
class Faults:
    """What is wrong with the rows of one batch, by position."""

    messages: dict[int, list[str]] = field(default_factory=dict)

    def add(self, row: int | np.integer, message: str) -> None:
        self.messages.setdefault(int(row), []).append(message)

    def flag(self, bad: np.ndarray, message: Callable[[int], str]) -> None:
        """Add a message for each row where `bad` is true."""
        for row in np.flatnonzero(bad).tolist():
            self.add(row, message(row))

    def mask(self, length: int) -> np.ndarray:
        bad = np.zeros(length, bool)
        bad[list(self.messages)] = True
        return bad
