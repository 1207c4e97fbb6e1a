"""Conversions between measures of composition."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from feos_jax.models.labels import columns, with_amounts
from feos_jax.models.model import Model
from feos_jax.parameters.components import canonical_name, molar_mass

Components = Model | Sequence[str]
Amounts = ArrayLike | Sequence[Any] | Mapping[str, Any]  # or a table with named columns

_WATER = "H2O"


def from_mass_fractions(components: Components, w: Amounts) -> Array:
    """Mole fractions from masses on any scale (fractions, wt%, grams), components last."""
    masses = _molar_masses(components)
    return _normalized(_per_component("w", w, components) / masses)


def to_mass_fractions(components: Components, x: Amounts) -> Array:
    """Mass fractions, which sum to 1, from amounts in moles, components last."""
    masses = _molar_masses(components)
    return _normalized(_per_component("x", x, components) * masses)


def from_molality(components: Components, molality: Mapping[str, Amounts]) -> Array:
    """Mole fractions from mol per kg of water, as in ``{"NaCl": 2.0, "CO2": [0.1, 0.5]}``.

    The values broadcast against each other. A solute that is left out is absent.
    """
    masses, names = _molar_masses(components), _names(components)
    named = columns(molality, names)
    if named is None:
        raise TypeError('molality must map solutes to mol/kg, such as {"NaCl": 2.0}')
    water = _water_index(names)
    amounts = {_WATER: 1 / masses[water]}
    for text, value in named:
        solute = canonical_name(str(text)) or text
        if solute == _WATER or solute not in names:
            solutes = [name for name in names if name != _WATER]
            raise ValueError(f"{text!r} is not one of the solutes {solutes}")
        if solute in amounts:
            raise ValueError(f"the molality of {solute} is given twice")
        amounts[solute] = value
    return _normalized(_per_component("molality", amounts, components))


def to_molality(components: Components, x: Amounts) -> Array:
    """Mol per kg of water of every component (55.5 for water). Not finite without water."""
    masses = _molar_masses(components)
    water = _water_index(_names(components))
    amounts = _per_component("x", x, components)
    return amounts / (amounts[..., water, None] * masses[water])


def _names(components: Components) -> list[str]:
    names = components.components if isinstance(components, Model) else components
    return [canonical_name(name) or name for name in names]


def _molar_masses(components: Components) -> Array | np.ndarray:
    return components.molar_mass if isinstance(components, Model) else molar_mass(components)


def _water_index(names: list[str]) -> int:
    if _WATER not in names:
        raise ValueError(f"molality is per kg of water, but {names} has no {_WATER}")
    return names.index(_WATER)


def _per_component(name: str, values: Amounts, components: Components) -> Array:
    names = _names(components)
    array, count = jnp.asarray(with_amounts({}, name, values, names)[1]), len(names)
    if array.shape[-1:] != (count,):
        raise ValueError(
            f"{name} needs one value for each of {count} components on its last axis, "
            f"but has shape {array.shape}"
        )
    return array


def _normalized(amounts: Array) -> Array:
    # Negative amounts keep their sign, so that a later call still sees the bad input.
    return amounts / jnp.abs(amounts.sum(axis=-1, keepdims=True))
