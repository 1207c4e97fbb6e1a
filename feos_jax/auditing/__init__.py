"""Searches a model's range for states that nature does not allow."""

from feos_jax.auditing.result import Audit
from feos_jax.auditing.run import audit

__all__ = ["Audit", "audit"]
