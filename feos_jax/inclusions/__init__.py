"""Fluid inclusions: from what the microscope shows to the conditions of trapping."""

from feos_jax.inclusions.driesner import halite_saturated
from feos_jax.inclusions.interpret import interpret
from feos_jax.inclusions.result import Inclusions

__all__ = ["Inclusions", "halite_saturated", "interpret"]
