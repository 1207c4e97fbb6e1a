"""Numbers as people type them: decimal commas, digit groups, and a unit or percent sign."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from feos_jax.io.remedies import remedies
from feos_jax.io.units import plain

PLAIN_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
# 1,234 and 1.234 are each a thousand or one, depending on the country.
AMBIGUOUS = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_NUMBER = re.compile(r"([+-]?[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}))*)(?:[eEdD]([+-]?\d+))? ?(.*)")
_EVIDENCE_ROWS = 2000


def split_number(text: str) -> tuple[str, str] | None:
    """The number at the start of a text, and what follows it."""
    match = _NUMBER.fullmatch(plain(text).removeprefix("'"))
    return match and (match[1] + (f"e{match[2]}" if match[2] else ""), match[3])


def _readings(number: str) -> dict[str, float]:
    """The value under each decimal mark for which the number is well formed."""
    digits, _, exponent = number.partition("e")
    readings = {}
    for mark, group in ((".", ","), (",", r"\.")):
        grouped = rf"|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+" if not exponent else ""
        if re.fullmatch(rf"[+-]?(\d*{grouped})([{mark}]\d*)?", digits):
            bare = re.sub(rf"[^\d+\-{mark}]", "", digits).replace(mark, ".")
            readings[mark] = float(f"{bare}e{exponent or 0}")
    return readings


def parse_number(number: str, decimal: str | None) -> float:
    """The value of a number. `decimal` settles those that have two readings."""
    readings = _readings(number)
    if not readings:
        raise ValueError("is not a number")
    if decimal in readings:
        return readings[decimal]
    if len(set(readings.values())) > 1:
        low, high = sorted(readings.values(), key=abs)
        raise ValueError(f"may be {low:g} or {high:g}; {remedies().settle_decimal_mark}")
    return next(iter(readings.values()))


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def decimal_marks(columns: Iterable[pa.Array]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    marks: set[str] = set()
    for column in filter(is_text, columns):
        for text in pc.unique(column[:_EVIDENCE_ROWS].drop_null()).to_pylist():
            if (parts := split_number(text)) and len(readings := _readings(parts[0])) == 1:
                marks.update(readings)
    return marks


@dataclass(frozen=True)
class Numbers:
    """A column of cells, read."""

    values: np.ndarray  # NaN where empty or unreadable
    empty: np.ndarray
    errors: dict[int, str]
    cells: pa.Array  # as given, but with readable numbers in the plain form


def read_numbers(
    column: pa.Array, decimal: str | None, with_suffix: Callable[[float, str], float]
) -> Numbers:
    """Read a column. `with_suffix` converts cells such as `10%`, or raises ValueError."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        infinite = {int(row): "the number is not finite" for row in np.isinf(values).nonzero()[0]}
        return Numbers(
            np.where(np.isinf(values), np.nan, values), np.isnan(values), infinite, column
        )

    text = pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
    tidy = pc.replace_substring(text, ",", ".") if decimal == "," else text
    simple = pc.match_substring_regex(tidy, PLAIN_NUMBER)
    if decimal != ".":
        doubtful = pc.match_substring_regex(text, AMBIGUOUS.replace("[.,]", r"\."))
        simple = pc.and_not(simple, doubtful)
    values = np.array(pc.if_else(simple, tidy, None).cast(pa.float64()), float)
    values[np.isinf(values)] = np.nan
    empty = np.array(pc.equal(text, ""))
    cells = pc.if_else(np.isnan(values), text, tidy)

    others = np.isnan(values) & ~empty
    errors, rewritten = {}, []
    for row, cell in zip(np.flatnonzero(others), text.filter(others).to_pylist(), strict=True):
        try:
            values[row] = _read_cell(cell, decimal, with_suffix)
            rewritten.append(f"{values[row]:.15g}")
        except ValueError as error:
            errors[int(row)] = f"{cell[:60]!r} {error}"
            rewritten.append(cell)
    cells = pc.replace_with_mask(cells, pa.array(others), pa.array(rewritten, pa.string()))
    return Numbers(values, empty, errors, cells)


def _read_cell(cell: str, decimal: str | None, with_suffix: Callable[[float, str], float]) -> float:
    parts = split_number(cell)
    if not parts:
        raise ValueError("is not a number")
    value = parse_number(parts[0], decimal)
    if not np.isfinite(value):
        raise ValueError("is too large")
    return with_suffix(value, parts[1]) if parts[1] else value
