"""`feos-jax audit`: search a model's range for states that nature does not allow."""

from pathlib import Path
from typing import Annotated

import typer

import feos_jax as fj
from feos_jax.cli.exits import ExitCode
from feos_jax.cli.request import ModelOption
from feos_jax.cli.terminal import progress_bar, say
from feos_jax.io.errors import InputError
from feos_jax.jobs.choice import name_or_default
from feos_jax.jobs.source import as_input_error


def audit(
    model: ModelOption = None,
    components: Annotated[
        str | None,
        typer.Option(
            metavar="NAMES", help="Such as H2O,CO2,NaCl. By default the model's own choice."
        ),
    ] = None,
    states: Annotated[int, typer.Option(min=1, help="How many random feeds to flash.")] = 2000,
    seed: Annotated[int, typer.Option(min=0, help="Of the random numbers.")] = 0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the curves: a .png, .svg or .pdf.")
    ] = None,
) -> ExitCode:
    """Search a model or a saved fit for negative heat capacities, false phases and waves.

    The exit code is 1 if it has any.
    """
    if plot and not (plot.suffix.lower() in (".png", ".svg", ".pdf") and plot.parent.is_dir()):
        raise InputError(f"cannot write {plot}: give a .png, .svg or .pdf in a folder that exists")
    names = components.replace(",", " ").split() if components else None
    with as_input_error(), progress_bar() as bar:
        bar.add_task("Auditing", total=None)
        found = fj.audit(fj.model(name_or_default(model), names), states=states, seed=seed)
    print(found)
    if plot:
        fj.plot.save(found.plot(), plot, dpi=110)
        say(f"Wrote {plot}.")
    return ExitCode.OK if found.ok else ExitCode.ROWS_FAILED
