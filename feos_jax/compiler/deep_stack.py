"""Compilers recurse deeply, and the stack of a caller's thread may be small."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_STACK_BYTES = 2**26
_starting = threading.Lock()

Result = TypeVar("Result")


def on_a_deep_stack(work: Callable[[], Result]) -> Result:
    """`work()` in a new thread, which is also outside any transformation of JAX."""
    outcome: Future[Result] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    with _starting:
        usual = threading.stack_size(_STACK_BYTES)
        try:
            threading.Thread(target=attempt, name="feos_jax compiler").start()
        finally:
            threading.stack_size(usual)
    return outcome.result()
