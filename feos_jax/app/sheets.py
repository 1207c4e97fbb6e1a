"""A sheet of inclusions, through the job behind `feos-jax inclusions`."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from feos_jax.app.answer import number
from feos_jax.app.diagrams import MAX_ISOCHORES
from feos_jax.app.fields import Field, FieldError, blaming, read_value, typed
from feos_jax.inclusions.trapping import CONSTRAINTS
from feos_jax.io.headers import DENSITY
from feos_jax.io.inclusions import QUANTITIES
from feos_jax.io.writing import as_text
from feos_jax.jobs.inclusions import Report, process
from feos_jax.jobs.summary import rows_text

FORMATS = ("xlsx", "csv")
_SHOWN_ROWS = 200
_LISTED_FAILURES = 5
# In view without scrolling, after the sheet's first column.
_LEADING = ("kind", "salinity_wt_pct", "density_kg_per_m3", "ph_MPa", "p_trap_MPa", "depth_trap_km")

OPTIONS = {
    "trapping": Field(
        "Trapped at",
        ("400 °C", "2 kbar", "8 km", "30 °C/km"),
        tuple(quantity for quantity in QUANTITIES if quantity.name in CONSTRAINTS),
    ),
    "overburden": Field("Density of the overburden", ("2.7 g/cm3", "1 g/cm3"), (DENSITY,)),
}


def interpret(upload: IO[bytes], form: Mapping[str, str], suffix: str = "") -> tuple[Report, bytes]:
    """The results, and with a suffix their file. Nothing stays on disk."""
    options = _options(form)
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder) / "sheet", Path(folder) / f"results.{suffix}"
        source.write_bytes(upload.read())
        with blaming("sheet"):
            report = process(source, output if suffix else None, **options)
        return report, output.read_bytes() if suffix else b""


def _options(form: Mapping[str, str]) -> dict[str, Any]:
    options: dict[str, Any] = {"host": "quartz" if "quartz" in form else None}
    for name, field in OPTIONS.items():
        if text := typed(form, name):
            quantity, value = read_value(name, field, text)
            if value <= 0:
                raise FieldError(name, f"{field.label}: {text!r} is not above zero")
            options["overburden_density" if quantity is DENSITY else quantity.name] = value
    return options | {"sigma": [part for part in typed(form, "sigma").split(",") if part.strip()]}


def preview(report: Report) -> dict[str, Any]:
    """The first rows as text, without empty columns, and a summary of all."""
    result, shown = report.inclusions, report.table.slice(0, _SHOWN_ROWS)
    columns = {name: _texts(shown[name]) for name in shown.schema.names}
    order = dict.fromkeys([shown.schema.names[0], *_LEADING, *columns])
    header = [name for name in order if any(columns.get(name, ()))]
    failed, notes = len(report.problems), list(report.notes)
    warnings = [f"Row {row}: {cause}" for row, cause in report.problems.items()][:_LISTED_FAILURES]
    if failed > _LISTED_FAILURES:
        warnings.append(f"{failed - _LISTED_FAILURES:,} more failed; see the column problem.")
    if len(result) > _SHOWN_ROWS:
        notes.append(f"These are the first {_SHOWN_ROWS} rows; the downloads hold all.")
    if len(result) > MAX_ISOCHORES:
        notes.append(f"There is no diagram of more than {MAX_ISOCHORES} inclusions.")
    if outside := int(np.sum(result.ok & ~result.in_range)):
        warnings.append(f"{rows_text(outside)} outside a model's range; see the column note.")
    return {
        "summary": f"{rows_text(len(result))}: {len(result) - failed:,} ok, {failed:,} failed",
        "header": header,
        "rows": list(zip(*(columns[name] for name in header), strict=True)),
        "failed": np.flatnonzero(~result.ok[:_SHOWN_ROWS]).tolist(),
        "drawable": failed < len(result) <= MAX_ISOCHORES,
        "warnings": warnings,
        "notes": notes,
    }


def _texts(column: pa.Array) -> list[str]:
    if pa.types.is_floating(column.type):
        return ["" if cell is None else number(cell) for cell in column.to_pylist()]
    return as_text(column).to_pylist()
