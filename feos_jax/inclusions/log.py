"""What there is to say about each row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feos_jax.inclusions.correlations import ZERO_CELSIUS

Text = str | Callable[[int], str]


def celsius(T: Any) -> str:
    return f"{float(T) - ZERO_CELSIUS:.4g} °C"


@dataclass(frozen=True)
class Log:
    """Texts by row. Only those of `rows` are written, and none while derivatives are taken."""

    rows: np.ndarray
    problem: np.ndarray
    method: np.ndarray
    note: np.ndarray
    in_range: np.ndarray

    @classmethod
    def empty(cls, rows: np.ndarray) -> "Log":
        problem, method, note = np.full((3, len(rows)), "", object)
        return cls(rows, problem, method, note, np.ones(len(rows), bool))

    def within(self, rows: np.ndarray) -> "Log":
        return replace(self, rows=self.rows & rows)

    def _sound(self, where: Any) -> np.ndarray:
        sound = self.rows & (self.problem == "")
        return np.flatnonzero(sound & np.asarray(where) if sound.any() else sound)

    def _add(self, texts: np.ndarray, where: Any, text: Text) -> None:
        for row in self._sound(where):
            new = text if isinstance(text, str) else text(row)
            texts[row] = f"{texts[row]}; {new}" if texts[row] else new

    def refuse(self, where: Any, reason: Text) -> None:
        """A row keeps its first reason."""
        self._add(self.problem, where, reason)

    def name(self, method: str, where: Any = True) -> None:
        self._add(self.method, where, method)

    def remark(self, where: Any, note: Text) -> None:
        self._add(self.note, where, note)

    def extrapolated(self, where: Any, note: Text) -> None:
        self.in_range[self._sound(where)] = False
        self.remark(where, note)
