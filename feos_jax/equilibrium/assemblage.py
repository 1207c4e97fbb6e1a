"""Coexisting phases as the solvers hold them: a fixed number of slots, some of them active."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from feos_jax.models.model import Model

MOST_PHASES = 3


class Assemblage(NamedTuple):
    """An idle slot has no amount, and repeats an active phase so that all values stay finite."""

    T: Array
    p: Array
    rho: Array  # component densities, slots first
    amount: Array  # moles in a mole of feed
    active: Array

    @staticmethod
    def of_one_phase(T: Array, p: Array, rho: Array) -> "Assemblage":
        first = jnp.arange(MOST_PHASES) == 0
        return Assemblage(T, p, jnp.stack([rho] * MOST_PHASES), first.astype(float), first)

    @property
    def density(self) -> Array:
        return jnp.sum(self.rho, 1)

    @property
    def x(self) -> Array:
        return self.rho / self.density[:, None]

    def least_dense(self, model: Model) -> Array:
        """The slot of the phase with the lowest mass density."""
        return jnp.argmin(jnp.where(self.active, jnp.sum(self.rho * model.molar_mass, 1), np.inf))

    def resized(self, slots: int) -> "Assemblage":
        """With idle slots added, or the last ones dropped."""
        extra = max(0, slots - len(self.rho))
        return self._replace(
            rho=jnp.concatenate([self.rho[:slots], *[self.rho[:1]] * extra]),
            amount=jnp.pad(self.amount[:slots], (0, extra)),
            active=jnp.pad(self.active[:slots], (0, extra)),
        )

    def joined_by(self, rho: Array, amount: Array | float) -> "Assemblage":
        """With another phase in the first idle slot, if there is one."""
        slot = (np.arange(len(self.rho)) == jnp.argmin(self.active)) & ~self.active
        return self._replace(
            rho=jnp.where(slot[:, None], rho, self.rho),
            amount=jnp.where(slot, amount, self.amount),
            active=self.active | slot,
        )

    def sorted(self, model: Model) -> "Assemblage":
        """Densest first, by mass, and idle slots last."""
        slot = np.arange(len(self.rho))
        key = jnp.where(self.active, jnp.sum(self.rho * model.molar_mass, 1), -1.0)
        ahead = (key > key[:, None]) | ((key == key[:, None]) & (slot < slot[:, None]))
        order = jnp.argmax(jnp.sum(ahead, 1) == slot[:, None], 1)
        active = jnp.sum(self.active) > slot
        order = jnp.where(active, order, order[0])
        amount = jnp.where(active, self.amount[order], 0.0)
        return self._replace(rho=self.rho[order], amount=amount, active=active)
