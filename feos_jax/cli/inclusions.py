"""`feos-jax inclusions`: from a sheet of microthermometry to trapping conditions."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from feos_jax.cli.exits import ExitCode
from feos_jax.cli.job import open_output
from feos_jax.cli.remedies import FLAGS
from feos_jax.cli.request import DecimalMark, option_pairs, reading_option
from feos_jax.cli.terminal import progress_bar, say
from feos_jax.inclusions.trapping import CONSTRAINTS
from feos_jax.io.errors import InputError
from feos_jax.io.headers import DENSITY, TEMPERATURE, Quantity
from feos_jax.io.inclusions import QUANTITIES
from feos_jax.io.numbers import parse_number
from feos_jax.io.remedies import advising
from feos_jax.io.table import ReadOptions
from feos_jax.jobs import inclusions as job
from feos_jax.jobs.inclusions import Report
from feos_jax.jobs.request import measure_cell
from feos_jax.jobs.summary import rows_text

_LISTED_FAILURES = 10


def process(
    input_path: Path | str,
    output_path: Path | str | None = None,
    *,
    reading: ReadOptions | None = None,
    sigma: Sequence[str] = (),
    isochore_at: Sequence[float] = (),
    **options: Any,
) -> Report:
    """`feos_jax.jobs.inclusions.process`, with the command's messages and its `-` for output."""
    with advising(FLAGS):
        return job.process(
            input_path,
            output_path,
            reading=reading,
            sigma=sigma,
            isochore_at=isochore_at,
            open_output=open_output,
            **options,
        )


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
