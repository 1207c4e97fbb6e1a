"""Units as people spell them, converted to SI by pint."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Unit:
    """SI value = scale * value + offset."""

    scale: float = 1.0
    offset: float = 0.0

    def to_si(self, value: Any) -> Any:
        return value * self.scale + self.offset

    def from_si(self, value: Any) -> Any:
        return (value - self.offset) / self.scale


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: its SI unit, and the units to suggest in messages."""

    si: str
    examples: tuple[str, ...]

    def unit(self, text: str) -> Unit | None:
        """The unit that `text` spells, if it is of this dimension."""
        return _convert(text, self.si)


TEMPERATURE = Dimension("K", ("K", "C"))
PRESSURE = Dimension("Pa", ("MPa", "bar", "kbar"))
MOLAR_VOLUME = Dimension("m**3/mol", ("cm3_per_mol", "m3_per_mol"))
DENSITY = Dimension("kg/m**3", ("kg_per_m3", "g_per_cm3"))
MOLAR_ENERGY = Dimension("J/mol", ("J_per_mol", "kJ_per_mol"))
MOLAR_ENTROPY = Dimension("J/mol/K", ("J_per_mol_per_K", "kJ_per_mol_per_K"))

# Headers come in any letter case, and pint would read C as coulomb and mpa as millipascal.
_SPELLINGS = {
    "K": "k °k degk kelvin",
    "degC": "c °c oc degc celsius °celsius centigrade",
    "degF": "f °f degf fahrenheit °fahrenheit",
    "Pa": "pa",
    "hPa": "hpa",
    "kPa": "kpa",
    "MPa": "mpa",
    "GPa": "gpa",
    "bar": "bara",
    "kbar": "kb",
    "psi": "psia",
    "cm**3": "cc ccm",
    "N": "n",
    "J": "j",
    "kJ": "kj",
}
_PINT_NAMES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}


def plain(text: str) -> str:
    """Text without typographic forms: subscripts, odd spaces and dashes, look-alike degrees."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    text = re.sub("[\u2212\u2010-\u2013]", "-", re.sub("[\u200b-\u200f\ufeff]", "", text))
    return " ".join(text.split())


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _expression(text: str) -> str | None:
    """pint's form of a product of units such as `cm3_per_mol` or `kg m-3`."""
    text = re.sub(r"(°|\bdeg(?:rees?)?\.?) ?(?=[ckf])", "°", plain(text).lower().replace("_", " "))
    text = re.sub(r"\^|\*\*|[{}()]", "", re.sub(r"\bper\b", "/", text))
    text = re.sub(r"^(cm3|m3|dm3|cc|ml|l) ?(?=mole?$)|^(k?g) ?(?=(c?m3|cc)$)", r"\1\2/", text)
    factors = []
    for side, part in enumerate(text.split("/")):
        for word in re.split(r"[ *·⋅.]+", part.strip()):
            match = re.fullmatch(r"([a-z°]+)(-?[1-3])?", word)
            if not match:
                return None
            power = int(match[2] or 1) * (-1 if side else 1)
            name = _PINT_NAMES.get(match[1], match[1])
            factors.append(name if power == 1 else f"({name})**{power}")
    return "*".join(factors)


@cache
def _convert(text: str, si: str) -> Unit | None:
    expression = _expression(text)
    if expression is None:
        return None
    if expression == si:
        return Unit()
    import pint

    try:
        zero, one = (_registry().Quantity(value, expression) for value in (0.0, 1.0))
        # Rounding drops the last-bit noise of chained factors, as in 999.9999999999999.
        return Unit(float(f"{(one - zero).m_as(si):.15g}"), zero.m_as(si))
    except (pint.PintError, ValueError):
        return None
