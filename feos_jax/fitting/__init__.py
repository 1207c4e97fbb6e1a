"""Fit a model's parameters to measurements, with exact gradients through the solvers."""

from feos_jax.fitting import data
from feos_jax.fitting.problem import predict
from feos_jax.fitting.result import Fit
from feos_jax.fitting.run import fit

__all__ = ["Fit", "data", "fit", "predict"]
