"""`feos-jax models`: what each model covers and where it comes from."""

from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from feos_jax.cli.exits import ExitCode
from feos_jax.jobs.ranges import describe_range
from feos_jax.jobs.source import as_input_error
from feos_jax.models import available_models, model_info


def models(
    name: Annotated[str | None, typer.Argument(help="One model, or a parameter file.")] = None,
) -> ExitCode:
    """List the models with their components, valid range, caveats and citations."""
    with as_input_error():
        infos = [model_info(name)] if name else list(available_models().values())
    console = Console()
    for info in infos:
        table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
        table.add_column(style="dim", no_wrap=True)
        facts = {
            "Components": [", ".join(info.components)],
            "Range": [describe_range(info)],
            "Notes": info.notes,
            "Caveats": [caveat.text for caveat in info.caveats],
            "Warning": [info.equilibrium_warning],
            "Cite": info.citations,
        }
        for label, lines in facts.items():
            if any(lines):
                table.add_row(label, Text("\n".join(lines)))
        console.print(Text.assemble((info.name, "bold"), "  ", info.summary), table, "")
    return ExitCode.OK
