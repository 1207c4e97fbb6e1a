"""A model as JAX sees it: what may be trained is a leaf, and all else is part of the structure.

An optimizer moves every leaf, even one whose gradient is zero. So molar masses, ideal gases,
flags and limits are no leaves. One further leaf, the mark, is nonzero in a model and zero in a
gradient, whose constants then read zero. Its shape is that of a stack of models.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.compiler.arrays import Tracer
from feos_jax.parameters.declaration import Parameter

_LIMIT_OR_IDENTITY = re.compile(r"(^|_)(min|max|limit|molar_mass)(_|$)|^(ions|ion_charge)$")


@cache
def trainable(declared: tuple[Parameter, ...]) -> frozenset[str]:
    """The declared parameters that are neither flags, nor limits, nor facts of a formula."""
    return frozenset(
        p.name for p in declared if p.domain != "flag" and not _LIMIT_OR_IDENTITY.search(p.name)
    )


@dataclass(frozen=True)
class Constant:
    """An array that can be hashed and compared."""

    shape: tuple[int, ...]
    content: bytes = field(repr=False)

    @staticmethod
    def of(array: Any) -> "Constant":
        return Constant(np.shape(array), np.asarray(array, float).tobytes())

    def array(self) -> np.ndarray:
        return np.frombuffer(self.content).reshape(self.shape)


class Origin(NamedTuple):
    """What a model that JAX has rebuilt needs in order to come apart in the same way again."""

    mark: Any
    constants: dict[Any, Constant]
    shown: dict[Any, Any]  # the arrays that stand for them


NEW = Origin(np.ones(()), {}, {})


def split(fixed: Iterable[tuple[Any, Any]], origin: Origin) -> dict[Any, Constant]:
    """The constants among arrays by key. One that the user has replaced by a tracer is none."""
    constants = {}
    for key, value in fixed:
        is_array = isinstance(value, np.ndarray | Array | list | tuple | float)
        if key in origin.shown and (value is origin.shown[key] or not is_array):
            constants[key] = origin.constants[key]
        elif is_array and not isinstance(value, Tracer):
            constants[key] = Constant.of(value)
    return constants


def restored(mark: Any, constants: dict[Any, Constant]) -> Origin:
    """The arrays of the constants, which are zero in a gradient."""
    shown: dict[Any, Any] = {key: constant.array() for key, constant in constants.items()}
    if isinstance(mark, Tracer | Array | np.ndarray | float):
        is_model = jnp.any(mark != 0) if isinstance(mark, Tracer) else np.asarray(mark).any()
        if isinstance(is_model, Tracer):
            shown = jax.tree.map(lambda array: jnp.where(is_model, array, 0.0), shown)
        elif not is_model:
            shown = jax.tree.map(np.zeros_like, shown)
    return Origin(mark, constants, shown)
