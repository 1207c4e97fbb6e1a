"""Open a table of any supported kind."""

import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from feos_jax.io.delimited import read_delimited
from feos_jax.io.errors import InputError
from feos_jax.io.headers import Quantity
from feos_jax.io.limits import batch_rows
from feos_jax.io.remedies import option
from feos_jax.io.table import ReadOptions, Rows, Table, check_width, find_header

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it, or pipe it in with - as the file name",
    b"%PDF": "a PDF document, not a table",
}


@contextmanager
def open_table(path: Path, quantities: Sequence[Quantity], options: ReadOptions) -> Iterator[Table]:
    """The table in a file, or on standard input if `path` is `-`. Content decides the format."""
    with ExitStack() as stack:
        if str(path) == "-" or not path.is_file():
            # Detection reads a file twice, which a pipe does not allow.
            source = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
            with path.open("wb") as copy:
                shutil.copyfileobj(source, copy)
        yield _read(path, quantities, options)


def _read(path: Path, quantities: Sequence[Quantity], options: ReadOptions) -> Table:
    with path.open("rb") as file:
        start = file.read(4)
    finder = partial(find_header, quantities=quantities, options=options)
    if start == b"PK\x03\x04":
        from feos_jax.io.workbook import read_workbook

        return read_workbook(path, finder, options.sheet)
    for mark, what in _REFUSED.items():
        if start.startswith(mark):
            raise InputError(f"the file is {what}")
    if options.sheet is not None:
        raise InputError(f"{option('sheet')} is for xlsx workbooks, and this file is not one")
    if start == b"PAR1":
        return _read_parquet(path)
    return read_delimited(path, finder, options.encoding)


@contextmanager
def _parquet_errors() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"this is not a readable Parquet file ({error})") from None


def _read_parquet(path: Path) -> Table:
    import pyarrow.parquet as pq

    with _parquet_errors():
        names = pq.read_schema(path).names
    check_width(len(names))

    def batches() -> Iterator[Rows]:
        done = 0
        with _parquet_errors(), pq.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
            for batch in file.iter_batches(batch_rows(len(names))):
                numbers = done + 1 + np.arange(len(batch))
                done += len(batch)
                yield Rows(batch.columns, numbers, progress=done / file.metadata.num_rows)

    return Table(names, batches())
