"""Reads the [functions] of a parameter file: their forms, their numbers and the terms they give."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

from feos_jax.parameters.declaration import Key, Parameter, split_element, suggestion
from feos_jax.parameters.fields import Table, choice, is_number, only
from feos_jax.parameters.pure import formula
from feos_jax.parameters.temperature_functions import Function, Terms

_FIELDS = ("gives", "unit", "source", "value", "powers", "bumps", "times", "above")
_FIELDS_IN_KELVIN = ("T_origin", "T_scale", "T_switch")
_BUMP_FIELDS = ("height", "rate", "centre", "power")


@dataclass(frozen=True)
class Functions:
    """A file's functions. `numbers` holds their coefficients, as tables like [parameters]'."""

    elements: dict[tuple[str, Key], Function]
    numbers: dict[Parameter, Table]

    def terms(self, components: Sequence[str]) -> Terms:
        """The elements among some components, which are in the file's order."""
        indexed = {
            (term, tuple(sorted(map(components.index, key)))): function
            for (term, key), function in self.elements.items()
            if set(key) <= set(components)
        }
        return Terms(tuple((*element, indexed[element]) for element in sorted(indexed)))


def read_functions(
    layers: Sequence[Table],
    terms: Sequence[Parameter],
    components: Sequence[str],
    sources: Collection[str],
    taken: Collection[str],
) -> Functions:
    """From each layer's [functions], the most basic first. `taken` are the other parameters."""
    tables = {name: table for layer in layers for name, table in layer.items()}
    if tables and not terms:
        raise ValueError("functions: this model takes none; give its numbers under [parameters]")
    numbers: dict[Parameter, Table] = {}
    names = set(taken)
    for name, table in tables.items():
        _check_table(name, table, sources)
    functions = {name: _function(name, tables) for name in tables}
    for name, function in functions.items():
        for parameter, entry in _numbers(function, tables[name]):
            if parameter.name in names:
                raise ValueError(f"functions.{name}: the name {parameter.name} is already in use")
            names.add(parameter.name)
            numbers[parameter] = entry

    declared = {term.name: term for term in terms}
    elements: dict[tuple[str, Key], Function] = {}
    for layer in layers:
        own: dict[tuple[str, Key], Function] = {}
        # Inherited elements of other components are unused. The file's own are mistakes.
        allowed = components if layer is layers[-1] else None
        for name, table in layer.items():
            for text in table.get("gives", ()):
                field = f"functions.{name}.gives: {text}"
                term, keys = _elements(field, text, declared, allowed)
                _check_unit(field, term, functions[name], tables)
                for key in keys:
                    if (term.name, key) in own:
                        raise ValueError(f"{field}: {term.label(key)} is given twice")
                    own[term.name, key] = functions[name]
        elements |= own
    for term in terms:
        for component in components if term.default is None else ():
            if (term.name, (component,)) not in elements:
                raise ValueError(f"no function gives {term.name}[{component}] (unit: {term.unit})")
    return Functions(elements, numbers)


def _is_finite(value: Any) -> bool:
    return is_number(value) and math.isfinite(value)


def _is_list(value: Any, kind: type) -> bool:
    return type(value) is list and all(type(item) is kind for item in value)


def _check_table(name: str, table: Any, sources: Collection[str]) -> None:
    field = f"functions.{name}"
    if not re.fullmatch(r"[A-Za-z]\w*", name):
        raise ValueError(f"{field}: a name is a letter and then letters, digits or _")
    only(field, table, _FIELDS + _FIELDS_IN_KELVIN)
    choice(f"{field}: source, a key of [sources],", table.get("source"), sources)

    def require(key: str, holds: bool, wording: str) -> None:
        if not holds:
            found = f"not {table[key]!r}" if key in table else "but is missing"
            raise ValueError(f"{field}.{key} must be {wording}, {found}")

    def length(value: Any) -> int | None:
        """0 for a number, and None for anything but a number or a list of them."""
        if type(value) is list and value and all(map(_is_finite, value)):
            return len(value)
        return 0 if _is_finite(value) else None

    count = length(table.get("value"))
    require("value", count is not None, "a finite number or a list of them")
    require("unit", isinstance(table.get("unit"), str), "text")
    for key in ("gives", "times"):
        require(key, _is_list(table.get(key, []), str), "a list of texts")
    for key in _FIELDS_IN_KELVIN:
        require(key, _is_finite(table.get(key, 1)), "a number of kelvins")
    require("T_scale", table.get("T_scale", 1) > 0, "positive")
    if "powers" in table:
        fits = _is_list(table["powers"], int) and len(table["powers"]) == (count or 1)
        require("powers", fits, "a list of whole numbers, one for each in value")
    if "above" in table or "T_switch" in table:
        require("T_switch", "T_switch" in table, "the temperature from which `above` holds")
        require("above", length(table.get("above")) == count, "as many numbers as value")
    require("bumps", _is_list(table.get("bumps", []), dict), "a list of tables")
    for bump in table.get("bumps", ()):
        only(f"{field}.bumps", bump, _BUMP_FIELDS)
        complete = all(_is_finite(bump.get(key)) for key in _BUMP_FIELDS) and bump["power"] > 0
        require("bumps", complete, "tables of height, rate, centre and a positive power")


def _function(name: str, tables: Table, users: tuple[str, ...] = ()) -> Function:
    if name in users:
        raise ValueError(f"functions.{name}.times leads back to {name}")
    table = tables[name]
    count = len(table["value"]) if type(table["value"]) is list else 1
    factors = [choice(f"functions.{name}.times", other, tables) for other in table.get("times", ())]
    return Function(
        name,
        powers=tuple(table.get("powers", range(count))),
        bump_powers=tuple(float(bump["power"]) for bump in table.get("bumps", ())),
        times=tuple(_function(other, tables, (*users, name)) for other in factors),
        **{key: float(table[key]) for key in _FIELDS_IN_KELVIN if key in table},
    )


def _numbers(function: Function, table: Table) -> Iterator[tuple[Parameter, Table]]:
    values = {function.name: table["value"]}
    if "above" in table:
        values[function.above_name] = table["above"]
    for name, bump in zip(function.bump_names, table.get("bumps", ()), strict=True):
        values[name] = [bump["height"], bump["rate"], bump["centre"]]
    for name, value in values.items():
        count = len(value) if type(value) is list else 0
        entry = {"value": value, "unit": table["unit"], "source": table["source"]}
        yield Parameter(name, table["unit"], axes=0, coefficients=count), entry


def _elements(
    field: str, text: str, declared: dict[str, Parameter], allowed: Sequence[str] | None
) -> tuple[Parameter, list[Key]]:
    """A term and its keys. A short key stands for all that are made of just its components."""
    name, key = split_element(text)
    term, key = declared[choice(f"{field}: the term", name, declared)], tuple(map(formula, key))
    for component in key:
        if allowed is not None and component not in allowed:
            raise ValueError(
                f"{field}: {component!r} is not in components. {suggestion(component, allowed)}"
            )
    if len(key) != term.axes and not 0 < len(key) == len(set(key)) < term.axes:
        raise ValueError(f"{field} must name {term.axes} component(s), or fewer unlike ones")
    if term.is_fixed(key):
        raise ValueError(f"{field}: {term.name} is only for unlike components")
    extras = combinations_with_replacement(key, term.axes - len(key))
    return term, [term.canonical(key + extra) for extra in extras]


def _check_unit(field: str, term: Parameter, function: Function, tables: Table) -> None:
    def units(function: Function) -> list[str]:
        return [tables[function.name]["unit"], *(u for f in function.times for u in units(f))]

    unit = " times ".join(unit for unit in units(function) if unit != "1") or "1"
    if unit != term.unit:
        raise ValueError(f"{field}: the unit must be {term.unit!r}, not {unit!r}")
