"""Check that JAX's derivatives of a user's Helmholtz function are those of its value.

Properties need two derivatives and critical points three. Each order is compared with differences
of the order below, along several lines through gas-like and liquid-like states.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.compiler.arrays import is_traced, without_derivatives
from feos_jax.models.model import Equation, Params
from feos_jax.numerics.linalg import value_and_slope

# No round numbers, which is where models have their kinks.
_TEMPERATURES = 283.7, 871.3  # K, where the model's range allows
_FILLS = 0.0043, 0.113, 0.417, 0.709  # of the maximum density
_STEP = 1e-4
_OFFSETS = _STEP * np.array([0.0, -1.0, 1.0, -3.0, 3.0])
_TOLERANCE = 1e-4
_LINES = "T", "V", "n", "T, V and n together"
_ORDERS = "first", "second", "third"

_CURE = "Solve an inner equation with jax.lax.custom_root, as in examples/association.py."
_UNSUPPORTED = {
    "while_loop": "helmholtz has a while_loop, or a fori_loop of varying length, which JAX cannot "
    f"differentiate in reverse mode. {_CURE} Don't use stop_gradient: it gives wrong properties.",
    "custom_vjp": "helmholtz uses jax.custom_vjp, which has no forward mode, and properties need "
    f"both modes. Write the rule with jax.custom_jvp. {_CURE}",
}


def check_derivatives(equation: Equation, params: Params, count: int) -> None:
    """Raise if a derivative cannot be taken, or is wrong. Traced values escape the latter."""
    params = without_derivatives(params)
    T, fill, x, direction = _probes(equation, count)
    try:
        with nullcontext() if is_traced(params) else jax.ensure_compile_time_eval():
            series = _series(equation, params, T, fill, x, direction)
    except (TypeError, ValueError, NotImplementedError) as error:
        for culprit, message in _UNSUPPORTED.items():
            if culprit in str(error).replace("custom_lin", "custom_vjp"):  # its name inside JAX
                raise ValueError(message) from error
        raise
    if is_traced(series):
        return
    centre, *sides = np.moveaxis(np.asarray(series), 1, 0)
    with np.errstate(invalid="ignore", over="ignore"):
        fine = (sides[1] - sides[0])[:, :-1] / (2 * _STEP)
        coarse = (sides[3] - sides[2])[:, :-1] / (6 * _STEP)
        scale = np.abs(centre[:, :-1]) + np.abs(centre[:, 1:]) + np.abs(fine) + 1e-6
        # Differences that depend on their step show a kink or noise, and prove nothing.
        wrong = np.abs(fine - centre[:, 1:]) > _TOLERANCE * scale + 30 * np.abs(fine - coarse)
    for order, name in enumerate(_ORDERS):
        # One state alone may sit right on a kink.
        rows = np.flatnonzero(wrong[:, order])
        if len(set(rows // len(_LINES))) > 1:
            row = rows[np.argmax((np.abs(fine - centre[:, 1:]) / scale)[rows, order])]
            raise ValueError(
                f"the derivatives of helmholtz are not those of its value. At {T[row]:.0f} K and "
                f"{fill[row]:.1%} of max_density, JAX gives {centre[row, order + 1]:.6g} for the "
                f"{name} derivative by relative changes of {_LINES[row % len(_LINES)]}, and "
                f"differences give {fine[row, order]:.6g}. The usual cause is stop_gradient or a "
                f"custom_jvp rule; even a stationary form is right only to first order. {_CURE}"
            )


def _probes(equation: Equation, count: int) -> list[np.ndarray]:
    """Temperatures, fills, compositions and relative changes of (T, V, n), one row each."""
    lowest, highest = equation.T_range
    low, high = max(lowest, _TEMPERATURES[0]), min(highest, _TEMPERATURES[1])
    if low >= high:
        low, high = max(lowest, min(highest / 3, low)), min(highest, 3 * low)
    temperatures = low * (high / low) ** np.array([0.031, 0.347, 0.953])
    random = np.random.default_rng(0)
    rows = []
    for T, fill in product(temperatures, _FILLS):
        state = random.uniform(0.99, 1.01, 2) * [T, fill]  # so that no two share a kink
        x = random.uniform(0.2, 1.0, count)
        change = random.uniform(0.3, 1.0, count) * random.choice([-1, 1], count)
        lines = [1, 0, *0 * x], [0, 1, *0 * x], [0, 0, *change], [0.6, -0.4, *change]
        rows += [(*state, x / x.sum(), line) for line in lines]
    return [np.array(column, float) for column in zip(*rows, strict=True)]


@partial(jax.jit, static_argnames="equation")
def _series(equation: Equation, params: Params, *probes: Array) -> Array:
    """A_res/RT and three derivatives along a line: by probe, offset and order."""

    def at_probe(T: Array, fill: Array, x: Array, direction: Array) -> Array:
        V = 1 / (fill * equation.max_density(params, T, x))
        jax.eval_shape(jax.grad(lambda n: equation.helmholtz(params, T, V, n)), x)

        def energy(offset: Array) -> Array:
            factor = 1 + offset * direction
            return equation.helmholtz(params, T * factor[0], V * factor[1], x * factor[2:])[None]

        series = jax.vmap(_deepened(_deepened(_deepened(energy))))(jnp.asarray(_OFFSETS))
        defined = equation.defined
        return series if defined is None else jnp.where(defined(params, T, x), series, np.nan)

    return jax.vmap(at_probe)(*probes)


def _deepened(series: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A function that lists one derivative more."""

    def longer(offset: Array) -> Array:
        values, slopes = value_and_slope(series, offset)
        return jnp.append(values, slopes[-1])

    return longer
