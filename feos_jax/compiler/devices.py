"""Which devices a batch runs on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax
from jax.sharding import Mesh

from feos_jax.compiler.routes import chosen_route

AXIS = "points"

_mesh: ContextVar[Mesh | None] = ContextVar("mesh", default=None)


@contextmanager
def spread(devices: Sequence[Any] | None = None) -> Iterator[None]:
    """Within this block, calls outside `jit` share their points among devices; by default, all.

    After `jax.distributed.initialize` these are the devices of every process. Each process then
    makes the same calls with the same input, and each gets the whole result.
    """
    chosen = jax.devices() if devices is None else list(devices)
    if not chosen or not all(isinstance(device, jax.Device) for device in chosen):
        raise ValueError(f"devices must be some of jax.devices(), not {devices!r}")
    token = _mesh.set(Mesh(chosen, (AXIS,)))
    try:
        yield
    finally:
        _mesh.reset(token)


def current_mesh() -> Mesh | None:
    return _mesh.get()


def current_platform() -> str:
    """What the device is, or what a route has it stand in for."""
    if chosen_route() == "accelerator":
        return "accelerator"
    mesh = _mesh.get()
    return mesh.devices.flat[0].platform if mesh else jax.default_backend()
