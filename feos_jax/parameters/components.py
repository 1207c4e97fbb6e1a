"""The names and molar masses of the components."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from feos_jax.parameters.resources import read_parameters

# Letter case is otherwise ignored, which would make carbon monoxide of it.
_COBALT = "Co"


def known_components() -> tuple[str, ...]:
    """The formulas of all components with a molar mass and an ideal-gas heat capacity."""
    return tuple(_table())


def canonical_name(text: str) -> str | None:
    """The formula that `text` stands for ("co2", "CO₂", "Carbon dioxide"), or None."""
    return None if text.strip() == _COBALT else _spellings().get(_fold(text))


def is_salt(formula: str) -> bool:
    """Whether a formula is that of a chloride or a sulfate."""
    return bool(re.search(r"(Cl\d?|SO4)$", formula))


def molar_mass(names: Sequence[str]) -> np.ndarray:
    """Molar masses in kg/mol."""
    if isinstance(names, str):
        raise TypeError(f"components must be a list of names, such as [{names!r}]")
    return np.array([_table()[_formula(name)]["molar_mass"] for name in names], float)


@cache
def _table() -> dict[str, dict[str, Any]]:
    return read_parameters("components")["components"]


@cache
def _spellings() -> dict[str, str]:
    return {
        _fold(spelling): formula
        for formula, entry in _table().items()
        for spelling in (formula, *entry["aliases"])
    }


def _fold(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).casefold()
    return "".join(plain.replace("_", " ").replace("-", " ").split())


def _formula(text: str) -> str:
    if formula := canonical_name(text):
        return formula
    close = difflib.get_close_matches(_fold(text), _spellings(), n=1)
    hint = f" Did you mean {_spellings()[close[0]]!r}?" if close else ""
    raise ValueError(f"unknown component {text!r}.{hint} Known: {', '.join(known_components())}")
