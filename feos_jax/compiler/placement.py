"""From a NumPy array to a JAX array, without the bookkeeping of `jax.device_put`."""

from functools import cache, lru_cache
from typing import Any

import jax
import numpy as np
from jax import Array

try:
    from jax._src.lib import xla_client

    _put: Any = xla_client.batched_device_put
except (ImportError, AttributeError):
    _put = None

_KEPT_TYPES = frozenset(map(np.dtype, (bool, np.int8, np.int32, np.int64, np.float64)))


def placed(value: Any) -> Array:
    """Like `jax.device_put`, but the result is concrete inside `jit` too."""
    is_plain = type(value) is np.ndarray and value.dtype in _KEPT_TYPES
    if is_plain and _put and jax.default_device.value is None and jax.enable_x64.value:
        try:
            aval, sharding, devices = _destination(value.shape, value.dtype)
            return _put(aval, sharding, [value], devices, False)
        except Exception:  # the public call has the last word
            pass
    with jax.ensure_compile_time_eval():
        return jax.device_put(value)


@lru_cache(maxsize=1024)
def _destination(shape: tuple[int, ...], dtype: np.dtype) -> tuple[Any, Any, list[Any]]:
    return jax.core.ShapedArray(shape, dtype), _sharding(), jax.local_devices()[:1]


@cache
def _sharding() -> Any:
    """From an array, as the name of its class differs among versions of JAX."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(np.zeros(()), jax.local_devices()[0]).sharding
