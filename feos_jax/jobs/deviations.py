"""How far computed values lie from measured ones."""

import numpy as np

from feos_jax.jobs.summary import rows_text


class Deviations:
    """Running statistics of 100 (computed - measured) / measured."""

    def __init__(self, measured_header: str) -> None:
        self._header = measured_header
        self._count = self._unmeasured = self._worst_row = 0
        self._sum = self._absolute_sum = self._worst = 0.0

    def add(
        self, computed: np.ndarray, measured: np.ndarray, row_numbers: np.ndarray
    ) -> np.ndarray:
        """Record a batch, and return its deviations in percent."""
        percent = 100 * (computed - measured) / np.where(measured == 0, np.nan, measured)
        known = np.isfinite(percent)
        self._unmeasured += int(np.sum(np.isfinite(computed) & ~known))
        if known.any():
            self._count += int(known.sum())
            self._sum += percent[known].sum()
            self._absolute_sum += abs(percent[known]).sum()
            worst = np.nanargmax(abs(percent))
            if abs(percent[worst]) >= abs(self._worst):
                self._worst, self._worst_row = percent[worst], row_numbers[worst]
        return percent

    def lines(self) -> list[str]:
        lines = []
        if self._count:
            lines.append(
                f"Deviation from {self._header} in {rows_text(self._count)}: "
                f"mean absolute {self._absolute_sum / self._count:.3g}%, "
                f"bias {self._sum / self._count:+.3g}%, "
                f"largest {self._worst:+.3g}% (row {self._worst_row})."
            )
        if self._unmeasured:
            lines.append(f"{self._header} has no usable value in {rows_text(self._unmeasured)}.")
        return lines
