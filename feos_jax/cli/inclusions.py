"""`feos-jax inclusions`: from a sheet of microthermometry to trapping conditions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
import typer

from feos_jax.cli.exits import ExitCode
from feos_jax.cli.job import open_output, unique_names
from feos_jax.cli.request import DecimalMark, measure_cell, option_pairs, reading_option
from feos_jax.cli.source import as_input_error
from feos_jax.cli.summary import rows_text
from feos_jax.cli.terminal import progress_bar, say
from feos_jax.inclusions import Inclusions, interpret
from feos_jax.inclusions.correlations import ZERO_CELSIUS
from feos_jax.inclusions.trapping import CONSTRAINTS
from feos_jax.io.errors import Faults, InputError
from feos_jax.io.headers import DENSITY, TEMPERATURE, Quantity
from feos_jax.io.inclusions import QUANTITIES, InclusionReader
from feos_jax.io.numbers import parse_number
from feos_jax.io.reading import open_table
from feos_jax.io.table import ReadOptions, Rows, Table
from feos_jax.io.units import Unit
from feos_jax.status import FeosWarning

MAX_INCLUSIONS = 20_000  # pairs may lie anywhere, so the sheet is held whole
_LISTED_FAILURES = 10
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
    **options: Any,
) -> Report:
    """Interpret a sheet, and write it with the results to `output_path`, if there is one.

    Args:
        sigma: Standard deviations such as "Th=2", for rows that have none of their own.
        isochore_at: Temperatures, in K, at which to add the isochore's pressure.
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
        raise InputError("give only one of --T, --p, --depth and --gradient")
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


class Host(StrEnum):
    QUARTZ = "quartz"


class BrineIsochore(StrEnum):
    DRIESNER = "driesner"
    DUAN1995 = "duan1995"
    BODNAR_VITYK = "bodnar-vityk"


def _trapping(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="VALUE", help=text, rich_help_panel="Trapping")


def _si(flag: str, quantity: Quantity, text: str) -> float:
    header, number = measure_cell(Quantity(flag, (), quantity.dimension), text)
    unit = quantity.dimension.unit(header.removeprefix(f"{flag}_"))
    assert unit is not None
    try:
        value = unit.to_si(parse_number(number, "."))
    except ValueError as error:
        raise InputError(f"--{flag}: {text!r} {error}") from None
    if not 0 < value < np.inf:
        raise InputError(f"--{flag}: {text!r} is impossible")
    return value


def interpret_sheet(
    file: Annotated[Path, typer.Argument(help="CSV, TSV, xlsx or Parquet; - for standard input.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .csv, .tsv, .xlsx or .parquet file.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Report failures only.")] = False,
    temperature: Annotated[str | None, _trapping("--T", "Trapped at 400C.")] = None,
    pressure: Annotated[str | None, _trapping("--p", "Trapped at 2kbar.")] = None,
    depth: Annotated[str | None, _trapping("--depth", "Trapped at 8km.")] = None,
    gradient: Annotated[str | None, _trapping("--gradient", "On a geotherm of 30C/km.")] = None,
    overburden: Annotated[
        str, _trapping("--overburden", "Its density; 1g/cm3 if hydrostatic.")
    ] = "2.7g/cm3",
    surface: Annotated[str, _trapping("--surface", "Where the geotherm starts.")] = "15C",
    isochore: Annotated[
        str | None, typer.Option(metavar="LIST", help="Add its pressures, as at 400C,500C.")
    ] = None,
    sigma: Annotated[
        list[str] | None, typer.Option(metavar="NAME=SD", help="Such as Th=2 or Tm_ice=0.1.")
    ] = None,
    host: Annotated[Host | None, typer.Option(help="Correct for its change of volume.")] = None,
    brine_isochore: Annotated[
        BrineIsochore, typer.Option(help="For H2O-NaCl.")
    ] = BrineIsochore.DRIESNER,
    model: Annotated[
        str | None,
        typer.Option("--model", "-m", help="For rows of known composition and volume."),
    ] = None,
    carbonic_model: Annotated[str, typer.Option(help="For CO2-CH4-N2.")] = "multifluid",
    find_th: Annotated[bool, typer.Option(help="Compute a Th that was not measured.")] = True,
    unit: Annotated[
        list[str] | None, reading_option("NAME=UNIT", "For headers without one: Th=K.")
    ] = None,
    column: Annotated[
        list[str] | None, reading_option("NAME=HEADER", "Read a column as another: Tm=Tm_ice_C.")
    ] = None,
    ignore: Annotated[
        list[str] | None, reading_option("NAME", "Copy this column without reading it.")
    ] = None,
    sheet: Annotated[str | None, reading_option("NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[
        DecimalMark | None, reading_option("point|comma", "The decimal mark, if in doubt.")
    ] = None,
    encoding: Annotated[str | None, reading_option("NAME", "Such as cp1250.")] = None,
) -> ExitCode:
    """Find salinity, density, isochore and trapping conditions of fluid inclusions.

    Each row is an inclusion, with columns such as Tm_ice_C, Tm_halite_C, Tm_clathrate_C, Th_C,
    Th_CO2_C, mode, volume_fraction, x_CH4 or density_g_per_cm3.
    """
    quantities = {quantity.name: quantity for quantity in QUANTITIES}
    texts = {"T": temperature, "p": pressure, "depth": depth, "gradient": gradient}
    constraints: dict[str, Any] = {
        name: _si(flag, quantities[name], text)
        for name, (flag, text) in zip(CONSTRAINTS, texts.items(), strict=True)
        if text
    }
    reading = ReadOptions(
        sheet=sheet,
        encoding=encoding,
        decimal=decimal and {DecimalMark.POINT: ".", DecimalMark.COMMA: ","}[decimal],
        units=option_pairs("--unit", unit, "Th=K"),
        read_as=option_pairs("--column", column, "Tm=Tm_ice_C"),
        ignore=tuple(ignore or ()),
    )
    temperatures = isochore.split(",") if isochore else []
    to_file = output is not None and str(output) != "-"
    with progress_bar() as bar:
        bar.add_task("Compiling and solving", total=None, visible=not quiet)
        report = process(
            file,
            output if to_file else None,
            reading=reading,
            sigma=[part for text in sigma or () for part in text.split(",")],
            isochore_at=[_si("isochore", TEMPERATURE, text) for text in temperatures],
            host=host and host.value,
            overburden_density=_si("overburden", DENSITY, overburden),
            surface_T=_si("surface", TEMPERATURE, surface),
            model=model,
            carbonic_model=carbonic_model,
            brine_isochore=brine_isochore.value,
            find_Th=find_th,
            **constraints,
        )
    if not to_file:
        with open_output(output) as writer:
            writer.write(report.table, ())
    _summarize(report, f" Wrote {output}." if to_file else "", quiet)
    return ExitCode.ROWS_FAILED if report.problems else ExitCode.OK


def _summarize(report: Report, saved: str, quiet: bool) -> None:
    result, failed = report.inclusions, len(report.problems)
    if not quiet:
        for note in report.notes:
            say(note, "dim")
        if outside := int(np.sum(result.ok & ~result.in_range)):
            say(f"{rows_text(outside)} outside a model's range; see the column note.", "yellow")
    if failed or not quiet:
        counts = f"{len(result) - failed:,} ok" + (f", {failed:,} failed" if failed else "")
        say(f"{rows_text(len(result))}: {counts}.{saved}", "red" if failed else "green")
    for number, problem in list(report.problems.items())[:_LISTED_FAILURES]:
        say(f"  row {number}, {problem}")
    if failed > _LISTED_FAILURES:
        say(f"  and {failed - _LISTED_FAILURES:,} more; see the column problem.")
