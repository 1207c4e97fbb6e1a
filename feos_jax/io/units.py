"""Units as people spell them, converted to SI by pint."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Any

from feos_jax.io.errors import InputError


class AmbiguousUnitError(InputError):
    """A unit whose letter case leaves its prefix open, such as MBAR."""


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
        """The unit that `text` spells, if it is of this dimension.

        Raises:
            AmbiguousUnitError: If it is of this dimension, but of either of two sizes.
        """
        return _convert(text, self.si)


@dataclass(frozen=True)
class _Share(Dimension):
    """A share of the moles, which needs no unit."""

    def unit(self, text: str) -> Unit | None:
        words = re.sub(r"[ _]", "", plain(text).lower())
        if re.fullmatch(r"(mole?|molar)?(%|percent|pct)", words):
            return Unit(0.01)
        return Unit() if re.fullmatch(r"|-|1|mole?|molar|mol(/|per)mol", words) else None


TEMPERATURE = Dimension("K", ("K", "C"))
PRESSURE = Dimension("Pa", ("MPa", "bar", "kbar"))
MOLAR_VOLUME = Dimension("m**3/mol", ("cm3_per_mol", "m3_per_mol"))
DENSITY = Dimension("kg/m**3", ("kg_per_m3", "g_per_cm3"))
MOLAR_ENERGY = Dimension("J/mol", ("J_per_mol", "kJ_per_mol"))
MOLAR_ENTROPY = Dimension("J/mol/K", ("J_per_mol_per_K", "kJ_per_mol_per_K"))
MOLAR_SHARE = _Share("1", ("mol%",))

# Headers come in any letter case, and pint would read C as coulomb and mpa as millipascal.
_SPELLINGS = {
    "K": "k °k degk kelvin",
    "degC": "c °c oc degc celsius °celsius centigrade",
    "degF": "f °f degf fahrenheit °fahrenheit",
    "Pa": "pa",
    "hPa": "hpa",
    "kPa": "kpa",
    "GPa": "gpa",
    "bar": "bara",
    "kbar": "kb",
    "psi": "psia",
    "cm**3": "cc ccm",
    "N": "n",
    "kN": "kn",
    "J": "j",
    "kJ": "kj",
}
_PINT_NAMES = {word: name for name, words in _SPELLINGS.items() for word in words.split()}

# The prefixes that differ only in case, and the symbols that they may stand before.
_PREFIXES = {
    "m": ("milli", "mega"),
    "p": ("pico", "peta"),
    "z": ("zepto", "zetta"),
    "y": ("yocto", "yotta"),
}
_SYMBOLS = {
    symbol.lower(): symbol
    for symbol in ("Pa", "bar", "atm", "torr", "psi", "g", "L", "m", "mol", "J", "cal", "N")
}
_PREFIXED = re.compile(rf"([{''.join(_PREFIXES)}])({'|'.join(_SYMBOLS)})s?")


def plain(text: str) -> str:
    """Text without typographic forms: subscripts, odd spaces and dashes, look-alike degrees."""
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    text = re.sub("[\u2212\u2010-\u2013]", "-", re.sub("[\u200b-\u200f\ufeff]", "", text))
    return " ".join(text.split())


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _readings(word: str, whole: str) -> list[str]:
    """pint's names for what one word of the unit `whole` may mean, the smaller first."""
    lower = word.lower()
    if not (match := _PREFIXED.fullmatch(lower)):
        return [_PINT_NAMES.get(lower, lower)]
    small, large = (prefix + _SYMBOLS[match[2]] for prefix in (match[1], match[1].upper()))
    if word == "mM":  # millimolar
        return []
    if lower == "mpa":  # mPa is a millipascal by the book, but more often a slip
        return [small, large] if word[:2] == "mP" else [large]
    if lower in ("mj", "mn"):  # the symbol is a capital, so it is lower case that loses the prefix
        return [small, large] if word.islower() else [large if word[0] == "M" else small]
    if word[0].islower():
        return [small]
    # Nobody weighs a fluid in megagrams a litre, or measures it in megalitres.
    surely_small = lower in ("ml", "mm", "mmol") or (
        lower == "mg" and not re.search(r"\bM-?3", whole)
    )
    if surely_small and whole.isupper():
        return [small]
    # To an oil engineer, Mpsi is a thousand psi.
    return [small, large] if word.isupper() or lower in ("ml", "mpsi") else [large]


def _expression(text: str) -> tuple[str, str] | None:
    """pint's form of a product of units such as `cm3_per_mol` or `kg m-3`, and any doubt of it."""
    text = plain(text).replace("_", " ")
    text = re.sub(r"(?i)(°|\bdeg(?:rees?)?\.?) ?(?=[ckf])", "°", text)
    text = re.sub(r"\^|\*\*|[{}()]", "", re.sub(r"(?i)\bper\b", "/", text))
    text = re.sub(
        r"(?i)^(cm3|m3|dm3|cc|ml|l) ?(?=mole?$)|^([km]?g) ?(?=(c?m3|cc)$)", r"\1\2/", text
    )
    factors, doubt = [], ""
    for side, part in enumerate(text.split("/")):
        for word in re.split(r"[ *·⋅.]+", part.strip()):
            match = re.fullmatch(r"([A-Za-z°]+)(-?[1-3])?", word)
            if not match or not (names := _readings(match[1], text)):
                return None
            if len(names) > 1:
                doubt = _doubt(match[1], *names)
            power = int(match[2] or 1) * (-1 if side else 1)
            factors.append(names[0] if power == 1 else f"({names[0]})**{power}")
    return "*".join(factors), doubt


def _doubt(word: str, small: str, large: str) -> str:
    less, more = _PREFIXES[small[0]]
    remedy = {
        "mPa": "write MPa, or millipascal",
        "mpsi": "write kpsi for a thousand psi, or megapsi",
        "mL": "write mL, or megaliter",
    }.get(small, f"write {small} or {large}, in just that letter case")
    return f"{word!r} is ambiguous, as its prefix may be {less} or {more}; {remedy}"


@cache
def _convert(text: str, si: str) -> Unit | None:
    if not (parsed := _expression(text)):
        return None
    expression, doubt = parsed
    unit = _in_si(expression, si)
    if unit and doubt:
        raise AmbiguousUnitError(doubt)
    return unit


def _in_si(expression: str, si: str) -> Unit | None:
    if expression == si:
        return Unit()
    import pint

    try:
        zero, one = (_registry().Quantity(value, expression) for value in (0.0, 1.0))
        # Rounding drops the last-bit noise of chained factors, as in 999.9999999999999.
        return Unit(float(f"{(one - zero).m_as(si):.15g}"), zero.m_as(si))
    except (pint.PintError, ValueError):
        return None
