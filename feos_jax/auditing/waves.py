"""Waves: a derived property of a liquid that turns twice within a short stretch of an isobar.

Real liquids have single extremes, such as the least cp of water, and slow undulations. A fitted
series that is free between its data has waves.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feos_jax.auditing.phases import Fault, is_dense
from feos_jax.auditing.sampling import Kinds, Span
from feos_jax.equilibrium.flash import flash
from feos_jax.models.model import Model
from feos_jax.properties.state import state

_WIDEST = 150.0  # K, from a crest to the next trough
_STEP = 0.02  # in ln T


class Tolerance(NamedTuple):
    """The highest wave that passes: a share of the value, or the floor if that is more."""

    share: float
    floor: float
    unit: str


TOLERANCES = {
    "cp": Tolerance(0.03, 0.0, "J/(mol K)"),
    "cv": Tolerance(0.03, 0.0, "J/(mol K)"),
    "speed_of_sound": Tolerance(0.02, 0.0, "m/s"),
    "compressibility": Tolerance(0.04, 0.0, "1/Pa"),
    "expansivity": Tolerance(0.05, 5e-5, "1/K"),
    "partial_molar_volume": Tolerance(0.05, 2e-6, "m³/mol"),
    "partial_molar_cp": Tolerance(0.15, 30.0, "J/(mol K)"),
}


class Isobars(NamedTuple):
    """Liquids that are heated at their own p and x.

    Attributes:
        values: By property and dissolved gas, or "" for the whole: an array by liquid and T. It is
            NaN where the liquid is out of range, unstable, or near a critical point.
    """

    T: np.ndarray
    p: np.ndarray
    x: np.ndarray
    values: dict[tuple[str, str], np.ndarray]


def heat(model: Model, span: Span, p: np.ndarray, x: np.ndarray) -> Isobars:
    T = np.geomspace(*span, max(int(np.log(span[1] / span[0]) / _STEP), 8))
    liquid = state(model, T=T, p=p[:, None], x=x[:, None], phase="liquid")
    counts = np.asarray(liquid.in_range) & is_dense(liquid)
    has_gas = counts & (x @ Kinds.of(model).gases > 0)[:, None]  # which it may not hold at every T
    rows, columns = np.nonzero(has_gas)
    counts[has_gas] = np.asarray(flash(model, T=T[columns], p=p[rows], z=x[rows]).n_phases) == 1
    found = liquid.properties(*list(TOLERANCES)[:-1])
    warmer = state(model, T=T + 0.01, p=p[:, None], x=x[:, None], phase="liquid")
    rise = np.subtract(warmer.partial_molar_enthalpy, liquid.partial_molar_enthalpy)
    arrays = {name: np.asarray(a) for name, a in found.items()} | {"partial_molar_cp": rise / 0.01}
    kinds, values = Kinds.of(model), {}
    is_dissolved = (x > 0) & kinds.gases & (x @ kinds.gases < 0.1)[:, None]
    for name, array in arrays.items():
        if array.ndim == 2:
            values[name, ""] = np.where(counts, array, np.nan)
            continue
        for k in np.flatnonzero(kinds.gases):
            shown = counts & is_dissolved[:, k, None]
            values[name, model.components[k]] = np.where(shown, array[..., k], np.nan)
    return Isobars(T, p, x, values)


def highest_wave(T: np.ndarray, y: np.ndarray, tolerance: Tolerance) -> tuple[np.ndarray, ...]:
    """For each curve, the height of its highest wave in tolerances, and the T of its middle.

    A wave goes up, down and up again, or the reverse. Its height is the least of those three legs.
    """
    height, middle, rows = np.zeros(len(y)), np.zeros(len(y)), np.arange(len(y))
    allowed = np.maximum(tolerance.share * np.abs(y), tolerance.floor)
    for curve in (y, -y):
        rise_to = curve - np.fmin.accumulate(curve, 1)
        rise_from = np.fmax.accumulate(curve[:, ::-1], 1)[:, ::-1] - curve
        for gap in range(1, len(T)):
            crest, trough = slice(None, -gap), slice(gap, None)
            if not (is_short := T[trough] - T[crest] <= _WIDEST).any():
                break
            fall = curve[:, crest] - curve[:, trough]
            legs = np.minimum(fall, np.minimum(rise_to[:, crest], rise_from[:, trough]))
            legs /= np.maximum(allowed[:, crest], allowed[:, trough])
            legs = np.where(is_short & (legs > 0), legs, 0.0)
            k = legs.argmax(1)
            middle = np.where(legs[rows, k] > height, (T[k] + T[k + gap]) / 2, middle)
            height = np.maximum(height, legs[rows, k])
    return height, middle


def label(name: str, gas: str) -> str:
    words = name.replace("_", " ")
    return f"{words} of {gas}" if gas else words


def faults_of_isobars(isobars: Isobars) -> Iterator[tuple[str, Fault]]:
    for (name, gas), curves in isobars.values.items():
        height, T = highest_wave(isobars.T, curves, TOLERANCES[name])
        fault = Fault.of("height in tolerances", height > 1, height, T, isobars.p, isobars.x)
        yield f"a wave in {label(name, gas)}", fault
