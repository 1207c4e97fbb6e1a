"""Figures and their numbers as files, which appear whole or not at all."""

import os
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feos_jax.io.errors import InputError
from feos_jax.io.writing import open_writer, replacing
from feos_jax.plot.canvas import RECORDS, Columns

# Without dates, the same figure gives the same bytes.
_PICTURES: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}
_TABLES = ".csv", ".tsv", ".xlsx", ".parquet"


def curves(drawing: Axes | Figure) -> Columns:
    """The numbers behind axes or a figure, in SI units: a row for each phase of each point."""
    panels = [drawing] if isinstance(drawing, Axes) else drawing.axes
    tables, count = [], 0
    for panel, ax in enumerate(panels):
        for table in (RECORDS[line] for line in ax.lines if line in RECORDS):
            numbers = table["curve"] + count
            tables.append({"panel": np.full(len(numbers), panel), **table, "curve": numbers})
            count = numbers.max(initial=count - 1) + 1
    if not tables:
        raise ValueError("nothing here was drawn by fj.plot")
    return {
        name: np.concatenate([t.get(name, np.full(len(t["curve"]), np.nan)) for t in tables])
        for name in dict.fromkeys(name for table in tables for name in table)
    }


def check_name(path: Path) -> None:
    if path.suffix.lower() not in (endings := (*_PICTURES, *_TABLES)):
        raise InputError(f"cannot write {path}: the name must end in {', '.join(endings)}")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")


def save(drawing: Axes | Figure, *paths: str | os.PathLike[str], dpi: float = 300) -> None:
    """Write the figure as .png, .svg or .pdf, or its curves as .csv, .tsv, .xlsx or .parquet."""
    if not paths:
        raise TypeError("save needs a file name, as in save(ax, 'diagram.pdf')")
    files = list(map(Path, paths))
    for path in files:
        check_name(path)
    for path in files:
        if path.suffix.lower() in _TABLES:
            _write_table(curves(drawing), path)
        else:
            _write_picture(drawing.figure.figure, path, dpi)


def _write_table(columns: Columns, path: Path) -> None:
    arrays = [pa.array(column, from_pandas=True) for column in columns.values()]  # NaN is empty
    with open_writer(path) as writer:
        writer.write(pa.record_batch(arrays, names=list(columns)), ())


def _write_picture(figure: Figure, path: Path, dpi: float) -> None:
    ending = path.suffix.lower()
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with mpl.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "feos_jax"}), replacing(path) as file:
        figure.savefig(
            file, format=ending[1:], dpi=dpi, bbox_inches="tight", metadata=_PICTURES[ending]
        )
