"""From a table's rows to SI arrays, with a message for each cell that cannot be used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from feos_jax.io.composition import AmountColumn, Composition
from feos_jax.io.errors import InputError
from feos_jax.io.headers import (
    Amount,
    Basis,
    Measure,
    Quantity,
    amount_unit,
    parse_amount,
    parse_measure,
    resembles_amount,
)
from feos_jax.io.numbers import Numbers, decimal_marks, is_text, read_numbers
from feos_jax.io.remedies import option, remedies
from feos_jax.io.table import ReadOptions, Rows, Table
from feos_jax.io.units import AmbiguousUnitError, Unit

_TOTALS = r"^\s*(grand )?(totals?|sum):?\s*$"
_AGREEMENT = 2e-3  # between two columns of one quantity; 273 for 273.15 passes


@dataclass(frozen=True)
class MeasureColumn:
    index: int
    name: str
    quantity: Quantity
    unit: Unit
    measured: bool


@dataclass(frozen=True)
class States:
    """A batch in SI units. Every value of a faulty row is NaN."""

    values: dict[str, np.ndarray]
    x: np.ndarray
    cells: list[pa.Array]  # the user's columns, for the output
    row_numbers: np.ndarray

    def __getitem__(self, quantity: str) -> np.ndarray:
        return self.values[quantity]


class ColumnReader:
    """What the columns of one table mean."""

    def __init__(self, table: Table, quantities: Sequence[Quantity], options: ReadOptions) -> None:
        self.notes = list(table.notes)
        self.measures: dict[str, list[MeasureColumn]] = {}
        self._table, self._options = table, options
        self._decimals: dict[int, str | None] = {}
        self._check_options(quantities)

        amounts, doubts = [], []
        for index, name in enumerate(table.names):
            header = options.meaning(name)
            amount = parse_amount(header)
            if measure := parse_measure(header, quantities):
                if unit := measure.unit or self._given_unit(name, measure):
                    column = MeasureColumn(index, name, measure.quantity, unit, measure.measured)
                    self.measures.setdefault(measure.quantity.name, []).append(column)
                else:
                    doubts.append((name, measure))
            elif amount:
                amounts.append(AmountColumn(index, name, self._with_given_unit(name, amount)))
            elif resembles_amount(header):
                advice = remedies().read_as_amount
                self.notes.append(f"Column {name!r} was not read as an amount; {advice}.")
        for columns in self.measures.values():
            columns.sort(key=lambda column: not column.measured)
        for name, measure in doubts:
            if measure.quantity.name not in self.measures:
                self._doubt(name, measure)
            elif measure.ambiguity:
                self.notes.append(f"Column {name!r} was not read: {measure.ambiguity}.")
        self.amounts = amounts

    def _check_options(self, quantities: Sequence[Quantity]) -> None:
        names = {name.casefold() for name in self._table.names}
        kinds = {"composition", *(alias for quantity in quantities for alias in quantity.aliases)}
        unit_keys = [key for key in self._options.units if key.casefold() not in kinds]
        for name in (*self._options.read_as, *self._options.ignore, *unit_keys):
            if name.casefold() not in names:
                raise InputError(f"there is no column {name!r}; {self.describe_headers()}")

    def describe_headers(self) -> str:
        shown = ", ".join(repr(name[:40]) for name in self._table.names[:20])
        return f"the headers are {shown}" + (", ..." if len(self._table.names) > 20 else "")

    def _unit_option(self, *keys: str) -> str | None:
        given = {key.casefold(): unit for key, unit in self._options.units.items()}
        return next((given[key.casefold()] for key in keys if key.casefold() in given), None)

    def _given_unit(self, name: str, measure: Measure) -> Unit | None:
        quantity = measure.quantity
        text = self._unit_option(name, *(() if measure.unit_text else quantity.aliases))
        unit = quantity.dimension.unit(text) if text else None
        if text and not unit:
            examples = " or ".join(quantity.dimension.examples)
            raise InputError(
                f"{option('unit')}: {text!r} is no unit of {quantity.name}; try {examples}"
            )
        return unit

    def _with_given_unit(self, name: str, amount: Amount) -> Amount:
        text = self._unit_option(name, "composition")
        if amount.basis or not text:
            return amount
        if not (unit := amount_unit(text)):
            raise InputError(f"{option('unit')}: {text!r} is not one of x, mol%, w, wt% and mol/kg")
        return Amount(amount.component, *unit)

    def _doubt(self, name: str, measure: Measure) -> None:
        """Refuse a column that is surely the quantity; mention one like `p_kind`, which may be."""
        symbol, example = measure.quantity.name, measure.quantity.dimension.examples[0]
        lacks = f"{measure.unit_text!r} is no unit of {symbol}" if measure.unit_text else "no unit"
        is_sure = measure.ambiguity or measure.bracketed or not measure.unit_text
        if measure.quantity.needs_unit or not is_sure:
            self.notes.append(f"Column {name!r} was not read: {measure.ambiguity or lacks}.")
            return
        if measure.ambiguity:
            raise InputError(f"column {name!r}: {measure.ambiguity}")
        raise InputError(
            f"column {name!r}: {lacks}. Name it like {symbol}_{example}, or "
            + remedies().unit_or_skip.format(column=name, setting=f"{name}={example}")
        )

    def columns_read(self, quantities: Sequence[str]) -> list[int]:
        """The positions of the columns that are taken as numbers."""
        return [self.measures[name][0].index for name in quantities] + [
            column.index for column in self.amounts
        ]

    def _flag_totals(self, rows: Rows) -> None:
        if is_text(first := rows.columns[0]):
            totals = pc.match_substring_regex(first.fill_null(""), _TOTALS, ignore_case=True)
            rows.faults.flag(np.array(totals), lambda _: "a row of totals is not a state")

    def _measure(self, rows: Rows, column: MeasureColumn) -> Numbers:
        return self._numbers(rows, column.index, partial(_in_unit, column))

    def _amount(self, rows: Rows, column: AmountColumn) -> Numbers:
        return self._numbers(rows, column.index, partial(_in_basis, column.amount))

    def _compare(
        self, rows: Rows, first: MeasureColumn, si: np.ndarray, other: MeasureColumn
    ) -> None:
        repeated = other.unit.to_si(self._measure(rows, other).values)
        message = f"{first.name} and {other.name} disagree; {remedies().drop_duplicate}"
        rows.faults.flag(abs(repeated - si) > _AGREEMENT * abs(si), lambda _: message)

    def _numbers(self, rows: Rows, index: int, suffix: Callable[[float, str], float]) -> Numbers:
        if index not in self._decimals:
            self._decimals[index] = self._options.decimal or self._detect_decimal(rows, index)
        try:
            return read_numbers(rows.columns[index], self._decimals[index], suffix)
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            name, kind = self._table.names[index], rows.columns[index].type
            raise InputError(f"column {name!r} holds {kind}, not numbers") from None

    def _detect_decimal(self, rows: Rows, index: int) -> str | None:
        """The mark that this column shows, or else the other columns of numbers; None if open."""
        column = rows.columns[index]
        marks = decimal_marks([column]) or decimal_marks(
            rows.columns[other] for other in self.columns_read(list(self.measures))
        )
        if marks:
            return marks.pop() if len(marks) == 1 else None
        has_comma = any("," in str(cell) for cell in column.to_pylist())
        return "." if self._table.point_is_usual and not has_comma else None


class StateReader(ColumnReader):
    """A table whose rows are states, each with a whole composition."""

    def __init__(self, table: Table, quantities: Sequence[Quantity], options: ReadOptions) -> None:
        super().__init__(table, quantities, options)
        self.composition = Composition(self.amounts, options.balance)
        self.amounts = self.composition.columns
        self.notes += self.composition.notes

    def read(self, rows: Rows, required: Sequence[str], optional: Sequence[str] = ()) -> States:
        """Read a batch, and add to its faults. Optional values are NaN where unreadable."""
        cells, values = list(rows.columns), {}
        self._flag_totals(rows)
        for name in (*required, *optional):
            column, *repeats = self.measures[name]
            numbers = self._measure(rows, column)
            cells[column.index], values[name] = numbers.cells, column.unit.to_si(numbers.values)
            impossible = (values[name] <= 0) & column.quantity.positive
            if name in required:
                _report(rows, column.name, numbers)
                for row in np.flatnonzero(numbers.empty):
                    rows.faults.add(row, f"{column.name}: the cell is empty")
                for row in np.flatnonzero(impossible):
                    zero = column.unit.from_si(0.0)
                    rows.faults.add(
                        row, f"{column.name}: {numbers.values[row]:g} is not above {zero:g}"
                    )
                for repeat in repeats:
                    self._compare(rows, column, values[name], repeat)
            values[name][impossible] = np.nan

        amounts = []
        for share in self.composition.columns:
            amounts.append(self._amount(rows, share))
            cells[share.index] = amounts[-1].cells
            _report(rows, share.name, amounts[-1])
        given = np.column_stack([numbers.values for numbers in amounts])
        empty = np.column_stack([numbers.empty for numbers in amounts])
        x = self.composition.mole_fractions(given, empty, rows.faults)

        bad = rows.faults.mask(len(rows))
        for array in (x, *values.values()):
            array[bad] = np.nan
        return States(values, x, cells, rows.numbers)


def _report(rows: Rows, name: str, numbers: Numbers) -> None:
    for row, message in numbers.errors.items():
        rows.faults.add(row, f"{name}: {message}")


def _in_unit(column: MeasureColumn, value: float, suffix: str) -> float:
    try:
        unit = column.quantity.dimension.unit(suffix)
    except AmbiguousUnitError as error:
        raise ValueError(f"has no sure unit: {error}") from None
    if unit is None:
        raise ValueError("is not a number")
    return column.unit.from_si(unit.to_si(value))


def _in_basis(amount: Amount, value: float, suffix: str) -> float:
    unit = amount_unit(suffix)
    if suffix == "%" and amount.basis is not Basis.MOLALITY:
        return value * 0.01 / amount.scale
    if unit is None or unit[0] is not amount.basis:
        raise ValueError("is not a number in the column's unit")
    return value * unit[1] / amount.scale
