"""From a table's columns to the data sets of a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from feos_jax.fitting import data
from feos_jax.io.errors import InputError
from feos_jax.io.headers import DENSITY, PRESSURE, TEMPERATURE, VOLUME, Quantity, amount_unit
from feos_jax.io.remedies import remedies
from feos_jax.io.units import Dimension, Unit
from feos_jax.parameters.components import known_components, molar_mass


class Kind(StrEnum):
    VOLUME = "volume"
    BUBBLE_PRESSURE = "bubble-pressure"
    DEW_PRESSURE = "dew-pressure"
    SOLUBILITY = "solubility"
    GAS_COMPOSITION = "gas-composition"
    WATER_ACTIVITY = "water-activity"
    OSMOTIC_COEFFICIENT = "osmotic-coefficient"
    MEAN_ACTIVITY_COEFFICIENT = "mean-activity-coefficient"
    CRITICAL_POINT = "critical-point"


@dataclass(frozen=True)
class _Number(Dimension):
    """A pure number. A header without a unit means `bare`."""

    bare: Unit | None = Unit()  # noqa: RUF009

    def unit(self, text: str) -> Unit | None:
        if text == "%" or (amount_unit(text) == amount_unit("mol%")):
            return Unit(0.01)
        return {"": self.bare, "1": Unit(), "fraction": Unit()}.get(text.lower())


_NUMBER = _Number("1", ("fraction", "percent"))
_UNCERTAINTY = Quantity("uncertainty", ("uncertainty",), _Number("1", ("percent",), None))
_WEIGHT = Quantity("fit_weight", ("fit weight",), _NUMBER, positive=False)
_BRINE = {
    Kind.WATER_ACTIVITY: (data.WaterActivity, ("water activity", "a w", "aw")),
    Kind.OSMOTIC_COEFFICIENT: (data.OsmoticCoefficient, ("osmotic coefficient", "phi")),
    Kind.MEAN_ACTIVITY_COEFFICIENT: (
        data.MeanActivityCoefficient,
        ("mean activity coefficient", "gamma"),
    ),
}
SOURCE_HEADERS = ("source", "publication", "reference", "measured_by")
# A table of more components is split into its systems, which run faster on their own.
_MOST_UNSPLIT = 3


def _own_quantities(kind: Kind) -> list[Quantity]:
    if kind in _BRINE:
        return [Quantity(kind.name.lower(), _BRINE[kind][1], _NUMBER)]
    if kind is Kind.GAS_COMPOSITION:
        return [Quantity(f"y_{c}", (f"y {c.lower()}",), _NUMBER) for c in known_components()]
    return [VOLUME, DENSITY] if kind in (Kind.VOLUME, Kind.CRITICAL_POINT) else []


def quantities(kind: Kind) -> list[Quantity]:
    """What a table of this kind may hold, beside the composition."""
    return [TEMPERATURE, PRESSURE, *_own_quantities(kind), _UNCERTAINTY, _WEIGHT]


def choices(kind: Kind, gas: str) -> list[tuple[str, ...]]:
    """The sets of quantities that will do, the best first."""
    own = [quantity.name for quantity in _own_quantities(kind)]
    if kind is Kind.CRITICAL_POINT:
        return [("T",), ("p",), ("v",)]
    if kind in _BRINE:
        return [("T", "p", *own), ("T", *own)]
    # The gas's own fraction is near 1, and a relative deviation of it says little.
    own.sort(key=lambda name: name == f"y_{gas}")
    return [("T", "p", name) for name in own] or [("T", "p")]


def data_sets(
    kind: Kind,
    label: str,
    components: Sequence[str],
    columns: dict[str, np.ndarray],
    gas: str,
) -> Iterator[data.DataSet]:
    """From good rows in SI units: their quantities, `x` and `source`."""
    present = columns["x"] > 0
    if present.any(0).sum() <= _MOST_UNSPLIT:
        present = np.broadcast_to(present.any(0), present.shape)
    systems = np.unique(present, axis=0)
    for system in systems:
        rows = {key: column[(present == system).all(1)] for key, column in columns.items()}
        x = {c: x for c, x, used in zip(components, rows.pop("x").T, system, strict=True) if used}
        name = f"{label}, {'-'.join(x)}" if len(systems) > 1 else label
        if _WEIGHT.name in rows:
            rows["weight"] = rows.pop(_WEIGHT.name)
        if kind is Kind.CRITICAL_POINT:
            yield from _critical_points(name, x, rows)
        else:
            yield _data_set(kind, x, gas, {**rows, "name": name})


def _critical_points(name: str, x: dict[str, Any], rows: dict[str, Any]) -> Iterator[data.DataSet]:
    """One data set for each of T, p and v, from the rows that have it."""
    measured = {key: rows.pop(key) for key in ("T", "p", "v") if key in rows}
    for key, values in measured.items():
        if (has := np.isfinite(values)).any():
            given = {k: column[has] for k, column in (rows | {key: values}).items()}
            amounts = {component: column[has] for component, column in x.items()}
            yield data.CriticalPoint(x=amounts, name=f"{name}, {key}", **given)


def _data_set(kind: Kind, x: dict[str, Any], gas: str, rows: dict[str, Any]) -> data.DataSet:
    match kind:
        case Kind.VOLUME:
            return data.Volume(x=x, **rows)
        case Kind.BUBBLE_PRESSURE:
            return data.BubblePressure(x=x, **rows)
        case Kind.DEW_PRESSURE:
            return data.DewPressure(y=x, **rows)
        case Kind.SOLUBILITY:
            if gas not in x:
                raise InputError(f"{rows['name']} has no dissolved {gas}; {remedies().name_gas}")
            return data.Solubility(gas=gas, x=x.pop(gas), solvent=x, **rows)
        case Kind.GAS_COMPOSITION:
            (header,) = (key for key in rows if key.startswith("y_"))
            x.pop(gas, None)
            return data.GasComposition(
                gas=gas, component=header[2:], y=rows.pop(header), solvent=x, **rows
            )
    if "H2O" not in x or len(x) < 2:
        raise InputError(f"{rows['name']} needs water and a salt, as in a column m_NaCl")
    kilograms = x.pop("H2O") * molar_mass(["H2O"])[0]
    salts = {name: amount / kilograms for name, amount in x.items()}
    return _BRINE[kind][0](salts=salts, value=rows.pop(kind.name.lower()), **rows)
