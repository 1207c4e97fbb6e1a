"""Whether anything is being compiled, from the events that JAX passes on."""

import threading
from functools import cache

import jax.monitoring

from feos_jax.compiler.program import COMPILE_EVENT

_STAGES = "/jax/core/compile/", COMPILE_EVENT  # tracing, lowering and compiling, which nest


class Compiler:
    """JAX reports a scalar when a stage begins, and a duration when it ends."""

    def __init__(self) -> None:
        self._open_stages = 0
        self._lock = threading.Lock()
        jax.monitoring.register_scalar_listener(lambda event, value, **_: self._count(event, 1))
        jax.monitoring.register_event_duration_secs_listener(
            lambda event, duration_secs, **_: self._count(event, -1)
        )

    def _count(self, event: str, step: int) -> None:
        if event.startswith(_STAGES):
            with self._lock:
                self._open_stages = max(self._open_stages + step, 0)

    @property
    def busy(self) -> bool:
        return self._open_stages > 0


@cache
def compiler() -> Compiler:
    """The one listener of this process."""
    return Compiler()
