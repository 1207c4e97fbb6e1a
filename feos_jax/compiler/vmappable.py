"""Lets a class say what `jax.vmap` does with its instances."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any


def register_vmappable(cls: type, enter: Callable[..., Any], leave: Callable[..., Any]) -> None:
    """A JAX without this hook maps every array of the class, as for any pytree."""
    with suppress(ImportError, AttributeError, TypeError):
        from jax.interpreters import batching

        batching.register_vmappable(cls, int, int, enter, leave, None)
