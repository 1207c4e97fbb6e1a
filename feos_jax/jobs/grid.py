"""Typed ranges of conditions and compositions, as arrays."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
import pyarrow as pa

from feos_jax.io.errors import InputError
from feos_jax.io.headers import Quantity, parse_measure
from feos_jax.io.remedies import option
from feos_jax.io.table import Rows, Table
from feos_jax.jobs.request import amount_cell, amount_texts, measure_cell
from feos_jax.jobs.source import Source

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
            raise InputError(f"{option('x')}: both ends of {text!r} need the same unit")
        return _number(number)

    return header, _spaced(values, read)


def combinations(texts: list[str]) -> Table:
    """Every combination of the amounts, the last varying fastest."""
    headers, ranges = zip(*map(_amounts, amount_texts(texts)), strict=True)
    if math.prod(map(len, ranges)) > _MOST_VALUES:
        raise InputError(f"{option('x')} makes more than {_MOST_VALUES:,} compositions")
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
