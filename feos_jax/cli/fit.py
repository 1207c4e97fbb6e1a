"""`feos-jax fit`: refit a model's parameters to tables of measurements."""

import inspect
import re
import warnings
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import feos_jax as fj
from feos_jax.cli.devices import writes_output
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.request import Request, table_command
from feos_jax.cli.signatures import with_parameters
from feos_jax.cli.source import as_input_error, open_source
from feos_jax.cli.terminal import say
from feos_jax.fitting.objective import LOSSES
from feos_jax.fitting.run import STEPS
from feos_jax.io import measurements
from feos_jax.io.errors import InputError
from feos_jax.io.measurements import Kind
from feos_jax.io.table import ReadOptions
from feos_jax.io.writing import as_text, replacing
from feos_jax.parameters.pure import formula

Loss = StrEnum("Loss", list(LOSSES))  # type: ignore[misc]
Optimizer = StrEnum("Optimizer", list(STEPS))  # type: ignore[misc]
_LISTED_ROWS = 10


def _several(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} May be repeated.")


def _writes_parameters(command: Any) -> Any:
    """The shared `-o`, described as what it is here."""
    text = "A .toml parameter file, for `--model`."
    output = Annotated[Path | None, typer.Option("--output", "-o", help=text)]
    parameters = [
        parameter.replace(annotation=output) if name == "output" else parameter
        for name, parameter in inspect.signature(command).parameters.items()
    ]
    return with_parameters(command, parameters)


@_writes_parameters
@table_command
def fit(
    request: Request,
    vary: Annotated[
        list[str] | None, _several("NAME", "What to fit: `kij[CO2,CH4]`, or `NAME=START`.")
    ] = None,
    measured: Annotated[
        Kind, typer.Option(case_sensitive=False, help="What the file holds.")
    ] = Kind.VOLUME,
    data: Annotated[list[str] | None, _several("KIND=FILE", "A further file.")] = None,
    gas: Annotated[str, typer.Option(help="The gas of solubilities and gas compositions.")] = "CO2",
    bound: Annotated[
        list[str] | None, _several("NAME=LOW:HIGH", "Limits; one may be empty.")
    ] = None,
    hold_out: Annotated[
        list[str] | None, _several("SOURCE", "Compare with these rows, but don't fit them.")
    ] = None,
    loss: Annotated[Loss, typer.Option(help="Least squares, or a robust loss.")] = Loss["linear"],
    optimizer: Annotated[Optimizer, typer.Option(help="lm: Levenberg-Marquardt.")] = Optimizer[
        "lm"
    ],
    max_steps: Annotated[int | None, typer.Option(min=0, help="Stop after so many.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Residual plots: .png, .svg or .pdf.")] = None,
) -> ExitCode:
    """Fit parameters to measurements. The report goes to standard output."""
    if not vary:
        raise InputError("name what to fit, as in --vary 'kij[CO2,CH4]'")
    _check_output("-o", request.output, (".toml",))
    _check_output("--plot", plot, (".png", ".svg", ".pdf"))
    names = [text.partition("=")[0].strip() for text in vary]
    starts = {
        n: _number("--vary", t.partition("=")[2])
        for n, t in zip(names, vary, strict=True)
        if "=" in t
    }
    bounds = dict(map(_bound, bound or ()))
    tables = [(measured, request), *(_further(text, request) for text in data or ())]

    with as_input_error(), warnings.catch_warnings(action="ignore", category=fj.FeosWarning):
        read = [_read(kind, table, formula(gas)) for kind, table in tables]
        sets = [part for parts, _ in read for part in parts]
        eos = _model(request.model, sets).with_params(**starts)
        result = fj.fit(
            eos,
            names,
            sets,
            bounds=bounds,
            hold_out=hold_out or (),
            loss=loss.value,
            optimizer=optimizer.value,
            max_steps=max_steps,
            progress=False if request.quiet else None,
        )
        if request.output and writes_output():
            result.save(request.output, base=request.model)
    if plot and writes_output():
        with replacing(plot) as file:
            result.plot().savefig(file, format=plot.suffix[1:].lower(), dpi=150)
    if request.quiet:
        for message in result.warnings:
            say(f"Warning: {message}")
    else:
        print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(result)))
    failures = sum(bad for _, bad in read) + sum(errors.failed_after for errors in result.errors)
    return ExitCode.ROWS_FAILED if failures or not result.converged else ExitCode.OK


def _model(name: str, sets: list[fj.data.DataSet]) -> fj.Model:
    """Of the components that occur in the data."""
    return fj.model(name, list(dict.fromkeys(c for part in sets for c in part.components or ())))


def _check_output(flag: str, path: Path | None, suffixes: tuple[str, ...]) -> None:
    """Before the fit, which may take long."""
    if path and path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {path}: the name must end in {' or '.join(suffixes)}")
    if path and not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}")


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a number") from None


def _bound(text: str) -> tuple[str, tuple[float | None, float | None]]:
    if not (match := re.fullmatch(r"(.+)=([^:]*):([^:]*)", text)):
        raise InputError(f"--bound is written like kij=-0.2:0.3 or kij=0:, not {text!r}")
    low, high = (_number("--bound", part) if part.strip() else None for part in match.groups()[1:])
    return match[1].strip(), (low, high)


def _further(text: str, request: Request) -> tuple[Kind, Request]:
    kind, _, file = text.partition("=")
    if not file or kind.lower() not in list(Kind):
        raise InputError(f"--data is KIND=FILE with one of {', '.join(Kind)}, not {text!r}")
    return Kind(kind.lower()), replace(
        request, file=Path(file), constants={}, reading=ReadOptions()
    )


def _read(kind: Kind, request: Request, gas: str) -> tuple[list[fj.data.DataSet], int]:
    """A table's data sets, and how many of its rows are bad. Those are named and left out."""
    label = request.file.name if request.file else kind.value
    with open_source(request, measurements.quantities(kind)) as source:
        has = source.reader.measures
        required = list(source.choose(*measurements.choices(kind, gas)))
        optional: list[str] = []
        if kind is Kind.CRITICAL_POINT:
            required, optional = [], [name for name in ("T", "p", "v") if name in has]
        required += [name for name in ("uncertainty", "fit_weight") if name in has]
        headers = [request.reading.meaning(name).lower() for name in source.table.names]
        cited = [headers.index(name) for name in measurements.SOURCE_HEADERS if name in headers]
        batches, problems = [], []
        for rows, states in source.batches(required, optional):
            batch = {**states.values, "x": states.x}
            if optional:
                empty = np.isnan([states[name] for name in optional]).all(0)
                rows.faults.flag(empty & ~rows.faults.mask(len(rows)), lambda _: "no T, p or v")
            if "p" in batch:
                rows.faults.flag(batch["p"] <= 0, lambda _: "the pressure is not above 0")
            if kind is Kind.SOLUBILITY and gas in source.eos.components:
                dissolved = states.x[:, source.eos.components.index(gas)]
                rows.faults.flag(dissolved % 1 == 0, lambda _: f"no solution of {gas}")
            if cited:
                batch["source"] = np.char.strip(as_text(rows.columns[cited[0]]).to_pylist())
            good = ~rows.faults.mask(len(rows))
            batches.append({key: column[good] for key, column in batch.items()})
            problems += [
                f"{label}, row {rows.numbers[row]}: {'; '.join(messages)}"
                for row, messages in sorted(rows.faults.messages.items())
            ]
    for line in [*([] if request.quiet else source.reader.notes), *problems[:_LISTED_ROWS]]:
        say(line)
    if problems:
        say(f"{len(problems)} bad row(s) of {label} are left out.", "yellow")
    columns = {key: np.concatenate([batch[key] for batch in batches]) for key in batches[0]}
    if not len(columns["x"]):
        raise InputError(f"{label} has no usable row")
    sets = measurements.data_sets(kind, label, source.eos.components, columns, gas)
    return list(sets), len(problems)
