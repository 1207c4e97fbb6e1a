"""Where the tangent-plane test starts its trial phases.

Michelsen's two starts, one like a vapour and one like a liquid, serve for hydrocarbons. They come
here from the fugacities and not from Wilson's K, which needs critical constants. The other kinds
find the further liquids that water, salts and cold gases form.
"""

from collections.abc import Iterator
from enum import IntEnum, auto
from functools import partial
from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from feos_jax.equilibrium.local import packing, safe_log
from feos_jax.models.model import Model
from feos_jax.numerics.linalg import value_and_slope
from feos_jax.properties.helmholtz import Surface, reduced_pressure

_IMPURITY = 1e-5  # of each other component in a nearly pure trial
_BENT_RATIO = 1.5  # of the arithmetic to the geometric mean of a mole fraction in two phases
_STRONG_BRINE = 0.8  # the mole fraction of solvent below which a weaker brine is tried
# dp/d(density) over RT at a critical density, which is this at about 1.3 times the critical T.
_PERMANENT_GAS_SLOPE = 0.6
# Shares of the maximum density.
THIN = 0.1  # below it, a gas has only one minimum
_CRITICAL_PACKINGS = np.array([0.17, 0.27])
LIQUID_PACKING, _TYPICAL_LIQUID = 0.5, 0.75


class Kind(IntEnum):
    """The kinds of trial, in the order in which they are tried."""

    IDEAL_GAS = auto()  # with the fugacities of the known phases
    MIRROR = auto()  # that gas reflected in the thinnest phase: rich in what is least volatile
    LIKELIEST_LIQUID = auto()  # of the nearly pure ones. A gas may have no liquid mirror image
    NEARLY_PURE = auto()
    TIE_LINE = auto()  # halfway between two known phases
    VALLEY = auto()  # their geometric mean
    WEAKER_BRINE = auto()
    HALF_SALT_LIMIT = auto()
    FIRST_BRINE = auto()  # nearly at that limit, in each other component by itself
    MIDWAY = auto()  # between the densest phase and the lowest minimum that the others found


class Trial(NamedTuple):
    """One start, or several along a first axis."""

    kind: Array | Kind
    amounts: Array  # (components,), on any scale
    is_worthwhile: Array


def normalized(amounts: Array) -> Array:
    return amounts / jnp.sum(amounts)


def diluted(model: Model, x: Array, load: Array | float = 0.999) -> Array:
    """With solvent added, if need be, to hold at most a share of the model's salt limit."""
    if model.equation.salt_limits is None:
        return x
    is_salt = model.is_salt
    salts = jnp.where(is_salt, x * jnp.minimum(1.0, load / model.salt_load(x)), 0.0)
    return salts + (1 - jnp.sum(salts)) * normalized(jnp.where(is_salt, 0.0, x))


def liquid_potentials(surface: Surface, present: Array) -> Array:
    """Roughly the potential of each component as a liquid.

    It is infinite for a gas that is too far above its critical temperature to lead to any liquid.
    """

    def potential(amounts: Array) -> Array:
        x = diluted(surface.model, normalized(present * amounts))
        energy, limit = surface.at_composition(x), surface.max_density(x)
        slopes = lax.map(
            lambda density: value_and_slope(partial(reduced_pressure, energy), density)[1],
            _CRITICAL_PACKINGS * limit,
        )
        liquid = energy(1 / (_TYPICAL_LIQUID * limit)) + jnp.log(_TYPICAL_LIQUID * limit) - 1
        return jnp.where(jnp.min(slopes) > _PERMANENT_GAS_SLOPE, np.inf, liquid)

    return lax.map(potential, jnp.eye(len(present)) + _IMPURITY)


def _from_fugacities(mu: Array, known: Array, present: Array, has_gas: Array) -> Iterator[Trial]:
    thinnest = known[jnp.argmin(jnp.sum(known, 1))]
    for kind, ln_x in ((Kind.IDEAL_GAS, mu), (Kind.MIRROR, 2 * safe_log(thinnest) - mu)):
        ln_x -= jnp.max(jnp.where(present, ln_x, -np.inf))
        # A known phase that is a thin gas is where the ideal gas would lead.
        is_new = ~(has_gas & (kind == Kind.IDEAL_GAS))
        yield Trial(kind, jnp.exp(jnp.clip(ln_x, -200.0, 0.0)), is_new & jnp.any(present))


def _nearly_pure(model: Model, heights: Array, present: Array, is_gas: Array) -> Iterator[Trial]:
    """`heights` are those of the components' liquids above the plane."""
    condenses = present & (heights != np.inf) & (jnp.sum(present) > 1)
    lowest = jnp.argmin(jnp.where(condenses & ~model.is_salt, heights, np.inf))
    is_first = (np.arange(len(present)) == lowest) & condenses & is_gas
    yield Trial(Kind.LIKELIEST_LIQUID, is_first + _IMPURITY, jnp.any(is_first))
    for amounts, is_left in zip(jnp.eye(len(present)), condenses & ~is_first, strict=True):
        yield Trial(Kind.NEARLY_PURE, amounts + _IMPURITY, is_left)


def _between_phases(known: Array, present: Array) -> Iterator[Trial]:
    x = known / jnp.sum(known, 1, keepdims=True)
    earlier = np.tri(len(known), k=-1, dtype=bool)
    is_repeat = jnp.any(jnp.all(known == known[:, None], 2) & earlier, 1)
    pairs = [
        (x[i], x[j], ~is_repeat[i] & ~is_repeat[j]) for i, j in combinations(range(len(known)), 2)
    ]
    for one, other, are_distinct in pairs:
        yield Trial(Kind.TIE_LINE, one + other, are_distinct & (jnp.sum(present) > 1))
    for one, other, are_distinct in pairs:
        # The valley between two phases bends away from their tie line where one holds a trace.
        mean, geometric = (one + other) / 2, normalized(jnp.sqrt(one * other))
        bends = jnp.any((mean > _BENT_RATIO * geometric) & (mean > 1e-3) & present)
        yield Trial(Kind.VALLEY, geometric, bends & are_distinct)


def _brines(model: Model, known: Array, present: Array, has_liquid: Array) -> Iterator[Trial]:
    """Trials from pure water and from the salt limit can both overshoot a brine between them."""
    if model.equation.salt_limits is None:
        return
    x = known / jnp.sum(known, 1, keepdims=True)
    brine = x[jnp.argmax(jnp.sum(known * model.molar_mass, 1))]
    solvent = np.arange(len(brine)) == jnp.argmax(brine)
    yield Trial(Kind.WEAKER_BRINE, brine + solvent, jnp.max(brine) < _STRONG_BRINE)
    salts = jnp.where(model.is_salt, brine, 0.0)
    half = diluted(model, normalized(salts) + _IMPURITY * brine, 0.5)
    yield Trial(Kind.HALF_SALT_LIMIT, half, jnp.any(present & (salts > 0)))
    for solvent, is_usable in zip(jnp.eye(len(brine)), present & (salts == 0), strict=True):
        first = diluted(model, normalized(salts) + _IMPURITY * (solvent + _IMPURITY), 0.95)
        is_new = is_usable & ~has_liquid
        yield Trial(Kind.FIRST_BRINE, first, is_new & jnp.any(present & (salts > 0)))


def list_trials(surface: Surface, liquids: Array, mu: Array, known: Array, present: Array) -> Trial:
    """All starts, stacked. `MIDWAY` holds the densest phase, to which the test adds the other end.

    Args:
        liquids: (components,), from `liquid_potentials`.
        mu: (components,), the potentials of the plane.
        known: (phases, components), the component densities of the phases that touch it.
        present: (components,), those that a trial may hold.
    """
    densest = normalized(known[jnp.argmax(jnp.sum(known, 1))])
    full = jax.vmap(partial(packing, surface))(known)
    trials = [
        *_from_fugacities(mu, known, present, has_gas=jnp.any(full < THIN)),
        *_nearly_pure(surface.model, liquids - mu, present, is_gas=jnp.all(full < 2 * THIN)),
        *_between_phases(known, present),
        *_brines(surface.model, known, present, has_liquid=~jnp.all(full < LIQUID_PACKING)),
        Trial(Kind.MIDWAY, densest, jnp.sum(present) > 1),
    ]
    return jax.tree.map(lambda *rows: jnp.stack(rows), *trials)
