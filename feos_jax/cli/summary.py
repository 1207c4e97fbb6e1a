"""The report on standard error at the end of a run."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from feos_jax.cli.models import describe_range
from feos_jax.cli.source import Source
from feos_jax.cli.terminal import say
from feos_jax.status import Status

_LISTED_FAILURES = 10


def rows_text(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"


class Summary:
    """Counts and a few examples, so that its size does not grow with the table's."""

    def __init__(self, source: Source, quantities: Sequence[str]) -> None:
        self._source, self._quantities = source, quantities
        self.rows = 0
        self.failures: Counter[str] = Counter()
        self._outside = 0
        self._empty_cells: Counter[str] = Counter()
        self._examples: list[str] = []
        self._names = source.table.names

    def add(
        self,
        numbers: np.ndarray,
        status: np.ndarray,
        in_range: np.ndarray,
        problems: dict[int, str],
        names: list[str],
    ) -> None:
        self.rows += len(numbers)
        self.failures.update(Status(code).label for code in status[status != Status.OK])
        self._outside += int(np.sum((status == Status.OK) & ~in_range))
        self._names = names
        for row, problem in islice(problems.items(), _LISTED_FAILURES - len(self._examples)):
            self._examples.append(
                f"row {numbers[row]}, {problem}" if self._source.request.file else problem
            )

    def count_gaps(self, empty_cells: dict[str, int]) -> None:
        self._empty_cells.update(empty_cells)

    def print(self, findings: list[str]) -> None:
        request, failed = self._source.request, self.failures.total()
        if not request.quiet:
            for line in self._context():
                say(line, "dim")
            for line in findings:
                say(line)
            if gaps := [name for name, count in self._empty_cells.items() if count > failed]:
                say(f"Undefined in some rows, and left empty: {', '.join(gaps)}.", "yellow")
            if self._outside:
                info = self._source.eos.info
                say(
                    f"{rows_text(self._outside)} outside the published range of {info.name} "
                    f"({describe_range(info)}, and its compositions); see the column in_range.",
                    "yellow",
                )
        if failed or not request.quiet:
            counts = "".join(f", {count:,} {label}" for label, count in self.failures.items())
            saved = f" Wrote {request.output}." if str(request.output or "-") != "-" else ""
            say(
                f"{rows_text(self.rows)}: {self.rows - failed:,} ok{counts}.{saved}",
                "red" if failed else "green",
            )
        for example in self._examples:
            say(f"  {example}")
        if failed > len(self._examples):
            say(f"  and {failed - len(self._examples):,} more; see the columns status and problem.")

    def _context(self) -> list[str]:
        source = self._source
        names, lines = source.table.names, []
        if source.request.file:
            read = ", ".join(names[i] for i in source.reader.columns_read(self._quantities))
            lines.append(f"Read {read}.")
        lines += source.reader.notes
        renamed = [
            f"{old} to {new}"
            for old, new in zip(names, self._names, strict=True)
            if old and old != new
        ]
        if renamed:
            lines.append(f"Renamed, to keep headers distinct: {', '.join(renamed)}.")
        return lines
