"""Checks of the fields of a parameter file, with messages that name the field."""

from collections.abc import Collection
from typing import Any

from feos_jax.parameters.declaration import suggestion

Table = dict[str, Any]


def only(field: str, table: Any, allowed: Collection[str]) -> None:
    """Raise unless a value is a table that holds no other keys than those allowed."""
    if not isinstance(table, dict):
        raise ValueError(f"{field} must be a table, not {table!r}")
    for key in table:
        if key not in allowed:
            name = f"{field}.{key}" if field else key
            raise ValueError(f"{name} is not a known field. {suggestion(key, allowed)}")


def choice(field: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    if value is None:
        raise ValueError(f"{field} is missing. {suggestion('', choices)}")
    raise ValueError(f"{field} cannot be {value!r}. {suggestion(str(value), choices)}")


def is_number(value: object) -> bool:
    return type(value) is float or (type(value) is int and abs(value) < 2**63)
