"""SciPy's and optax's optimizers, driven by the objective. It keeps the best point itself."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from feos_jax.fitting.objective import Objective
from feos_jax.fitting.statistics import has_converged


def levenberg_marquardt(
    objective: Objective, low: np.ndarray, high: np.ndarray, steps: int
) -> None:
    """In SciPy's trust-region form, which takes bounds."""
    from scipy.optimize import least_squares

    def reweighted(squares: np.ndarray) -> np.ndarray:
        # With ρ'', a start that is far from the data would have no curvature left.
        return np.stack([*objective.loss(squares)[:2], np.zeros_like(squares)])

    def stop_if_converged(_: np.ndarray) -> None:
        if has_converged(objective.best, objective.loss, low, high):
            raise StopIteration

    # SciPy sizes its first step by the start's distance from zero, which says nothing here.
    start, unit = objective.start.values, _units(objective)
    origin = start - unit
    least_squares(
        lambda u: objective(np.clip(origin + unit * u, low, high)).residuals.copy(),
        np.ones(len(start)),
        lambda u: objective(np.clip(origin + unit * u, low, high)).jacobian * unit,
        bounds=((low - start) / unit + 1, (high - start) / unit + 1),
        x_scale="jac",
        loss=reweighted,
        max_nfev=steps + 1,
        ftol=1e-13,
        xtol=1e-10,
        gtol=None,
        callback=stop_if_converged,
    )


def _units(objective: Objective) -> np.ndarray:
    """For each parameter, a change that moves the residuals by about their starting size."""
    start = objective.start
    norms = np.linalg.norm(start.jacobian, axis=0)
    size = max(float(np.linalg.norm(start.residuals[~start.capped])), 1e-6)
    return np.where(norms > 1e-100, size / np.maximum(norms, 1e-100), 1.0)


class _Unbounded:
    """Smooth coordinates without bounds, in which a unit step matters as much in each."""

    def __init__(self, objective: Objective, low: np.ndarray, high: np.ndarray) -> None:
        self.origin, self.unit = objective.start.values, _units(objective)
        self.limits = low, high
        self.low, self.high = (low - self.origin) / self.unit, (high - self.origin) / self.unit

    def start(self) -> np.ndarray:
        # Just inside a bound, because the slope vanishes on it.
        inside = np.minimum(1e-2, (self.high - self.low) / 100)
        starts = []
        for y, low, high in zip(
            np.clip(0.0, self.low + inside, self.high - inside), self.low, self.high, strict=True
        ):
            if np.isfinite(low) and np.isfinite(high):
                half = (high - low) / 2
                starts.append(half * np.arcsin((y - low) / half - 1))
            else:
                room = min(y - low, high - y)
                starts.append(np.sqrt(room * (room + 2)) if np.isfinite(room) else y)
        return np.array(starts)

    def values(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and their derivatives by the coordinates."""
        pairs = []
        for u, low, high in zip(free, self.low, self.high, strict=True):
            root, half = np.hypot(u, 1), (high - low) / 2
            if np.isfinite(half):
                pairs.append((low + half * (1 + np.sin(u / half)), np.cos(u / half)))
            elif np.isfinite(low):
                pairs.append((low + root - 1, u / root))
            else:
                pairs.append((high - root + 1, -u / root) if np.isfinite(high) else (u, 1.0))
        y, slope = np.transpose(pairs)
        return np.clip(self.origin + self.unit * y, *self.limits), self.unit * slope


def descend(
    objective: Objective, optimizer: Any, low: np.ndarray, high: np.ndarray, steps: int
) -> None:
    """With "lbfgs", "adam" or any optax optimizer. It sees a loss that starts near 1."""
    import optax

    if optimizer == "lbfgs":
        optimizer = optax.lbfgs(memory_size=max(10, 2 * len(low)))
    elif optimizer == "adam":
        optimizer = optax.adam(optax.cosine_decay_schedule(0.1, max(steps, 1)))
    optimizer = optax.with_extra_args_support(optimizer)
    space, start = _Unbounded(objective, low, high), objective.start
    size = max(float(np.sum(objective.loss(start.residuals[~start.capped] ** 2)[0])) / 2, 1e-12)

    def value_and_gradient(free: Any) -> tuple[Array, Array]:
        values, slope = space.values(np.asarray(free))
        with jax.disable_jit(False):
            at = objective(values)
        return jax.device_put((np.float64(at.loss / size), at.gradient * slope / size))

    value = jax.custom_vjp(lambda free: value_and_gradient(free)[0])
    value.defvjp(value_and_gradient, lambda gradient, cotangent: (cotangent * gradient,))

    free = jax.device_put(space.start())
    state, step = optimizer.init(free), _stepper(optimizer, value, free)
    for _ in range(steps):
        loss, gradient = value_and_gradient(free)
        if has_converged(objective.best, objective.loss, low, high):
            return
        free, state = step(free, state, loss, gradient)
        if not np.isfinite(free).all():
            return
    value_and_gradient(free)


def _stepper(optimizer: Any, value: Callable[[Array], Array], free: Array) -> Callable[..., Any]:
    """One update. A line search loops in Python, to call the solvers that are already compiled."""

    def step(value_fn: Any, free: Array, state: Any, loss: Array, gradient: Array) -> Any:
        update, state = optimizer.update(
            gradient, state, free, value=loss, grad=gradient, value_fn=value_fn
        )
        return free + update, state

    searches = []

    def probe(free: Array) -> Array:
        searches.append(True)
        return free.sum()

    jax.eval_shape(partial(step, probe), free, optimizer.init(free), np.float64(0), free)
    if not searches:
        return jax.jit(partial(step, None))

    def step_eagerly(*arguments: Any) -> Any:
        with jax.disable_jit():
            return step(value, *arguments)

    return step_eagerly
