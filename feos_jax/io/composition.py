"""From columns of amounts to mole fractions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from feos_jax.io.errors import Faults, InputError
from feos_jax.io.headers import Amount, Basis
from feos_jax.io.limits import MAX_COMPONENTS
from feos_jax.io.remedies import option, remedies
from feos_jax.parameters.components import canonical_name, is_salt, known_components, molar_mass

WATER = "H2O"
SUM_TOLERANCE = 0.01 + 1e-9  # three thirds, each rounded to 0.33, still pass
# Tables list these as traces, as in `He (ppm)`, so such a column is named and does not stop a run.
_TRACES = r"Ar|He|SO2|C3H8|[ni]C\d+H\d+"


@dataclass(frozen=True)
class AmountColumn:
    index: int
    name: str
    amount: Amount


class Composition:
    """Which columns give the composition, and the component that makes up the rest."""

    def __init__(self, columns: Sequence[AmountColumn], balance: str | None) -> None:
        self.notes: list[str] = []
        self.columns = self._choose(columns)
        named = [column.amount.component for column in self.columns]
        self._bases = {column.amount.basis for column in self.columns}
        self.balance = self._balance(named, balance)
        self.components = [self.balance, *named] if self.balance else named
        if len(self.components) > MAX_COMPONENTS:
            raise InputError(f"{len(self.components)} components; the limit is {MAX_COMPONENTS}")

    def _choose(self, columns: Sequence[AmountColumn]) -> list[AmountColumn]:
        usable = [column for column in columns if column.amount.basis]
        named = {column.amount.component for column in usable}
        for column in columns:
            component = column.amount.component
            if not column.amount.known:
                raise InputError(
                    f"column {column.name!r}: {component} is not among the components "
                    f"({', '.join(known_components())}); rename it, "
                    f"or {remedies().skip_column.format(column=column.name)}"
                )
            if component not in named and usable and re.fullmatch(_TRACES, component):
                advice = remedies().read_as_amount
                self.notes.append(f"Column {column.name!r} was not read as an amount; {advice}.")
            elif component not in named:
                raise InputError(
                    f"column {column.name!r} has no usable unit: name it x_{component}, "
                    f"{component}_mol%, {component}_wt% or m_{component}, or "
                    + remedies().amount_unit_or_skip.format(column=column.name)
                )
        if not usable:
            raise InputError(
                "no composition: add columns such as x_CO2, NaCl_wt% or m_NaCl"
                + remedies().or_give_composition
            )
        for basis in Basis:  # a table may state one composition in several ways
            chosen = [column for column in usable if column.amount.basis is basis]
            if {column.amount.component for column in chosen} == named:
                if others := [column.name for column in usable if column not in chosen]:
                    self.notes.append(f"Read the {basis.value} and not {', '.join(others)}.")
                usable = chosen
                break
        first: dict[str, AmountColumn] = {}
        for column in usable:
            other = first.setdefault(column.amount.component, column)
            if other is not column:
                raise InputError(
                    f"{other.name!r} and {column.name!r} both give {column.amount.component}; "
                    + remedies().drop_duplicate
                )
        return usable

    def _balance(self, named: list[str], asked: str | None) -> str | None:
        balance = canonical_name(asked) if asked else None
        if asked and (balance is None or balance in named):
            raise InputError(
                f"{option('balance')} needs a component that has no column, not {asked!r}"
            )
        in_water = len(self._bases) > 1 or Basis.MOLALITY in self._bases
        if in_water and (
            WATER in named
            or balance not in (None, WATER)
            or {Basis.MASS, Basis.MOLALITY} <= self._bases
        ):
            raise InputError(
                f"{', '.join(column.name for column in self.columns)} do not make one composition: "
                "use one kind of unit, or give water no column and combine mole fractions "
                "with either wt% or molality"
            )
        # Gases that fall short of 1 may well be a slip; a salt needs a solvent.
        has_salt = any(map(is_salt, named))
        if balance is None and WATER not in named and (in_water or has_salt):
            balance = WATER
            self.notes.append("H2O makes up the rest of the composition.")
        if self._bases == {Basis.MOLE, Basis.MASS}:
            self.notes.append(
                "Mole fractions are of the whole fluid; mass fractions, of the aqueous part."
            )
        return balance

    def mole_fractions(self, given: np.ndarray, empty: np.ndarray, faults: Faults) -> np.ndarray:
        """Mole fractions of `components` from the columns' values, shaped (rows, columns)."""
        for j, column in enumerate(self.columns):
            for row in np.flatnonzero(given[:, j] < 0):
                faults.add(row, f"{column.name}: {given[row, j]:g} is negative")
            if self.balance:  # no sum can confirm that a blank means zero
                for row in np.flatnonzero(empty[:, j]):
                    faults.add(row, f"{column.name}: the cell is empty; write 0 for none")
        amounts = np.where(empty, 0.0, given) * [column.amount.scale for column in self.columns]
        with np.errstate(all="ignore"):
            moles = (
                self._with_balance(amounts, faults)
                if self.balance
                else self._whole(amounts, faults)
            )
            return moles / moles.sum(axis=1, keepdims=True)

    def _of(self, basis: Basis) -> np.ndarray:
        return np.array([column.amount.basis is basis for column in self.columns])

    def _sum_text(self, chosen: np.ndarray, total: float, relation: str) -> str:
        columns = [column for column, take in zip(self.columns, chosen, strict=True) if take]
        whole = 1 / columns[0].amount.scale
        names = " + ".join(column.name for column in columns)
        return f"{names}: the sum is {total * whole:.6g}, {relation} {whole:g}"

    def _whole(self, amounts: np.ndarray, faults: Faults) -> np.ndarray:
        total = amounts.sum(axis=1)
        off = abs(total - 1) > SUM_TOLERANCE
        if all(column.amount.scale == 1 for column in self.columns):
            off &= abs(total / 100 - 1) > SUM_TOLERANCE
        advice = f"; if water is the rest, {remedies().water_is_the_rest}"
        hint = "" if WATER in self.components else advice
        every = np.ones(len(self.columns), bool)
        faults.flag(off, lambda row: self._sum_text(every, total[row], "not") + hint)
        return amounts / molar_mass(self.components) if Basis.MASS in self._bases else amounts

    def _with_balance(self, amounts: np.ndarray, faults: Faults) -> np.ndarray:
        def rest(basis: Basis) -> np.ndarray:
            total = amounts[:, self._of(basis)].sum(axis=1)
            faults.flag(
                total > 1 + 1e-9, lambda row: self._sum_text(self._of(basis), total[row], "above")
            )
            return np.maximum(1 - total, 0)[:, None]

        # Moles in the solution that the masses and molalities describe, the solvent first.
        masses = molar_mass(self.components)
        solutes = amounts * (self._of(Basis.MASS) / masses[1:] + self._of(Basis.MOLALITY))
        solution = np.hstack([rest(Basis.MASS) / masses[0], solutes])
        x = rest(Basis.MOLE) * solution / solution.sum(axis=1, keepdims=True)
        x[:, 1:] += amounts * self._of(Basis.MOLE)
        return x
