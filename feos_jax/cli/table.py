"""`feos-jax table`: flash properties with their derivatives on a grid, for other simulators."""

import math
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np
import pyarrow as pa
import typer

from feos_jax.cli.calculation import warn_about_equilibria
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.request import ModelOption, Request, amount_cell, amount_texts, measure_cell
from feos_jax.cli.source import Source, open_source
from feos_jax.cli.terminal import progress_bar, say
from feos_jax.io.errors import InputError
from feos_jax.io.headers import PRESSURE, TEMPERATURE, Quantity, parse_measure
from feos_jax.io.property_table import write_table
from feos_jax.io.table import ReadOptions, Rows, Table
from feos_jax.status import Status

_MOST_VALUES = 10**6  # along one axis


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"write {text!r} with a decimal point and no separators") from None


def _spaced(text: str, read: Callable[[str], float]) -> np.ndarray:
    """One value, or FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log."""
    match text.split(":"):
        case [value]:
            return np.array([read(value)])
        case [first, last, count, *log] if count.isdecimal() and log in ([], ["log"]):
            ends = read(first), read(last)
            if not 2 <= int(count) <= _MOST_VALUES:
                raise InputError(f"{text!r}: the count must be from 2 to {_MOST_VALUES:,}")
            if log and min(ends) <= 0:
                raise InputError(f"{text!r}: a logarithmic range must lie above zero")
            return np.geomspace(*ends, int(count)) if log else np.linspace(*ends, int(count))
    raise InputError(f"write {text!r} as one value, FIRST:LAST:COUNT or FIRST:LAST:COUNT:log")


def grid_axis(quantity: Quantity, text: str) -> np.ndarray:
    def in_si(value: str) -> float:
        header, number = measure_cell(quantity, value)
        measure = parse_measure(header, [quantity])
        assert measure is not None
        assert measure.unit is not None
        return measure.unit.to_si(_number(number))

    return np.concatenate([_spaced(part, in_si) for part in text.split(",")])


def _amounts(text: str) -> tuple[str, np.ndarray]:
    """The header and the values of an amount such as NaCl=0m:4m:5."""
    name, equals, values = text.partition("=")
    header, _ = amount_cell(name + equals + values.split(":")[0])

    def read(value: str) -> float:
        own_header, number = amount_cell(name + equals + value)
        if own_header != header:
            raise InputError(f"--x: both ends of {text!r} need the same unit")
        return _number(number)

    return header, _spaced(values, read)


def _combinations(texts: list[str]) -> Table:
    """Every combination of the amounts, the last varying fastest."""
    headers, ranges = zip(*map(_amounts, amount_texts(texts)), strict=True)
    if math.prod(map(len, ranges)) > _MOST_VALUES:
        raise InputError(f"--x makes more than {_MOST_VALUES:,} compositions")
    rows = np.array(list(product(*ranges)))
    batch = Rows([pa.array(column) for column in rows.T], np.arange(len(rows)) + 1)
    return Table(list(headers), iter([batch]))


def grid_compositions(source: Source) -> np.ndarray:
    parts = []
    for rows, states in source.batches(()):
        if faults := rows.faults.messages:
            raise InputError(f"row {rows.numbers[min(faults)]}: {'; '.join(faults[min(faults)])}")
        parts.append(states.x)
    return np.concatenate(parts)


def table(
    model: ModelOption,
    output: Annotated[Path, typer.Option("--output", "-o", help="A .nc or .h5 file.")],
    temperature: Annotated[str, typer.Option("--T", metavar="VALUES", help="20C:120C:21")],
    pressure: Annotated[
        str, typer.Option("--p", "--P", metavar="VALUES", help="1bar:500bar:40:log, or 1bar,5bar")
    ],
    file: Annotated[Path | None, typer.Argument(help="A table of compositions.")] = None,
    x: Annotated[
        list[str] | None,
        typer.Option("--x", "--z", metavar="AMOUNTS", help="CO2=0:0.1:11,NaCl=0m:4m:5"),
    ] = None,
    balance: Annotated[
        str | None, typer.Option(metavar="COMPONENT", help="What makes up the rest.")
    ] = None,
) -> ExitCode:
    """Write flash properties with exact derivatives on a grid of T, p and composition.

    A range is FIRST:LAST:COUNT, with :log after it for equal ratios. The file is NetCDF-4 (HDF5).
    """
    if bool(file) == bool(x):
        raise InputError("give the compositions either in a file or as in --x CO2=0:0.1:11")
    T, p = grid_axis(TEMPERATURE, temperature), grid_axis(PRESSURE, pressure)
    request = Request(file, model, output, {}, ReadOptions(balance=balance))
    with open_source(request, (), _combinations(x) if x else None) as source:
        z = grid_compositions(source)
    for note in source.reader.notes:
        say(note)
    warn_about_equilibria(source)
    with progress_bar() as bar:
        task = bar.add_task("Flashing", total=1)
        try:
            status, in_range = write_table(
                output, source.eos, T, p, z, lambda share: bar.update(task, completed=share)
            )
        except ImportError as error:
            raise InputError(str(error)) from None

    say(f"Wrote {output}: {len(T)} T × {len(p)} p × {len(z)} z of {source.eos.name}.")
    failed = status != Status.OK
    for code, count in zip(*np.unique(status[failed], return_counts=True), strict=True):
        say(f"{count:,} failed as {Status(code).label}: {Status(code).reason}.", "red")
    if outside := np.count_nonzero(~failed & ~in_range):
        say(f"{outside:,} outside the published range.", "yellow")
    return ExitCode.ROWS_FAILED if failed.any() else ExitCode.OK
