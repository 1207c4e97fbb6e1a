"""The curves of an audit, and a map of its faults."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feos_jax.auditing.phases import Fault
from feos_jax.auditing.waves import TOLERANCES, Isobars, highest_wave, label

_MOST_CURVES, _MOST_WAVY, _COLUMNS = 60, 5, 4


def _draw_curves(ax: Axes, T: np.ndarray, curves: np.ndarray, name: str) -> None:
    height, _ = highest_wave(T, curves, TOLERANCES[name])
    drawn = curves[np.isfinite(curves).any(1)][:_MOST_CURVES]
    ax.plot(T, drawn.T, color="C0", linewidth=0.6, alpha=0.5)
    worst = np.argsort(-height)[:_MOST_WAVY]
    for curve in curves[worst[height[worst] > 1]]:
        ax.plot(T, curve, color="C3", linewidth=1.2)
    ax.set(xlabel="T (K)", ylabel=TOLERANCES[name].unit)


def _draw_map(ax: Axes, faults: dict[str, Fault]) -> None:
    groups: dict[str, list[Fault]] = {}
    for name, fault in faults.items():
        groups.setdefault("a wave" if name.startswith("a wave") else name, []).append(fault)
    for name, group in groups.items():
        T, p = np.hstack([[fault.T, fault.p] for fault in group])
        ax.plot(T, p / 1e6, ".", markersize=4, label=name)
    ax.set(xlabel="T (K)", ylabel="p (MPa)", yscale="log", title="faults")
    ax.legend(fontsize="small")


def audit_figure(title: str, isobars: Isobars, faults: dict[str, Fault]) -> Figure:
    panels = {key: curves for key, curves in isobars.values.items() if np.isfinite(curves).any()}
    rows = max(math.ceil((len(panels) + bool(faults)) / _COLUMNS), 1)
    figure = Figure(figsize=(3.6 * _COLUMNS, 0.7 + 2.7 * rows), layout="constrained")
    figure.suptitle(f"{title}\nLiquids heated at constant p and x; the highest waves are red")
    axes = iter(figure.subplots(rows, _COLUMNS, squeeze=False).flat)
    for ((name, gas), curves), ax in zip(panels.items(), axes, strict=False):
        _draw_curves(ax, isobars.T, curves, name)
        ax.set_title(label(name, gas))
    if faults:
        _draw_map(next(axes), faults)
    for ax in axes:
        ax.remove()
    return figure
