"""Random feeds over a model's range, with any of its components mixed."""

from typing import NamedTuple

import numpy as np
from jax import Array

from feos_jax.compiler.batching import pointwise_on_host
from feos_jax.models.model import Model
from feos_jax.parameters.components import is_salt

Span = tuple[float, float]

_WITH_ALL_COMPONENTS = 0.25  # of the feeds. In the others, each is present at these odds:
_WATER_ODDS, _OTHER_ODDS = 0.9, 0.5
_MOST_SALT = 0.6  # mole fraction in the brine; the model's range then cuts this down
_MOST_DRAWS = 400


class Kinds(NamedTuple):
    """For each component."""

    water: np.ndarray
    salts: np.ndarray
    gases: np.ndarray

    @staticmethod
    def of(model: Model) -> "Kinds":
        water = np.equal(model.components, "H2O")
        salts = np.asarray(model.is_salt) | ~np.asarray(model.is_volatile)
        salts |= list(map(is_salt, model.components))
        return Kinds(water, salts, ~water & ~salts)


class Feeds(NamedTuple):
    T: np.ndarray
    p: np.ndarray
    z: np.ndarray


def _in_range(model: Model, T: Array, p: Array, x: Array) -> Array:
    return model.in_range(T, p, x) & model.is_defined(T, x) & (model.salt_load(x) <= 1)


def _present(kinds: Kinds, count: int, random: np.random.Generator) -> np.ndarray:
    odds = np.where(kinds.water, _WATER_ODDS, _OTHER_ODDS)
    present = random.random((count, len(odds))) < odds
    present |= (random.random(count) < _WITH_ALL_COMPONENTS)[:, None]
    present |= ~present.any(1, keepdims=True)
    return present | (present & kinds.salts).any(1, keepdims=True) & kinds.water


def _amounts(kinds: Kinds, present: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Brine and gas in any ratio. The powers favour traces, so that these are met too."""
    count = len(present)
    weights = random.exponential(size=present.shape) ** random.choice([1, 1, 3, 6], (count, 1))

    def shares(kind: np.ndarray) -> np.ndarray:
        own = (weights + 1e-9) * present * kind
        return own / np.maximum(own.sum(1, keepdims=True), 1e-300)

    salinity = _MOST_SALT * random.random((count, 1)) ** random.choice([1, 2, 4], (count, 1))
    gas = random.random((count, 1)) ** 3
    brine = (1 - salinity) * shares(kinds.water) + salinity * shares(kinds.salts)
    z = (1 - gas) * brine + gas * shares(kinds.gases)
    return z / z.sum(1, keepdims=True)


def _log_uniform(span: Span, count: int, random: np.random.Generator) -> np.ndarray:
    return np.exp(random.uniform(np.log(span[0]), np.log(span[1]), count))


def draw(model: Model, count: int, T: Span, p: Span, random: np.random.Generator) -> Feeds:
    """Up to `count` feeds that are in range. Half of the pressures are uniform in ln p.

    A feed keeps its components until it is in range, or those with a wide one would crowd it out.
    """
    kinds = Kinds.of(model)
    present, found = _present(kinds, count, random), []
    for _ in range(_MOST_DRAWS):
        n = len(present)
        spread = random.uniform(*p, n), _log_uniform(p, n, random)
        feeds = Feeds(
            _log_uniform(T, n, random),
            np.where(random.random(n) < 0.5, *spread),
            _amounts(kinds, present, random),
        )
        is_inside = pointwise_on_host(_in_range, (n,), model.unlabelled(), *feeds)
        found.append([values[is_inside] for values in feeds])
        if not len(present := present[~is_inside]):
            break
    order = random.permutation(count - len(present))
    return Feeds(*(np.concatenate(parts)[order] for parts in zip(*found, strict=True)))


def partly_degassed(model: Model, x: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A saturated brine would keep its gas over only a short stretch of T."""
    gases = Kinds.of(model).gases
    kept = np.where(x @ gases < 0.5, random.random(len(x)) ** 3, 1.0)
    x = x * np.where(gases, kept[:, None], 1.0)
    return x / x.sum(1, keepdims=True)
