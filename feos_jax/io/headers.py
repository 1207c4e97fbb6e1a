"""What a column's header says: a quantity with its unit, or the amount of a component."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial

from feos_jax.io import units
from feos_jax.io.units import AmbiguousUnitError, Dimension, Unit, plain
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
# Not "quality" or "VF", which as often head a grade or a share of the volume.
VAPOR_FRACTION = Quantity(
    "vapor_fraction",
    tuple(
        f"{vapor}{basis} {fraction}"
        for vapor in ("vapor", "vapour")
        for basis in ("", " mole", " molar")
        for fraction in ("fraction", "frac")
    ),
    units.MOLAR_SHARE,
    positive=False,
    needs_unit=True,
)


class Basis(Enum):
    MOLE = "mole fraction"
    MASS = "mass fraction"
    MOLALITY = "molality"


@dataclass(frozen=True)
class Measure:
    """A header that names a quantity. `unit` is None unless `unit_text` is one of its units."""

    quantity: Quantity
    unit_text: str
    measured: bool
    bracketed: bool

    @property
    def unit(self) -> Unit | None:
        return None if self.ambiguity else self.quantity.dimension.unit(self.unit_text)

    @property
    def ambiguity(self) -> str:
        """Why the unit has two readings, if it has."""
        try:
            self.quantity.dimension.unit(self.unit_text)
        except AmbiguousUnitError as error:
            return str(error)
        return ""


@dataclass(frozen=True)
class Amount:
    """A header that names a component. `basis` is None if it says no more than that."""

    component: str
    basis: Basis | None
    scale: float = 1.0
    known: bool = True


_MEASURED = r"(?i)\b(measured|meas|observed|obs|experimental|exp)\b"
_OF_A_PHASE = r"phase\d+_"  # results of a flash, which are not the fluid's composition
_MOLARITY = r"[mnu\u03bc]?M"  # in this letter case; m is molality, and mm a length
_ALSO_WORDS = ("Ar", "He")  # AR is an aspect ratio, HE an excess enthalpy, and Mar a month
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
    """The basis and the scale of a unit such as `wt%`. M is molarity, which is none of them."""
    return None if _words(text) == "M" else _amount_unit_in_any_case(text)


def _amount_unit_in_any_case(text: str) -> tuple[Basis, float] | None:
    words = _words(text).lower().strip("/- ")
    return next((unit for form, unit in _AMOUNT_UNITS.items() if re.fullmatch(form, words)), None)


def parse_measure(header: str, quantities: Sequence[Quantity]) -> Measure | None:
    text, measured = re.subn(_MEASURED, "", _words(header))
    text = " ".join(text.split())
    for quantity in quantities:
        for alias in quantity.aliases:
            if text[: len(alias)].lower() != alias:
                continue
            rest = text[len(alias) :]  # in its own case, which tells Mbar from mbar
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
            if component in _ALSO_WORDS and name != component and not _says_amount(rest, words):
                continue
            keeps_case = name == component or not name.isupper()
            if keeps_case and re.fullmatch(_MOLARITY, " ".join(rest)):
                return Amount(component, None)
            if unit := _amount_unit_in_any_case(" ".join(rest)):
                return Amount(component, *unit)
            if not rest or _is_unusable_unit(" ".join(rest)):
                return Amount(component, None)
    for name, rest in readings[: len(words)]:
        unit = _amount_unit_in_any_case(" ".join(rest))
        if unit and _is_substance(name, rest, words):
            return Amount(name, *unit, known=False)
    return None


def resembles_amount(header: str) -> bool:
    """Whether a header that `parse_amount` passes over may still have been meant as one."""
    if re.match(_OF_A_PHASE, header):
        return False
    words = _words(header).split()
    if any(map(canonical_name, words)):
        return any(map(_amount_unit_in_any_case, words))
    return bool(re.fullmatch("x_[a-z]{4,}", header))


def _says_amount(unit: list[str], words: list[str]) -> bool:
    """Tell `x_ar`, `XAR` and `AR mol%` from `AR`, `Mar` and `HE (m)`."""
    text = " ".join(unit).lower()
    if len(text) > 1:
        return amount_unit(text) is not None
    return text == "x" or (len(words) > 1 and text == words[0].lower())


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
            return not measure.unit_text or measure.bracketed or _has_unit(measure)
        amount = parse_amount(cell)
        return amount is not None and amount.known

    return sum(counts(cell) for cell in cells if len(cell) < 80 and re.search(r"[^\W\deE]", cell))


def _has_unit(measure: Measure) -> bool:
    return bool(measure.unit or measure.ambiguity)


def _in_unit(quantity: Quantity, text: str) -> Measure:
    return Measure(quantity, _words(text), measured=False, bracketed=False)


def is_unit(text: str, quantities: Sequence[Quantity]) -> bool:
    if text in ("-", "%") or _amount_unit_in_any_case(text):
        return True
    # A blank or a 1 would do for a vapour fraction, but makes no row a row of units.
    return any(_has_unit(_in_unit(q, text)) for q in quantities if q is not VAPOR_FRACTION)


def with_unit(header: str, unit: str, quantities: Sequence[Quantity]) -> str:
    """A header joined with its cell in a row of units, unless that says nothing new."""
    measure, amount = parse_measure(header, quantities), parse_amount(header)
    if measure and measure.unit:
        repeated = measure.unit == _in_unit(measure.quantity, unit).unit
    elif amount and amount.basis:
        percent = unit == "%" and amount.scale != 1
        repeated = percent or amount_unit(unit) == (amount.basis, amount.scale)
    else:
        repeated = False
    return header if repeated or not unit.strip("-") or unit == "1" else f"{header} ({unit})"
