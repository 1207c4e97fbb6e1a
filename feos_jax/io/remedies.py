"""The advice at the end of a message, which depends on what the user has at hand.

A message states its cause itself, and takes its remedy from `remedies()`. The command line and
the page each put their own wording in force with `advising`. A context does this, and not a field
of the error, because advice also stands in notes and in the column `problem` of a written table.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Remedies:
    """Each default asks only for a change to the table, which every user can make."""

    option: Callable[[str], str] = "the option {}".format  # what an option is called
    skip_column: str = "remove the column"  # may use {column}
    unit_or_skip: str = "remove the column"  # may use {column} and {setting}
    amount_unit_or_skip: str = "remove the column"  # may use {column}
    drop_duplicate: str = "remove one"
    drop_duplicate_label: str = "remove one"
    or_give_composition: str = ""
    or_give_conditions: str = ""
    water_is_the_rest: str = "give its amount too"
    settle_decimal_mark: str = "write it with one more decimal, or with no separator"
    settle_encoding: str = "save it as UTF-8"
    other_encoding: str = "if letters look wrong, save it as UTF-8"
    other_sheet: str = "to read another, save it as a file of its own"
    other_unit: str = "for another unit, add it to the header"
    read_as_amount: str = "if it is one, name it like x_CO2"
    name_gas: str = "name the gas that is dissolved"
    choose_variable: str = "say which"  # may use {example}
    choose_side: str = "choose the liquid or the vapor"
    a_flash: str = "A flash"
    uncertainties_are: str = "Uncertainties are"


_PLAIN = Remedies()
_in_force: ContextVar[Remedies] = ContextVar("remedies")


def remedies() -> Remedies:
    return _in_force.get(_PLAIN)


def option(name: str) -> str:
    """An option, as the user knows it."""
    return remedies().option(name)


@contextmanager
def advising(wording: Remedies) -> Iterator[None]:
    """Word the messages of this block, in this thread, in the given way."""
    token = _in_force.set(wording)
    try:
        yield
    finally:
        _in_force.reset(token)
