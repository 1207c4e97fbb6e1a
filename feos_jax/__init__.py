"""Thermodynamics of geological fluids, batched and differentiable."""

import jax

from feos_jax.models import Model, ModelInfo, available_models, custom_model, model
from feos_jax.models.components import (
    from_mass_fractions,
    from_molality,
    molar_mass,
    to_mass_fractions,
    to_molality,
)
from feos_jax.properties.state import State, state
from feos_jax.properties.volume_roots import VolumeRoots, volume_roots
from feos_jax.status import FeosWarning, Status

jax.config.update("jax_enable_x64", True)

__all__ = [
    "FeosWarning",
    "Model",
    "ModelInfo",
    "State",
    "Status",
    "VolumeRoots",
    "available_models",
    "custom_model",
    "from_mass_fractions",
    "from_molality",
    "model",
    "molar_mass",
    "state",
    "to_mass_fractions",
    "to_molality",
    "volume_roots",
]
