"""Write a table a batch at a time. A file appears whole or not at all."""

import codecs
import os
import re
import secrets
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from feos_jax.io.errors import InputError
from feos_jax.io.formulas import guarded
from feos_jax.io.limits import MAX_SHEET_ROWS
from feos_jax.io.numbers import PLAIN_NUMBER, is_text

_BLOCK = 1 << 20


class Writer(Protocol):
    def write(self, batch: pa.RecordBatch, numeric: Collection[int]) -> None:
        """Add rows. The columns at `numeric` are numbers, even if they come as text."""

    def finish(self) -> None:
        """Complete the output."""

    def abandon(self) -> None:
        """Let go of the output after a failure."""


def as_text(column: pa.Array) -> pa.Array:
    try:
        return column.cast(pa.string()).fill_null("")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists and bytes, from Parquet
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()])


class DelimitedWriter:
    """UTF-8 text with decimal points, quoted only where needed."""

    def __init__(self, file: BinaryIO, delimiter: str = ",") -> None:
        self._file, self._delimiter, self._started = file, delimiter, False

    def write(self, batch: pa.RecordBatch, numeric: Collection[int]) -> None:
        if not self._started:
            self._write_lines([pa.array([name]) for name in batch.schema.names])
            self._started = True
        self._write_lines(batch.columns)

    def _write_lines(self, columns: list[pa.Array]) -> None:
        lines = pc.binary_join_element_wise(*map(self._cells, columns), self._delimiter)
        self._emit("\n".join([*lines.to_pylist(), ""]))

    def _emit(self, text: str) -> None:
        self._file.write(text.encode())

    def _cells(self, column: pa.Array) -> pa.Array:
        text = as_text(column)
        if pa.types.is_primitive(column.type):
            return text
        text = guarded(text)
        special = pc.match_substring_regex(text, f'["\r\n{self._delimiter}]')
        if not special.true_count:
            return text
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        return pc.if_else(special, quoted, text)

    def finish(self) -> None:
        self._file.flush()

    def abandon(self) -> None:
        pass


class DelimitedFileWriter(DelimitedWriter):
    """Adds a byte-order mark to a file that is not pure ASCII, or Excel would show °C as Â°C."""

    _marked = False

    def _emit(self, text: str) -> None:
        if not (self._marked or text.isascii()):
            _prepend(self._file, codecs.BOM_UTF8)
            self._marked = True
        super()._emit(text)


def _prepend(file: BinaryIO, start: bytes) -> None:
    size = file.tell()
    for position in reversed(range(0, size, _BLOCK)):
        file.seek(position)
        block = file.read(min(_BLOCK, size - position))
        file.seek(position + len(start))
        file.write(block)
    file.seek(0)
    file.write(start)
    file.seek(0, os.SEEK_END)


class ParquetWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._writer: Any = None

    def write(self, batch: pa.RecordBatch, numeric: Collection[int]) -> None:
        import pyarrow.parquet as pq

        columns = batch.columns
        for index in numeric:
            if is_text(text := columns[index]):
                readable = pc.match_substring_regex(text, PLAIN_NUMBER)
                columns[index] = pc.if_else(readable, text, None).cast(pa.float64())
        batch = pa.record_batch(columns, names=batch.schema.names)
        self._writer = self._writer or pq.ParquetWriter(self._file, batch.schema)
        self._writer.write_batch(batch)

    def finish(self) -> None:
        if self._writer:
            self._writer.close()

    abandon = finish


class WorkbookWriter:
    """Holds the batches to the end, so that too many rows are refused before the slow part."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._batches: list[pa.RecordBatch] = []
        self._numeric: Collection[int] = ()

    def write(self, batch: pa.RecordBatch, numeric: Collection[int]) -> None:
        self._batches.append(batch)
        self._numeric = numeric
        if sum(map(len, self._batches)) >= MAX_SHEET_ROWS:
            raise InputError(
                f"xlsx output is limited to {MAX_SHEET_ROWS:,} rows; write .csv or .parquet"
            )

    def finish(self) -> None:
        from openpyxl import Workbook
        from openpyxl.utils import get_column_letter

        book = Workbook(write_only=True)
        sheet = book.create_sheet("results")
        names = self._batches[0].schema.names
        sheet.freeze_panes = "A2"
        for number, name in enumerate(names, start=1):
            sheet.column_dimensions[get_column_letter(number)].width = min(
                max(len(name) + 2, 11), 40
            )
        sheet.append([_text_cell(sheet, name) for name in names])
        for batch in self._batches:
            columns = [_cells(sheet, c, i in self._numeric) for i, c in enumerate(batch.columns)]
            for row in zip(*columns, strict=True):
                sheet.append(row)
        book.save(self._file)

    def abandon(self) -> None:
        pass


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))
    cell.data_type = "s"  # never a formula or an error value
    return cell


def _cells(sheet: Any, column: pa.Array, numeric: bool) -> Iterator[Any]:
    kind = column.type
    native = pa.types.is_floating(kind) or pa.types.is_boolean(kind) or pa.types.is_date(kind)
    if native or (pa.types.is_timestamp(kind) and kind.tz is None):
        return iter(column.to_pylist())

    def cell(text: str) -> Any:
        # Other text becomes a number only if it would look the same: not 007, 1.10 or 1e5.
        if re.match(PLAIN_NUMBER, text):
            value = float(text)
            if numeric or text in (f"{value:.15g}", repr(value)):
                return value
        return _text_cell(sheet, text) if text else None

    return map(cell, as_text(column).to_pylist())


_WRITERS: dict[str, Callable[[BinaryIO], Writer]] = {
    ".csv": DelimitedFileWriter,
    ".tsv": partial(DelimitedFileWriter, delimiter="\t"),
    ".xlsx": WorkbookWriter,
    ".parquet": ParquetWriter,
}


@contextmanager
def finishing(writer: Writer) -> Iterator[Writer]:
    try:
        yield writer
    except BaseException:
        writer.abandon()
        raise
    writer.finish()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only if the block ends without an error."""
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only, or not a file")
    try:
        file = draft.open("x+b")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def open_writer(path: Path) -> Iterator[Writer]:
    """A writer for the format that the file's extension names."""
    make = _WRITERS.get(path.suffix.lower())
    if make is None:
        raise InputError(f"cannot write {path}: the name must end in {', '.join(_WRITERS)}")
    with replacing(path) as file, finishing(make(file)) as writer:
        yield writer
