"""What a column's header says: a quantity with its unit, or the amount of a component."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial

from feos_jax.io import units
from feos_jax.io.units import Dimension, Unit, plain
from feos_jax.parameters.components import canonical_name


@dataclass(frozen=True)
class Quantity:
    """Something that a command reads from a column. `aliases` are lower case."""

    name: str
    aliases: tuple[str, ...]
    dimension: Dimension
    positive: bool = True
    needs_unit: bool = False  # to be told from other things of that symbol, such as U (ppm)


TEMPERATURE = Quantity("T", ("temperature", "temp", "t"), units.TEMPERATURE)
PRESSURE = Quantity("p", ("pressure", "press", "pres", "p"), units.PRESSURE, positive=False)
VOLUME = Quantity("v", ("molar volume", "volume", "vm", "v m", "v"), units.MOLAR_VOLUME)
DENSITY = Quantity("density", ("density", "dens", "rho", "\u03c1"), units.DENSITY)
_caloric = partial(Quantity, positive=False, needs_unit=True)
ENTHALPY = _caloric("h", ("molar enthalpy", "enthalpy", "h"), units.MOLAR_ENERGY)
ENERGY = _caloric("u", ("internal energy", "u"), units.MOLAR_ENERGY)
ENTROPY = _caloric("s", ("molar entropy", "entropy", "s"), units.MOLAR_ENTROPY)


class Basis(Enum):
    MOLE = "mole fraction"
    MASS = "mass fraction"
    MOLALITY = "molality"


@dataclass(frozen=True)
class Measure:
    """A header that names a quantity. `unit` is None if `unit_text` is empty or no such unit."""

    quantity: Quantity
    unit_text: str
    measured: bool
    bracketed: bool

    @property
    def unit(self) -> Unit | None:
        return self.quantity.dimension.unit(self.unit_text)


@dataclass(frozen=True)
class Amount:
    """A header that names a component. `basis` is None if it says no more than that."""

    component: str
    basis: Basis | None
    scale: float = 1.0
    known: bool = True


_MEASURED = r"\b(measured|meas|observed|obs|experimental|exp)\b"
_OF_A_PHASE = r"phase\d+_"  # results of a flash, which are not the fluid's composition
_MOLE, _MASS, _FRACTION = "(mole?|molar)", "(wt|weight|mass|w)", "(frac|fraction)"
_AMOUNT_UNITS = {
    rf"([xyz] ?)?{_MOLE} ?%|[xyz] ?%": (Basis.MOLE, 0.01),
    rf"([xyz] )?({_MOLE} ?{_FRACTION}|mol/mol)|[xyz]": (Basis.MOLE, 1.0),
    rf"(w )?{_MASS} ?%( ?(eq|equiv|equivalent))?|(eq|equiv) wt ?%|% ?(wt|w/w)": (Basis.MASS, 0.01),
    rf"(w )?({_MASS} ?{_FRACTION}|kg/kg|g/g)|w": (Basis.MASS, 1.0),
    r"(m |b |molality )?(mol/kgw?|mol kg-1|molal)( ?(h2o|water))?|molality|m": (
        Basis.MOLALITY,
        1.0,
    ),
}


def _words(header: str) -> str:
    """A header as words with single spaces between them."""
    text = re.sub(r"[_()\[\]{},:.*]", " ", plain(header))
    text = re.sub(r"(?i)\b(of|in)\b", " ", text)
    text = re.sub(r"(?i)(per ?cent|pct)\b|-%", "%", text)
    return " ".join(re.sub(r"(?i) per | ?/ ?", "/", text).split())


def amount_unit(text: str) -> tuple[Basis, float] | None:
    """The basis and the scale of a unit such as `wt%`."""
    words = _words(text).lower().strip("/- ")
    return next((unit for form, unit in _AMOUNT_UNITS.items() if re.fullmatch(form, words)), None)


def parse_measure(header: str, quantities: Sequence[Quantity]) -> Measure | None:
    text, measured = re.subn(_MEASURED, "", _words(header).lower())
    text = " ".join(text.split())
    for quantity in quantities:
        for alias in quantity.aliases:
            if not text.startswith(alias):
                continue
            rest = text.removeprefix(alias)
            bracketed = re.fullmatch(rf"(?i){alias}[ _]*[(\[].*[)\]]", plain(header)) is not None
            measure = Measure(quantity, rest.strip(" /-"), bool(measured), bracketed)
            # Joined forms count only where they are customary: TK, TC, Pbar, but not Tc or pc.
            joined = re.fullmatch(r"T[KC]|[Pp](k?bar|[kMG]Pa)", plain(header))
            if rest[:1] in " /-°%" or joined:
                return measure
    return None


def parse_amount(header: str) -> Amount | None:
    if re.match(_OF_A_PHASE, header):
        return None
    text, salinity = re.subn(r"(?i)^salinity ", "", _words(header))
    if salinity and (unit := amount_unit(text)):  # by custom, as NaCl
        return Amount("NaCl", *unit)
    words = re.sub(
        r"(?<=\S)/(?=mol|wt)(?<!mol/)|^[xyzwmXYZ]\b-", lambda m: m[0][:-1] + " ", text
    ).split()
    readings = [(word, words[:i] + words[i + 1 :]) for i, word in enumerate(words)]
    if words and re.match("[xyzwmXYZ].", words[0]):  # xCO2
        readings.append((words[0][1:], [words[0][0], *words[1:]]))
    readings += [  # carbon dioxide
        (" ".join(words[i : i + 2]), words[:i] + words[i + 2 :]) for i in range(len(words) - 1)
    ]
    if joined := re.fullmatch(r"(?i)(.+?)(wt%|mol%)", text):
        readings.append((joined[1], [joined[2]]))

    for name, rest in readings:
        if component := canonical_name(name):
            if rest == ["M"] and name == component:  # molarity, where letter case is kept
                return Amount(component, None)
            if unit := amount_unit(" ".join(rest)):
                return Amount(component, *unit)
            if not rest or _is_unusable_unit(" ".join(rest)):
                return Amount(component, None)
    for name, rest in readings[: len(words)]:
        if (unit := amount_unit(" ".join(rest))) and _is_substance(name, rest, words):
            return Amount(name, *unit, known=False)
    return None


def resembles_amount(header: str) -> bool:
    """Whether a header that `parse_amount` passes over may still have been meant as one."""
    if re.match(_OF_A_PHASE, header):
        return False
    words = _words(header).split()
    if any(map(canonical_name, words)):
        return any(map(amount_unit, words))
    return bool(re.fullmatch("x_[a-z]{4,}", header))


def _is_substance(name: str, unit: list[str], words: list[str]) -> bool:
    """Tell `KCl wt%` and `x_Ar` from `total wt%`, `x_UTM` and `Depth (m)`."""
    if len("".join(unit)) > 1:
        return not re.match("(?i)total|sum", name)
    formula = re.fullmatch(r"([A-Z][a-z]?\d*)+", name) and not re.fullmatch("[A-Z]+", name)
    return bool(formula) and name != words[0]


def _is_unusable_unit(text: str) -> bool:
    """Whether the text is a concentration whose meaning is open, or that we do not convert."""
    return bool(re.fullmatch(r"(?i)-|%|vol ?%|pp[mb][vw]?|m?mol|(m?g|m?mol)/(l|kg)|molarity", text))


def header_score(cells: Sequence[str], quantities: Sequence[Quantity]) -> int:
    """How many cells of a row read as headers. The header row is the one with the most."""

    def counts(cell: str) -> bool:
        if measure := parse_measure(cell, quantities):
            return not measure.unit_text or measure.bracketed or measure.unit is not None
        amount = parse_amount(cell)
        return amount is not None and amount.known

    return sum(counts(cell) for cell in cells if len(cell) < 80 and re.search(r"[^\W\deE]", cell))


def is_unit(text: str, quantities: Sequence[Quantity]) -> bool:
    known = amount_unit(text) or any(q.dimension.unit(_words(text)) for q in quantities)
    return bool(known) or text in ("-", "%")


def with_unit(header: str, unit: str, quantities: Sequence[Quantity]) -> str:
    """A header joined with its cell in a row of units, unless that says nothing new."""
    measure, amount = parse_measure(header, quantities), parse_amount(header)
    if measure and measure.unit:
        repeated = measure.unit == measure.quantity.dimension.unit(_words(unit))
    elif amount and amount.basis:
        percent = unit == "%" and amount.scale != 1
        repeated = percent or amount_unit(unit) == (amount.basis, amount.scale)
    else:
        repeated = False
    return header if repeated or not unit.strip("-") or unit == "1" else f"{header} ({unit})"
