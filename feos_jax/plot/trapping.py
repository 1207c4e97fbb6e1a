"""The isochores and trapping conditions of interpreted inclusions."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from feos_jax.inclusions.result import Inclusions
from feos_jax.plot.canvas import checked_labels
from feos_jax.plot.pressure_temperature import Plane, checked_limits
from feos_jax.properties.arguments import warn
from feos_jax.trace.request import Limits

_POINTS = 30
_MOST_NAMED = 7  # more inclusions than this are told apart by kind only
_BEYOND_TH, _BEYOND_TRAPPING = 300.0, 50.0  # K


def inclusions(
    result: Inclusions,
    *,
    labels: Sequence[str] | None = None,
    T: Limits = None,
    p: Limits = None,
    ax: Axes | None = None,
    T_unit: str = "°C",
    p_unit: str = "MPa",
) -> Axes:
    """Each inclusion's isochore from its homogenization up, and where it was trapped, with ±1σ.

    Inclusions with the same label, such as those of one assemblage, share a colour.
    """
    if not isinstance(result, Inclusions):
        raise TypeError(f"plot.inclusions draws a result of fj.inclusions, not {result!r}")
    T, p = checked_limits("T", T), checked_limits("p", p)
    if labels is None:
        numbered = [f"{k + 1}: {kind}" for k, kind in enumerate(result.kind)]
        labels = numbered if len(result) <= _MOST_NAMED else list(result.kind)
    labels = checked_labels(labels, len(result))
    reach = np.append(result.Th + _BEYOND_TH, result.T_trap + _BEYOND_TRAPPING)
    hottest = T[1] or (np.nanmax(reach) if np.isfinite(reach).any() else 1073.15)
    line_T, line_p = result.curves(hottest, _POINTS)
    inside = result.isochore_in_range(line_T, line_p)
    drawn = np.isfinite(line_p).any(1)
    if not drawn.any():
        reason = next(filter(None, result.problem), "none reaches below the highest T")
        raise ValueError(f"no inclusion has an isochore: {reason}")
    if not drawn.all():
        warn(f"plot.inclusions: {np.sum(~drawn)} of {len(result)} have no isochore to draw")

    plane = Plane(ax, T_unit, p_unit)
    for k in np.flatnonzero(drawn):
        plane.series(labels[k])
        parts = {
            "isochore": (line_T[k], line_p[k], inside[k]),
            "homogenization": (result.Th[[k]], result.ph[[k]], result.in_range[[k]]),
            "trapping": (result.T_trap[[k]], result.p_trap[[k]], result.in_range[[k]]),
        }
        for kind, (at_T, at_p, in_range) in parts.items():
            plane.draw(kind, plane.T(at_T), plane.p(at_p), in_range)
            (known,) = np.nonzero(np.isfinite(at_T + at_p))
            table = {"curve": 0 * known, "kind": np.full(len(known), kind), "point": known}
            table |= {"inclusion": np.full(len(known), k + 1), "T_K": at_T[known]}
            plane.record("inclusions", table | {"p_Pa": at_p[known], "in_range": in_range[known]})
        if "T_trap" in result.sigma:
            spread_T, spread_p = (result.sigma[name][k] for name in ("T_trap", "p_trap"))
            x = plane.T(result.T_trap[k] + spread_T * np.array([-1, 1, np.nan, 0, 0]))
            y = plane.p(result.p_trap[k] + spread_p * np.array([0, 0, np.nan, -1, 1]))
            plane.draw("standard deviation", x, y)
    plane.limit("x", plane.T, T)
    plane.limit("y", plane.p, p)
    return plane.finish("")
