"""What every result with a status for each point has in common."""

from jax import Array

from feos_jax.compiler.arrays import as_array, to_jax
from feos_jax.compiler.batching import Shape
from feos_jax.status import Status


class Batch:
    """A result with a `Status` for each point."""

    status: Array

    @property
    def shape(self) -> Shape:
        """The shape of the batch."""
        return self.status.shape

    @property
    def ok(self) -> Array:
        """Whether each point succeeded."""
        return to_jax(as_array(self.status) == Status.OK)
