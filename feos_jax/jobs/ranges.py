"""A model's published range, in words."""

import math

from feos_jax.models import ModelInfo


def describe_range(info: ModelInfo) -> str:
    p_min, p_max = info.p_range
    spans = (_span(*info.T_range, "K"), _span(p_min / 1e6, p_max / 1e6, "MPa"))
    return ", ".join(filter(None, spans)) or "no published limits"


def _span(low: float, high: float, unit: str) -> str:
    if math.isinf(high):
        return f"from {low:g} {unit}" if low > 0 else ""
    return f"{low:g} to {high:g} {unit}" if low > 0 else f"up to {high:g} {unit}"
