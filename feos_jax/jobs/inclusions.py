"""From a sheet of microthermometry to trapping conditions."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from feos_jax.inclusions import Inclusions, interpret
from feos_jax.inclusions.correlations import ZERO_CELSIUS
from feos_jax.inclusions.trapping import CONSTRAINTS
from feos_jax.io.errors import Faults, InputError
from feos_jax.io.inclusions import QUANTITIES, InclusionReader
from feos_jax.io.reading import open_table
from feos_jax.io.remedies import option
from feos_jax.io.table import ReadOptions, Rows, Table
from feos_jax.io.units import Unit
from feos_jax.io.writing import Writer, open_writer
from feos_jax.jobs.run import unique_names
from feos_jax.jobs.source import as_input_error
from feos_jax.status import FeosWarning

MAX_INCLUSIONS = 20_000  # pairs may lie anywhere, so the sheet is held whole
_CELSIUS, _MPA = Unit(1.0, ZERO_CELSIUS), Unit(1e6)
_FLUID = {
    "density": ("kg_per_m3", Unit()),
    "v": ("cm3_per_mol", Unit(1e-6)),
    "Th": ("C", _CELSIUS),
    "ph": ("MPa", _MPA),
    "T_trap": ("C", _CELSIUS),
    "p_trap": ("MPa", _MPA),
    "depth": ("km", Unit(1e3)),
}
_HEADERS = {"Th": "Th_total", "depth": "depth_trap"}


@dataclass(frozen=True)
class Report:
    """`table` is what was written. `problems` gives each failure by its row in the file."""

    inclusions: Inclusions
    table: pa.RecordBatch
    notes: list[str]
    problems: dict[int, str]


def process(
    input_path: Path | str,
    output_path: Path | str | None = None,
    *,
    reading: ReadOptions | None = None,
    sigma: Sequence[str] = (),
    isochore_at: Sequence[float] = (),
    open_output: Callable[[Path], AbstractContextManager[Writer]] = open_writer,
    **options: Any,
) -> Report:
    """Interpret a sheet, and write it with the results to `output_path`, if there is one.

    Args:
        sigma: Standard deviations such as "Th=2", for rows that have none of their own.
        isochore_at: Temperatures, in K, at which to add the isochore's pressure.
        open_output: Opens `output_path` for writing.
        options: Those of `inclusions.interpret`, in SI units. A constraint on trapping,
            such as `T_trap`, holds for the rows that have none of their own.

    Raises:
        InputError: If the file or an option is unusable.
    """
    source, reading = Path(input_path), reading or ReadOptions()
    output = Path(output_path) if output_path else None
    if output and source.exists() and output.exists() and output.samefile(source):
        raise InputError(f"{output} is the input file; choose another name for the output")
    with open_table(source, QUANTITIES, reading) as table:
        reader, rows = InclusionReader(table, reading), _all_rows(table)
    arguments, cells = reader.read(rows)
    for name, spread in reader.spreads_given(sigma).items():
        own = arguments["sigma"].get(name, np.nan)
        arguments["sigma"][name] = np.where(np.isnan(own), spread, own)
    _add_constraint(arguments, {name: options.pop(name, None) for name in CONSTRAINTS}, len(rows))
    with warnings.catch_warnings(), as_input_error():
        warnings.simplefilter("ignore", FeosWarning)
        result = interpret(**arguments, **options)
    for row, messages in rows.faults.messages.items():
        result.problem[row] = "; ".join(messages)
    added = _columns(result, isochore_at)
    names = unique_names(table.names, list(added))
    batch = pa.record_batch([*cells, *added.values()], names=[*names, *added])
    if output:
        with open_output(output) as writer:
            writer.write(batch, reader.used())
    problems = {int(rows.numbers[row]): result.problem[row] for row in np.flatnonzero(~result.ok)}
    notes = [f"Read {', '.join(reader.names_read())}.", *reader.notes]
    return Report(result, batch, notes, problems)


def _all_rows(table: Table) -> Rows:
    batches, faults, count = [], Faults(), 0
    for rows in table.batches:
        faults.messages |= {count + row: texts for row, texts in rows.faults.messages.items()}
        batches.append(rows)
        if (count := count + len(rows)) > MAX_INCLUSIONS:
            raise InputError(f"the limit is {MAX_INCLUSIONS:,} inclusions; split the table")
    if not count:
        raise InputError("the table has a header but no rows")
    columns = zip(*(rows.columns for rows in batches), strict=True)
    numbers = np.concatenate([rows.numbers for rows in batches])
    return Rows([pa.concat_arrays(parts) for parts in columns], numbers, faults)


def _add_constraint(arguments: dict[str, Any], asked: dict[str, Any], size: int) -> None:
    given = {name: value for name, value in asked.items() if value is not None}
    if len(given) > 1:
        first = ", ".join(map(option, ("T", "p", "depth")))
        raise InputError(f"give only one of {first} and {option('gradient')}")
    free = np.array([not label.strip() for label in arguments.get("pair", [""] * size)])
    for name in CONSTRAINTS:
        free &= np.isnan(arguments.get(name, np.nan))
    for name, value in given.items():
        arguments[name] = np.where(free, value, arguments.get(name, np.nan))


def _columns(result: Inclusions, isochore_at: Sequence[float]) -> dict[str, pa.Array]:
    numbers: dict[str, np.ndarray] = {}

    def add(name: str, values: np.ndarray, suffix: str, unit: Unit) -> None:
        header = _HEADERS.get(name, name)
        numbers[f"{header}{suffix}"] = unit.from_si(values)
        if name in result.sigma:
            numbers[f"{header}_sd{suffix}"] = result.sigma[name] / unit.scale

    add("salinity", result.salinity, "_wt_pct", Unit(0.01))
    for component, share in result.x.items():
        if (share > 0).any():
            add(f"x_{component}", share, "", Unit())
    for name, (suffix, unit) in _FLUID.items():
        add(name, getattr(result, name), f"_{suffix}", unit)
    for T in isochore_at:
        numbers[f"isochore_{T - ZERO_CELSIUS:g}C_MPa"] = _MPA.from_si(result.isochore(T))
    lost = result.method == ""
    status = np.where(result.ok, "ok", np.where(lost, "invalid_input", "no_trapping"))

    def text(values: np.ndarray) -> pa.Array:
        return pa.array(values, pa.string(), mask=values == "")

    return {
        "kind": text(result.kind),
        **{name: pa.array(values, mask=~np.isfinite(values)) for name, values in numbers.items()},
        "halite_saturated": pa.array(result.halite_saturated, mask=lost),
        "in_range": pa.array(result.in_range, mask=lost),
        "status": text(status),
        **{name: text(getattr(result, name)) for name in ("problem", "note", "method")},
    }
