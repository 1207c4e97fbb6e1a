"""One sheet of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pyarrow as pa

from feos_jax.io.errors import InputError
from feos_jax.io.limits import MAX_SHEET_ROWS, MAX_TITLE_ROWS, MAX_WORKBOOK_BYTES, batch_rows
from feos_jax.io.numbers import AMBIGUOUS
from feos_jax.io.remedies import remedies
from feos_jax.io.table import Header, HeaderFinder, Rows, Table, check_width

_ADVICE = "save the sheet as CSV, which has no limit"


def read_workbook(path: Path, find_header: HeaderFinder, sheet_name: str | None) -> Table:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
                limit = MAX_WORKBOOK_BYTES // 10**6
                raise InputError(f"the workbook unpacks to more than {limit} MB; {_ADVICE}")
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet, header, notes = _choose_sheet(book.worksheets, find_header, sheet_name)
            rows = [row for row in _rows(sheet) if row[0] > header.last_row and row[1]]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"this is not a readable xlsx workbook ({error})") from None

    width = max([len(header.names), *(len(cells) for _, cells in rows)])
    names = header.names + [""] * (width - len(header.names))
    columns = [_column(column[1:]) for column in zip_longest(names, *(row for _, row in rows))]
    numbers, step = np.array([number for number, _ in rows]), batch_rows(width)
    batches = (
        Rows(
            [column[start : start + step] for column in columns],
            numbers[start : start + step],
            progress=min(1.0, (start + step) / len(rows)),
        )
        for start in range(0, len(rows), step)
    )
    return Table(names, batches, notes)


def _choose_sheet(
    sheets: list[Any], find_header: HeaderFinder, name: str | None
) -> tuple[Any, Header, list[str]]:
    """The sheet of that name, or else the first visible one that holds a table of states."""
    if name is None:
        candidates = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        candidates = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
        if not candidates:
            titles = ", ".join(repr(sheet.title) for sheet in sheets)
            raise InputError(f"there is no sheet {name!r}; the workbook has {titles}")
    found = []
    for sheet in candidates:
        top = list(islice(_rows(sheet), MAX_TITLE_ROWS + 2))
        width = max((len(cells) for _, cells in top), default=0)
        records = [(n, [*map(_text, cells), *[""] * (width - len(cells))]) for n, cells in top]
        if header := find_header(records):
            found.append((sheet, header))
    if not found:
        raise InputError("the sheet is empty")
    tables = [entry for entry in found if entry[1].score > 1]
    sheet, header = tables[0] if tables else max(found, key=lambda entry: entry[1].score)
    others = ", ".join(repr(other.title) for other, _ in found if other is not sheet)
    advice = remedies().other_sheet
    notes = [f"Read sheet {sheet.title!r} and not {others}; {advice}."] if others else []
    return sheet, header, notes


def _rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """Each row's number and values, without the blank cells at its end."""
    sheet.reset_dimensions()  # some programs record a wrong size
    for number, row in enumerate(sheet.iter_rows(), start=1):
        values = [_value(cell) for cell in row]
        while values and values[-1] is None:
            values.pop()
        check_width(len(values))
        if values and number > MAX_SHEET_ROWS:
            raise InputError(f"the sheet has more than {MAX_SHEET_ROWS:,} rows; {_ADVICE}")
        yield number, values


def _value(cell: Any) -> Any:
    """What the user sees, where the format changes the meaning: 10% for 0.1, 007 for 7."""
    value = cell.value
    if isinstance(value, str):
        return value if value.strip() else None
    if type(value) in (int, float):
        form = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
        if "%" in form:
            return _text(float(f"{value * 100:.15g}")) + "%"
        if re.fullmatch("00+", form) and value == int(value):
            return f"{int(value):0{len(form)}d}"
    return value


def _text(value: Any) -> str:
    if isinstance(value, float) and re.match(AMBIGUOUS, repr(value)):
        return f"{value!r}0"  # a true number must not be taken for grouped thousands
    return "" if value is None else str(value)


def _column(values: tuple[Any, ...]) -> pa.Array:
    kinds = {type(value) for value in values if value is not None}
    if kinds in ({int}, {float}, {int, float}, {bool}, {datetime}):
        try:
            return pa.array(values)
        except (OverflowError, pa.ArrowInvalid):
            pass  # integers too long for a numeric column
    return pa.array([_text(value) for value in values], pa.string())
