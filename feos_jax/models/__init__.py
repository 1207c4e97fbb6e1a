"""Equations of state: each is a residual Helmholtz function and a parameter file."""

from feos_jax.models.catalog.custom import custom_model
from feos_jax.models.catalog.published import available_models, model, model_info
from feos_jax.models.model import Model, ModelInfo

__all__ = ["Model", "ModelInfo", "available_models", "custom_model", "model", "model_info"]
