"""CSV and TSV files, read a batch at a time."""

import codecs
import csv
import os
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa

from feos_jax.io.encoding import detect_encoding
from feos_jax.io.errors import Faults, InputError
from feos_jax.io.formulas import unguarded
from feos_jax.io.limits import MAX_LINE_CHARACTERS, MAX_TITLE_ROWS, batch_rows
from feos_jax.io.remedies import remedies
from feos_jax.io.table import Header, HeaderFinder, Record, Rows, Table, filled_width

_DELIMITERS = ",;\t|"


def read_delimited(path: Path, find_header: HeaderFinder, encoding: str | None) -> Table:
    notes = []
    if encoding is None:
        encoding, guessed = detect_encoding(path)
        if guessed:
            advice = remedies().other_encoding
            notes.append(f"The file is not UTF-8 and was read as {encoding}; {advice}.")
    try:
        "".encode(codecs.lookup(encoding).name)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None

    with path.open(encoding=encoding, newline="") as file:
        top = list(islice(_lines(file), 2 * MAX_TITLE_ROWS))
    headers = {d: header for d in _DELIMITERS if (header := find_header(_sample(top, d)))}
    if not headers:
        raise InputError("the file is empty")
    if all(len(header.names) == 1 or not header.score for header in headers.values()):
        spaced = find_header(_sample(top, " "))
        if spaced and spaced.score > max(header.score for header in headers.values()):
            headers = {" ": spaced}
    delimiter = max(headers, key=lambda d: (headers[d].score, len(headers[d].names)))
    batches = _batches(path, encoding, delimiter, headers[delimiter])
    names = unguarded(pa.array(headers[delimiter].names, pa.string())).to_pylist()
    return Table(names, batches, notes, point_is_usual=delimiter != ";")


def _lines(file: TextIO) -> Iterator[str]:
    try:
        while line := file.readline(MAX_LINE_CHARACTERS):
            if len(line) == MAX_LINE_CHARACTERS:
                raise InputError(f"a line is longer than {MAX_LINE_CHARACTERS:,} characters")
            yield line.strip("\ufeff\x1a").replace("\0", "")
    except UnicodeError:
        advice = remedies().settle_encoding
        raise InputError(f"the file is not {file.encoding} text; {advice}") from None


def _sample(lines: list[str], delimiter: str) -> Iterator[Record]:
    """The first records under a delimiter that may be the wrong one."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error:
        return


def _records(lines: Iterable[str], delimiter: str, skip: int) -> Iterator[Record]:
    """The records after the first `skip` lines. An open quote would swallow rows, so it stops."""
    raw: list[str] = []

    def remembered() -> Iterator[str]:
        for line in islice(lines, skip, None):
            raw.append(line)
            yield line

    number = skip + 1
    try:
        for cells in csv.reader(remembered(), delimiter=delimiter, skipinitialspace=True):
            if len(raw) > 1:
                list(csv.reader(raw, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield number, cells
            number += len(raw)
            raw.clear()
    except csv.Error:
        raise InputError(f"row {number} has an unclosed quote or an overlong cell") from None


def _is_data(cells: list[str], names: list[str]) -> bool:
    """False for empty rows, comments and the header repeated."""
    if not any(map(str.strip, cells)) or cells == names:
        return False
    return not (cells[0].startswith(("#", "```")) and filled_width(cells) == 1)


def _batches(path: Path, encoding: str, delimiter: str, header: Header) -> Iterator[Rows]:
    width, size = len(header.names), path.stat().st_size
    with path.open(encoding=encoding, newline="") as file:
        records = _records(_lines(file), delimiter, header.last_row)
        data = (record for record in records if _is_data(record[1], header.names))
        while batch := list(islice(data, batch_rows(width))):
            faults = Faults()
            for row, (_, cells) in enumerate(batch):
                if len(cells) != width:
                    if (filled := filled_width(cells)) > width:
                        extra = delimiter.join(cells[width:filled])
                        faults.add(row, f"{filled} cells under {width} headers; extra: {extra!r}")
                    cells[:] = (cells + [""] * width)[:width]
            numbers, rows = zip(*batch, strict=True)
            columns = [unguarded(pa.array(cells, pa.string())) for cells in zip(*rows, strict=True)]
            yield Rows(
                columns, np.array(numbers), faults, os.lseek(file.fileno(), 0, os.SEEK_CUR) / size
            )
