"""Residual plots: one row of panels for each data set."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feos_jax.fitting.comparison import Comparison

_MOST_LABELS = 10


def residual_figure(
    comparisons: Sequence[Comparison], path: str | os.PathLike[str] | None
) -> Figure:
    """Deviations against T and against p, or whatever else the rows have."""
    figure = Figure(figsize=(11, 0.3 + 3 * len(comparisons)), layout="constrained")
    grid = figure.subplots(len(comparisons), 2, sharey="row", squeeze=False)
    for (left, right), comparison in zip(grid, comparisons, strict=True):
        data = comparison.data
        for axes, (label, values) in zip((left, right), _abscissae(comparison), strict=False):
            _draw(axes, comparison, values)
            axes.set_xlabel(label)
        failed = int(np.isnan(comparison.after).sum())
        title = data.name + (f" ({failed} failed)" if failed else "")
        left.set_title(title, loc="left", parse_math=False)
        left.set_ylabel("model − measured, %" if data.is_relative else "residual")
        legend = right.legend(
            loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure


def _abscissae(comparison: Comparison) -> list[tuple[str, np.ndarray]]:
    """The first two of these that vary."""
    data = comparison.data
    choices = {}
    if "T" in data.columns:
        choices["T, K"] = data.columns["T"]
    if "p" in data.columns:
        choices["p, MPa"] = data.columns["p"] / 1e6
    for name, x in reversed(
        list(zip(data.components or (), data.columns.get("x", np.empty(0)).T, strict=False))
    ):
        choices[f"mole fraction of {name}"] = x
    varying = [(label, values) for label, values in choices.items() if np.ptp(values) > 1e-12]
    return [*varying, ("row", np.arange(len(data))), ("model's value", comparison.after)][:2]


def _draw(axes: Axes, comparison: Comparison, abscissa: np.ndarray) -> None:
    before, after = comparison.deviations()
    axes.axhline(0, color="black", linewidth=0.6)
    axes.plot(abscissa, before, "x", color="0.7", markersize=4, label="before")
    sources = comparison.data.source
    if len(np.unique(sources)) > _MOST_LABELS:
        sources = np.full(len(sources), "")
    for k, source in enumerate(np.unique(sources)):
        for held_out in (False, True):
            if (rows := (sources == source) & (comparison.held_out == held_out)).any():
                label = f"{source or 'after'}{', held out' if held_out else ''}"
                fill = "none" if held_out else None
                style = {"color": f"C{k}", "markerfacecolor": fill, "markersize": 4}
                axes.plot(abscissa[rows], after[rows], "o", label=label, **style)  # type: ignore[arg-type]
