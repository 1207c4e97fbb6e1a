"""From a sheet of microthermometry to the arguments of `inclusions.interpret`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa

from feos_jax.inclusions.correlations import salinity_of
from feos_jax.io import units
from feos_jax.io.errors import InputError
from feos_jax.io.headers import (
    DENSITY,
    VOLUME,
    Basis,
    Measure,
    Quantity,
    parse_amount,
    parse_measure,
)
from feos_jax.io.numbers import Numbers, split_number
from feos_jax.io.remedies import remedies
from feos_jax.io.states import ColumnReader
from feos_jax.io.table import ReadOptions, Rows, Table
from feos_jax.io.units import Dimension, Unit, plain
from feos_jax.io.writing import as_text
from feos_jax.parameters.components import molar_mass


@dataclass(frozen=True)
class _Spelled(Dimension):
    """A dimension whose few units are listed."""

    spellings: tuple[tuple[str, float], ...] = ()

    def unit(self, text: str) -> Unit | None:
        words = re.sub(r"[\s_]", "", plain(text).lower()).replace("per", "/")
        return next((Unit(s) for form, s in self.spellings if re.fullmatch(form, words)), None)


_FRACTION = _Spelled(
    "1", ("fraction", "percent"), (("(vol)?(%|/cent|pct)", 0.01), ("fraction|1", 1.0))
)
_GRADIENT = _Spelled("K/m", ("C_per_km",), (("(°|deg)?[ck]/km", 1e-3), ("(°|deg)?[ck]/m", 1.0)))


def _joined(firsts: str, seconds: str) -> tuple[str, ...]:
    """Both orders of each two words, however they are joined, the longest first."""
    pairs = product(firsts.split("|"), seconds.split("|"), (" ", "", "-"))
    forms = {form for a, b, joint in pairs for form in (a + joint + b, b + joint + a)}
    return tuple(sorted(forms, key=lambda form: (-len(form), form)))


def _melting(solid: str, names: str) -> Quantity:
    verbs = "tm|t m|tmelt|t|td|ts|tfm|melting|melting temperature|melting t|dissolution"
    return Quantity(f"Tm_{solid}", _joined(verbs, names), units.TEMPERATURE)


_TH = "th|t h|thom|t hom|homogenization temperature|homogenisation temperature|homogenization t"
_TRAP = "trap|trapping|entrapment|formation"
_CARBONIC = "co2|car|carb|carbonic"
QUANTITIES = (
    _melting("ice", "ice|final ice|last ice"),
    _melting("hydrohalite", "hydrohalite|hh|hyd"),
    _melting("halite", "halite|hal|nacl"),
    _melting("clathrate", "clathrate|clath|clat|cla|cl"),
    Quantity("Th_CO2", _joined(_TH, _CARBONIC), units.TEMPERATURE),
    Quantity("Th", (*_joined(_TH, "total|tot|l-v|lv"), *_TH.split("|")), units.TEMPERATURE),
    Quantity("T_trap", (*_joined("t|temperature", _TRAP), "tt"), units.TEMPERATURE),
    Quantity("p_trap", _joined("p|pressure", _TRAP), units.PRESSURE),
    Quantity("depth", _joined("depth", _TRAP), Dimension("m", ("km", "m"))),
    Quantity("gradient", ("geothermal gradient", "gradient", "geotherm"), _GRADIENT),
    Quantity(
        "volume_fraction",
        (*_joined("volume fraction|vol frac|vf|phi|φ|vol", _CARBONIC), "volume fraction"),
        _FRACTION,
    ),
    replace(DENSITY, aliases=(*_joined("density|rho", "co2|bulk"), *DENSITY.aliases)),
    replace(VOLUME, needs_unit=True),
)
_MODE = (
    r"(th ?)?(mode|homogeni[sz](es|ed|ation) (to|mode|phase|type)|mode of homogeni[sz]ation)( th)?"
    r"|th (to|phase|type)"
)
_LABELS = {"mode": _MODE, "mode_CO2": _MODE, "pair": r"pair( id)?"}
_SPREAD = (
    r"(?i)(?<![^\W_])(1 ?)?(sd|std|stdev|sigma|\u03c3|err|error|unc|uncertainty)(?![^\W_])|±|\+/-"
)
_NOT_MEASURED = r"(?i)[-?]*|n\.?/?[admo]\.?|nan|none|#n/a"


def _label(header: str) -> str | None:
    words = re.sub(r"[\W_]+", " ", plain(header).lower())
    words, carbonic = re.subn(r"co2|\bcarbonic\b", "", words)
    words = " ".join(re.sub(r"\b(total|l v( c)?)\b", "", words).split())
    names = ["mode_CO2"] if carbonic else ["mode", "pair"]
    return next((name for name in names if re.fullmatch(_LABELS[name], words)), None)


class InclusionReader(ColumnReader):
    """Any cell may be empty, since each kind of inclusion has its own measurements."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        meanings = [options.meaning(name) for name in table.names]
        self._labels: dict[str, int] = {}
        for index, meaning in enumerate(meanings):
            if (label := _label(meaning)) and self._labels.setdefault(label, index) != index:
                raise InputError(f"two columns give the {label}; {remedies().drop_duplicate_label}")
        spreads = [i for i, meaning in enumerate(meanings) if re.search(_SPREAD, meaning)]
        others = [table.names[i] for i in (*self._labels.values(), *spreads)]
        self._assumed: list[str] = []
        super().__init__(table, QUANTITIES, replace(options, ignore=(*options.ignore, *others)))
        if self._assumed:
            assumed = ", ".join(self._assumed)
            self.notes.append(f"Taken to be in °C: {assumed}; {remedies().other_unit}.")
        self._check_columns()
        self._spreads: dict[str, tuple[int, float]] = dict(
            filter(None, (self._spread(i, meanings[i]) for i in spreads))
        )

    def _given_unit(self, name: str, measure: Measure) -> Unit | None:
        unit, dimension = super()._given_unit(name, measure), measure.quantity.dimension
        if unit or measure.unit_text:
            return unit
        if dimension is units.TEMPERATURE:
            self._assumed.append(name)
            return dimension.unit("C")
        return Unit() if dimension is _FRACTION else None

    def _check_columns(self) -> None:
        seen = set()
        for column in self.amounts:
            amount = column.amount
            usable = amount.basis is Basis.MOLE or (amount.basis and amount.component == "NaCl")
            if not (amount.known and usable) or (amount.component, amount.basis) in seen:
                raise InputError(
                    f"column {column.name!r}: give each known gas once, like x_CH4 or CH4_mol%, "
                    "and salt as salinity_wt%; or "
                    + remedies().skip_column.format(column=column.name)
                )
            seen.add((amount.component, amount.basis))
        if not self.measures.keys() - {"T_trap", "p_trap", "depth", "gradient"}:
            raise InputError(
                "this needs columns named like Tm_ice_C, Th_C, Th_CO2_C or density_g_per_cm3; "
                + self.describe_headers()
                + "".join(f". {note}" for note in self.notes)
            )

    def _headers(self) -> dict[str, tuple[int, float]]:
        """The position and scale of each argument's column."""
        found = {name: (c[0].index, c[0].unit.scale) for name, c in self.measures.items()}
        for column in self.amounts:
            if column.amount.basis is not Basis.MOLALITY:
                by_mass = column.amount.basis is Basis.MASS
                name = "salinity" if by_mass else f"x_{column.amount.component}"
                found[name] = column.index, column.amount.scale
        return found

    def _spread(self, index: int, header: str) -> tuple[str, tuple[int, float]] | None:
        """A column of standard deviations, in its own unit or else in the measurement's."""
        bare, known = re.sub(_SPREAD, " ", header).strip(" _"), self._headers()
        measure, amount = parse_measure(bare, QUANTITIES), parse_amount(bare)
        name, scale = bare.lower(), None
        if measure and (measure.unit or not measure.unit_text):
            name, scale = measure.quantity.name, measure.unit and measure.unit.scale
        elif amount:
            name = "salinity" if amount.basis is Basis.MASS else f"x_{amount.component}"
            scale = amount.scale if amount.basis else None
        if name in known:
            return name, (index, scale or known[name][1])
        self.notes.append(f"Column {header!r} was not read: it belongs to no measurement.")
        return None

    def used(self) -> list[int]:
        """The positions of the columns of numbers."""
        return self.columns_read(list(self.measures)) + [i for i, _ in self._spreads.values()]

    def names_read(self) -> list[str]:
        return [self._table.names[i] for i in sorted([*self.used(), *self._labels.values()])]

    def _checked(self, rows: Rows, index: int, numbers: Numbers) -> np.ndarray:
        for row, message in numbers.errors.items():
            if not re.fullmatch(_NOT_MEASURED, plain(str(rows.columns[index][row].as_py()))):
                rows.faults.add(row, f"{self._table.names[index]}: {message}")
        return np.where(numbers.empty, np.nan, numbers.values)

    def read(self, rows: Rows) -> tuple[dict[str, Any], list[pa.Array]]:
        """The arguments, in SI units, and the cells for the output. Adds to the rows' faults."""
        self._flag_totals(rows)
        cells = list(rows.columns)

        def values(index: int, numbers: Numbers) -> np.ndarray:
            cells[index] = numbers.cells
            return self._checked(rows, index, numbers)

        given: dict[str, Any] = {}
        for name, (column, *repeats) in self.measures.items():
            given[name] = column.unit.to_si(values(column.index, self._measure(rows, column)))
            for repeat in repeats:
                self._compare(rows, column, given[name], repeat)
                other = repeat.unit.to_si(values(repeat.index, self._measure(rows, repeat)))
                given[name] = np.where(np.isnan(given[name]), other, given[name])
        x = {}
        for share in self.amounts:
            amount = share.amount.scale * values(share.index, self._amount(rows, share))
            if share.amount.basis is Basis.MOLE:
                x[share.amount.component] = amount
            elif share.amount.basis is Basis.MASS:
                given["salinity"] = amount
            else:
                given.setdefault("salinity", salinity_of(1 / molar_mass(["H2O"])[0], amount))
        sigma = {}
        for name, (index, scale) in self._spreads.items():
            sigma[name] = scale * values(index, self._numbers(rows, index, _no_suffix))
            negative = f"{self._table.names[index]}: a standard deviation cannot be negative"
            for row in np.flatnonzero(sigma[name] < 0):
                rows.faults.add(row, negative)
        for array in (*given.values(), *x.values(), *sigma.values()):
            array[rows.faults.mask(len(rows))] = np.nan
        labels = {name: as_text(rows.columns[i]).to_pylist() for name, i in self._labels.items()}
        for name, texts in labels.items():
            given[name] = ["" if re.fullmatch(_NOT_MEASURED, plain(t)) else t for t in texts]
        return given | {"x": x, "sigma": sigma}, cells

    def spreads_given(self, texts: Iterable[str]) -> dict[str, float]:
        """Standard deviations for all rows, from texts such as Th=2, in the column's unit."""
        spreads = {}
        for text in texts:
            header, _, value = text.partition("=")
            number, unit = split_number(value) or ("-1", "")
            found = self._spread(0, f"{header} {unit}")
            if not found or not re.fullmatch(r"\d*\.?\d+(e[+-]?\d+)?", number):
                names = ", ".join(self._headers())
                raise InputError(
                    f"{remedies().uncertainties_are} written like Th=2, for one of {names}; "
                    f"not {text!r}"
                )
            spreads[found[0]] = float(number) * found[1][1]
        return spreads


def _no_suffix(value: float, suffix: str) -> float:
    raise ValueError("is not a plain number")
