"""A table in batches, whatever file it came from, and how its header is found."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pyarrow as pa

from feos_jax.io.errors import Faults, InputError
from feos_jax.io.headers import Quantity, header_score, is_unit, with_unit
from feos_jax.io.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from feos_jax.io.numbers import split_number

Record = tuple[int, list[str]]  # the row number that an editor shows, and the cells


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file. Whatever is None is detected."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    units: dict[str, str] = field(default_factory=dict)
    read_as: dict[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    balance: str | None = None

    def meaning(self, name: str) -> str:
        """The header that a column is read as; empty if it is to be left alone."""
        key = name.strip().casefold()
        if key in (ignored.casefold() for ignored in self.ignore):
            return ""
        return next((new for old, new in self.read_as.items() if old.casefold() == key), name)


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of a table."""

    columns: list[pa.Array]
    numbers: np.ndarray
    faults: Faults = field(default_factory=Faults)
    progress: float = 1.0  # the share of the file read so far

    def __len__(self) -> int:
        return len(self.numbers)


@dataclass(frozen=True)
class Table:
    names: list[str]
    batches: Iterator[Rows]
    notes: list[str] = field(default_factory=list)
    point_is_usual: bool = True  # false in the dialect of countries that write 1.000 for 1000

    def with_constants(self, constants: dict[str, str]) -> "Table":
        """The table with more columns, each the same in every row."""
        batches = (
            Rows(
                rows.columns + [pa.repeat(value, len(rows)) for value in constants.values()],
                rows.numbers,
                rows.faults,
                rows.progress,
            )
            for rows in self.batches
        )
        return Table(self.names + list(constants), batches, self.notes, self.point_is_usual)


def single_row() -> Table:
    """One row and no columns, for a state that is given in options alone."""
    return Table([], iter([Rows([], np.array([1]))]))


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"the table has {columns} columns; the limit is {MAX_COLUMNS}")


@dataclass(frozen=True)
class Header:
    names: list[str]
    last_row: int
    score: int


HeaderFinder = Callable[[Iterable[Record]], Header | None]


def find_header(
    records: Iterable[Record], quantities: Sequence[Quantity], options: ReadOptions
) -> Header | None:
    """The header among the first rows, joined with a row of units if one follows it."""
    top = [
        record for record in islice(records, MAX_TITLE_ROWS + 2) if any(map(str.strip, record[1]))
    ]
    if not top:
        return None
    check_width(max(filled_width(cells) for _, cells in top))
    scores = [header_score(list(map(options.meaning, cells)), quantities) for _, cells in top]
    best = scores.index(max(scores))
    number, cells = top[best]
    width = max(filled_width(cells), _unnamed_width(cells, top[best + 1 :]))
    names = [" ".join(cell.split()) for cell in cells[:width]]
    names[0] = names[0].removeprefix("# ")

    if best + 1 < len(top):
        below = [cell.strip().strip("()[]") for cell in top[best + 1][1][:width]]
        has_number = any(split_number(cell) for cell in below if cell != "1")
        if not has_number and any(is_unit(cell, quantities) for cell in below):
            number = top[best + 1][0]
            for index, unit in enumerate(below):
                names[index] = with_unit(names[index], unit, quantities)
    return Header(names, number, scores[best])


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not blank."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i].strip()), 0)


def _unnamed_width(header: list[str], below: list[Record]) -> int:
    """Columns with a blank header count if they hold something."""
    return min(len(header), max((filled_width(cells) for _, cells in below), default=0))
