"""Typer reads a command's options from its signature, so shared options are written into that."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

Command = TypeVar("Command", bound=Callable[..., Any])


def with_parameters(command: Command, parameters: Iterable[inspect.Parameter]) -> Command:
    """The command, which from now on declares these parameters."""
    listed = list(parameters)
    command.__signature__ = inspect.Signature(listed)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
    return command
