"""The options that spread any command over devices and hosts."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Annotated, Any

import jax
import typer

from feos_jax.cli.exits import ExitCode
from feos_jax.cli.signatures import with_parameters
from feos_jax.compiler.devices import spread
from feos_jax.io.errors import InputError

_SECONDS_UNTIL_LOST = 30


def _option(flag: str, text: str, **settings: Any) -> Any:
    return typer.Option(flag, help=text, rich_help_panel="Devices", **settings)


def _options(
    everywhere: Annotated[bool, _option("--spread", "Share the work among all devices.")] = False,
    coordinator: Annotated[
        str | None,
        _option("--coordinator", "Spread over hosts too: rank 0's address.", metavar="HOST:PORT"),
    ] = None,
    processes: Annotated[int | None, _option("--processes", "How many take part.", min=1)] = None,
    rank: Annotated[int | None, _option("--rank", "This one; 0 writes the output.", min=0)] = None,
) -> bool:
    """Join the other processes, if any, and say whether to spread."""
    if (coordinator, processes, rank) == (None, None, None):
        return everywhere
    if coordinator is None or processes is None or rank is None:
        raise InputError("--coordinator, --processes and --rank go together")
    host, _, port = coordinator.rpartition(":")
    if not (host and port.isdigit() and 0 < int(port) < 2**16):
        raise InputError(f"--coordinator is written HOST:PORT, not {coordinator!r}")
    if rank >= processes:
        raise InputError(f"--rank counts from 0, so it must be below --processes {processes}")
    jax.distributed.initialize(
        coordinator,
        processes,
        rank,
        coordinator_bind_address=coordinator,
        heartbeat_timeout_seconds=_SECONDS_UNTIL_LOST,
        shutdown_timeout_seconds=_SECONDS_UNTIL_LOST,
        cluster_detection_method="deactivate",
    )
    return True


def writes_output() -> bool:
    """All processes compute the same result, and one writes it."""
    return jax.process_index() == 0


@contextmanager
def _on_all_devices() -> Iterator[None]:
    try:
        with spread():
            yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if jax.process_count() > 1 and "Gloo" in str(error):
            raise ConnectionError("another process was lost, so the run is abandoned") from error
        raise


def spreadable(command: Callable[..., ExitCode]) -> Callable[..., ExitCode]:
    """Give a command these options after its own."""
    added = inspect.signature(_options).parameters

    @wraps(command)
    def run(**options: Any) -> ExitCode:
        if not _options(**{name: options.pop(name) for name in added}):
            return command(**options)
        with _on_all_devices():
            return command(**options)

    parameters = [*inspect.signature(command).parameters.values(), *added.values()]
    return with_parameters(run, parameters)
