"""Terms that depend on temperature, as data: a file sets their form, and `params` their numbers.

A form is static, so that only the terms that a mixture really has are compiled.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from feos_jax.numerics.polynomials import Indices, polynomial, total

# K. A fractional power has infinite derivatives at zero, so a cubic stands in for it this close.
ROUNDED_WIDTH = 0.01
# K. Converting from °C or °F may leave a temperature this far below the one that was meant.
ROUND_OFF = 1e-9
# The entry of `params` that ranks the components in the file's order. It is not to be fitted.
POSITION = "position"


@dataclass(frozen=True)
class Function:
    """[Σ c_k t^power_k + Σ height exp(-rate (t - centre)^power)] × other functions.

    Here t = (T - T_origin)/T_scale. In `params`, the c_k are `name`, and from `T_switch` on
    `above_name`. Each of `bump_names` holds a height, a rate and a centre.
    """

    name: str
    powers: tuple[int, ...]
    T_origin: float = 0.0
    T_scale: float = 1.0
    T_switch: float | None = None
    bump_powers: tuple[float, ...] = ()
    times: tuple["Function", ...] = ()

    @property
    def above_name(self) -> str:
        return f"{self.name}_above"

    @property
    def bump_names(self) -> list[str]:
        return [f"{self.name}_bump{k}" for k in range(len(self.bump_powers))]

    def evaluate(self, params: Mapping[str, Array], T: Array, known: dict[str, Array]) -> Array:
        """The value at T. `known` keeps the values by name, so that each is computed once."""
        if self.name in known:
            return known[self.name]
        t = T - self.T_origin if self.T_origin else T
        t = t if self.T_scale == 1 else t * (1 / self.T_scale)
        coefficients = params[self.name]
        if self.T_switch is not None:
            coefficients = jnp.where(self.T_switch <= T, params[self.above_name], coefficients)
        series = jnp.unstack(coefficients) if jnp.ndim(coefficients) else [coefficients]
        if self.powers == tuple(range(len(series))):
            value = polynomial(series, t)
        else:
            value = total(c * t**k if k else c for c, k in zip(series, self.powers, strict=True))
        for name, power in zip(self.bump_names, self.bump_powers, strict=True):
            height, rate, centre = jnp.unstack(params[name])
            value += height * jnp.exp(-rate * self._power(t - centre, power))
        for factor in self.times:
            value *= factor.evaluate(params, T, known)
        known[self.name] = value
        return value

    def lowest_temperatures(self, params: Mapping[str, Array]) -> Iterator[Array]:
        """The temperatures below which a fractional power has a negative base."""
        for name, power in zip(self.bump_names, self.bump_powers, strict=True):
            if not power.is_integer():
                yield self.T_origin + self.T_scale * params[name][2] - ROUND_OFF
        for factor in self.times:
            yield from factor.lowest_temperatures(params)

    def _power(self, u: Array, p: float) -> Array:
        """u^p. It stays finite for negative u, where absent components may still evaluate it."""
        if p.is_integer():
            return u ** int(p)
        width = ROUNDED_WIDTH / self.T_scale
        # Zero at zero, and at `width` it meets u^p with the same slope and curvature.
        cubic = [0.0, (p - 2) * (p - 3) / 2, -(p - 1) * (p - 3), (p - 1) * (p - 2) / 2]
        near = width**p * polynomial(cubic, jnp.maximum(u / width, -1.0))
        far = u > width
        return jnp.where(far, jnp.exp(p * jnp.log(jnp.where(far, u, 1.0))), near)


@dataclass(frozen=True)
class Terms:
    """The function that gives each element of each term, for one set of components.

    An element is a term's name and ascending component indices, counted in the file's order.
    """

    elements: tuple[tuple[str, Indices, Function], ...]

    def evaluate(self, params: Mapping[str, Array], T: Array) -> dict[str, dict[Indices, Array]]:
        """The values at T, by term and indices."""
        known: dict[str, Array] = {}
        values: dict[str, dict[Indices, Array]] = {}
        for term, indices, function in self.elements:
            values.setdefault(term, {})[indices] = function.evaluate(params, T, known)
        return values

    def only(self, term: str) -> "Terms":
        return Terms(tuple(element for element in self.elements if element[0] == term))

    def defined(self, params: Mapping[str, Array], T: Array, x: Array) -> Array:
        """Whether every element has a value whose components are all present."""
        amounts, result = in_file_order(params, x), jnp.array(True)
        limits = {
            (tuple(sorted(set(indices))), function): None for _, indices, function in self.elements
        }
        for indices, function in limits:
            for lowest in function.lowest_temperatures(params):
                absent = jnp.stack([amounts[i] <= 0 for i in indices])
                result &= (lowest <= T) | jnp.any(absent)
        return result


def in_file_order(params: Mapping[str, Array], n: Array) -> list[Array]:
    """The amounts in the order that `Terms` counts in, so that any order shares compiled code."""
    return [jnp.sum(jnp.where(params[POSITION] == k, n, 0.0)) for k in range(len(n))]
