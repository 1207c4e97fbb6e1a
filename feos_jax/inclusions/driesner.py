"""H2O-NaCl after Driesner and Heinrich (2007) and Driesner (2007).

Public functions take K and Pa; t and P are in °C and bar. X is the mole fraction of NaCl.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from feos_jax.compiler.arrays import as_array, namespace
from feos_jax.inclusions.correlations import BAR, ZERO_CELSIUS, polynomial, table
from feos_jax.models import Model, model
from feos_jax.properties.density import Phase
from feos_jax.properties.state import state

T_MAX, P_MAX = 1273.15, 5e8
_TINY = 1e-30  # in place of zero under a root, whose slope would be infinite


@cache
def _water() -> Model:
    return model("multifluid", ["H2O"])


def _powers(terms: Sequence[Sequence[float]], x: Any) -> Any:
    x = namespace(x).maximum(x, _TINY)
    return sum(c * x ** float(a) for c, a in zip(*terms, strict=True))


def _step(numbers: Sequence[float], t: Any) -> Any:
    cold, hot, middle, width = numbers
    return hot + (cold - hot) / (1 + namespace(t).exp((t - middle) / width))


def _decay(numbers: Sequence[float], x: Any) -> Any:
    a, b, c = numbers
    return a + b * namespace(x).exp(c * x)


def is_subcritical(T: Any) -> Any:
    """Whether pure water can boil."""
    return T - ZERO_CELSIUS < table("phases")["tc"]


def boiling_pressure(T: Any) -> Any:
    """Of pure water, held below the critical curve, which ends 0.09 bar lower than IAPWS-95."""
    c, xp = table("boiling"), namespace(T)
    series = _powers((c["coefficients"], c["exponents"]), 1 - T / c["Tc"])
    p = BAR * c["Pc"] * xp.exp(c["Tc"] / T * series)
    return xp.minimum(p, (1 - 1e-6) * critical_pressure(T))


def critical_pressure(T: Any) -> Any:
    c, xp, t = table("phases"), namespace(T), T - ZERO_CELSIUS
    cold = c["Pc"] + _powers(c["critical_P_cold"], c["tc"] - t)
    warm = c["Pc"] + _powers(c["critical_P_warm"], t - c["tc"])
    hot = polynomial(c["critical_P_hot"], t - 500)
    return BAR * xp.where(t < c["tc"], cold, xp.where(t <= 500, warm, hot))


def critical_fraction(T: Any) -> Any:
    c, xp, t = table("phases"), namespace(T), T - ZERO_CELSIUS
    warm = polynomial(c["critical_X_warm"], xp.maximum(t - c["tc"], 0.0))
    return xp.where(t <= 600, warm, polynomial(c["critical_X_hot"], t - 600))


def liquidus(T: Any, p: Any) -> Any:
    """X of the liquid that is saturated with halite."""
    c, P = table("phases"), p / BAR
    melting = c["t_triple"] + c["melting_slope"] * (P - c["P_triple"])
    e = [polynomial(row, P) for row in c["liquidus"]]
    return namespace(T, p).minimum(polynomial([*e, 1 - sum(e)], (T - ZERO_CELSIUS) / melting), 1.0)


def _salt_pressure(T: Any) -> Any:
    c = table("phases")
    triple = c["t_triple"] + ZERO_CELSIUS
    b = namespace(T).where(triple > T, c["sublimation"], c["evaporation"])
    return BAR * c["P_triple"] * 10 ** (b * (1 / triple - 1 / T))


def three_phase_pressure(T: Any) -> Any:
    """Of vapour + liquid + halite; above halite's melting point, of boiling NaCl."""
    c = table("phases")
    f, reduced = c["three_phase"], (T - ZERO_CELSIUS) / c["t_triple"]
    p = BAR * polynomial([*f, c["P_triple"] - sum(f)], reduced)
    return namespace(T).where(reduced < 1, p, _salt_pressure(T))


def liquid_fraction(T: Any, p: Any) -> Any:
    """X of the liquid that coexists with vapour."""
    c, xp, t = table("phases"), namespace(T, p), T - ZERO_CELSIUS
    g1 = _step(c["g1_step"], t) + c["g1_square"] * t**2
    g2 = _step(c["g2_step"], t) + _decay(c["g2_decay"], t)
    critical, lowest = critical_pressure(T), three_phase_pressure(T)

    def terms(p: Any) -> tuple[Any, Any]:
        D = xp.maximum((critical - p) / BAR, _TINY)
        return xp.sqrt(D), g1 * D + g2 * D**2

    root, rest = terms(p)
    root_low, rest_low = terms(lowest)
    root_high, rest_high = terms(highest_pressure(T))
    low, high = liquidus(T, lowest) - rest_low, critical_fraction(T) - rest_high
    return high + (low - high) * (root - root_high) / (root_low - root_high) + rest


def highest_pressure(T: Any) -> Any:
    """The top of the field of liquid + vapour."""
    return namespace(T).where(is_subcritical(T), boiling_pressure(T), critical_pressure(T))


def _partition(T: Any, p: Any) -> Any:
    """X of the liquid over X of the vapour."""
    c, xp, t = table("phases"), namespace(T, p), T - ZERO_CELSIUS
    salt, critical = _salt_pressure(T), critical_pressure(T)
    j0 = _decay(c["j0_decay"], t)
    j1 = _step(c["j1_step"], t) + c["j1_square"][0] * (t + c["j1_square"][1]) ** 2
    j2, j3 = polynomial(c["j2"], t), polynomial(c["j3"], t)
    u = xp.maximum(1 - (p - salt) / (critical - salt), _TINY)
    B = j0 * u**j1 + polynomial([1, j2, j3, -(1 + j0 + j2 + j3)], u)
    saturated = liquidus(T, salt)
    return (salt / critical / saturated) ** B * saturated * p / salt


def vapor_fraction(T: Any, p: Any) -> Any:
    """X of the vapour that coexists with liquid or, at lower pressures, with halite."""
    dense = namespace(T, p).where(
        p < three_phase_pressure(T), liquidus(T, p), liquid_fraction(T, p)
    )
    return dense / _partition(T, p)


def halite_saturated(T: Any, p: Any, X: Any) -> np.ndarray:
    """Whether H2O-NaCl with the mole fraction X of NaCl would deposit halite at T (K) and p (Pa).

    A gas lowers the solubility. So with X = x_NaCl/(x_NaCl + x_H2O) of a fluid that holds one,
    true means saturated, and false proves nothing.
    """
    T, p, X = (as_array(value, float) for value in (T, p, X))
    limit = np.where(p < three_phase_pressure(T), vapor_fraction(T, p), liquidus(T, p))
    return np.asarray(limit < X)


def molar_volume(T: Any, p: Any, X: Any, phase: Phase = "liquid") -> Any:
    """That of water at a shifted temperature. Where that would boil, it is superheated."""
    c, xp, t, P = table("volume"), namespace(T, p, X), T - ZERO_CELSIUS, p / BAR
    n10, n11 = _powers(c["n10"], P), _decay(c["n11_decay"], P)
    n1 = n10 + n11 * (1 - X) - (n10 + n11) * (1 - X) ** 2
    n21, n22 = polynomial(c["n21"], P), polynomial(c["n22"], P)
    n20 = 1 - n21 * xp.sqrt(n22)
    n23 = _powers(c["n2_salt"], P) - n20 - n21 * xp.sqrt(1 + n22)
    n2 = n20 + n21 * xp.sqrt(X + n22) + n23 * X
    n300 = c["n300"][0] / (P + c["n300"][1]) ** 2
    n30 = n300 * (xp.exp(_decay(c["n301_decay"], P) * X) - 1) + _decay(c["n302_decay"], P) * X
    n310 = _decay(c["n310_decay"], P) + c["n310_slope"] * P
    n31 = n310 * xp.exp(_decay(c["n311_decay"], P) * X) + polynomial(c["n312"], P) * X
    shifted = n1 + n2 * t + n30 * xp.exp(n31 * t) + ZERO_CELSIUS
    return as_array(state(_water(), T=shifted, p=p, phase=phase).v)


def halite_density(T: Any, p: Any) -> Any:
    c, t = table("volume"), T - ZERO_CELSIUS
    a, b, scale = c["halite_compression"]
    return polynomial(c["halite_density"], t) + _decay((a, b, 1 / scale), t) * p / BAR
