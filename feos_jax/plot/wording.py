"""Units, formulas and users' labels as a figure shows them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from feos_jax.io.units import PRESSURE, TEMPERATURE, Dimension, Unit

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SYMBOLS = "°C", "K", "°F", "Pa", "kPa", "MPa", "GPa", "bar", "kbar", "atm", "psi"


def literal(text: object) -> str:
    """Text that matplotlib neither reads as mathematics nor hides from a legend."""
    escaped = str(text).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" * escaped.startswith("_") + escaped


def formula(component: str) -> str:
    """H₂O for H2O."""
    return re.sub(r"(?<=[A-Za-z)])\d+", lambda count: count[0].translate(_SUBSCRIPTS), component)


def mixture(components: Sequence[str], amounts: Any) -> str:
    """Such as "90 H₂O + 10 CO₂ (mol%)"."""
    x = np.ones(1) if amounts is None else np.asarray(amounts) / np.sum(amounts)
    present = {formula(name): part for name, part in zip(components, x, strict=True) if part > 0}
    if len(present) == 1:
        return next(iter(present))
    return " + ".join(f"{100 * part:.4g} {name}" for name, part in present.items()) + " (mol%)"


def volume(v: float) -> str:
    return f"{v * 1e6:.4g} cm³/mol"


@dataclass(frozen=True)
class Scale:
    """A quantity in the unit that the figure shows."""

    name: str
    symbol: str
    unit: Unit

    def __call__(self, si: Any) -> Any:
        return self.unit.from_si(np.asarray(si, float))

    @property
    def label(self) -> str:
        return f"{self.name} ({self.symbol})"

    def quote(self, si: float) -> str:
        return f"{self(si):.6g} {self.symbol}".replace("-", "−")


def _scale(name: str, dimension: Dimension, text: str) -> Scale:
    unit = dimension.unit(str(text))
    if unit is None:
        examples = " or ".join(dimension.examples)
        raise ValueError(f"{text!r} is no unit of {name.lower()}; use one such as {examples}")
    return Scale(name, next((s for s in _SYMBOLS if dimension.unit(s) == unit), text), unit)


def scales(T_unit: str, p_unit: str) -> tuple[Scale, Scale]:
    return _scale("Temperature", TEMPERATURE, T_unit), _scale("Pressure", PRESSURE, p_unit)
