"""The states that a request names, with the model for their components."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from feos_jax.io.errors import InputError
from feos_jax.io.headers import Quantity
from feos_jax.io.reading import open_table
from feos_jax.io.remedies import remedies
from feos_jax.io.states import ColumnReader, StateReader, States
from feos_jax.io.table import Rows, Table, single_row
from feos_jax.jobs.choice import beyond_the_default, chosen_model, name_or_default
from feos_jax.jobs.request import Request
from feos_jax.models import Model, model_info


@contextmanager
def as_input_error() -> Iterator[None]:
    """For library calls whose ValueError means that the user named something wrongly."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


@dataclass(frozen=True)
class Source:
    request: Request
    table: Table
    reader: StateReader
    eos: Model

    def choose(self, *choices: tuple[str, ...]) -> tuple[str, ...]:
        """The first of these sets of quantities that the table has."""
        for choice in choices:
            if set(choice) <= set(self.reader.measures):
                return choice
        wanted = ", or ".join(" and ".join(choice) for choice in choices)
        raise InputError(
            f"this needs {wanted}, in columns named like T_C, p_MPa and v_cm3_per_mol"
            f"{remedies().or_give_conditions}; {self.reader.describe_headers()}."
            + "".join(f" {note}" for note in self.reader.notes)
        )

    def describe(self, quantities: Sequence[str]) -> str:
        """The headers of the columns that hold these quantities."""
        return ", ".join(self.reader.measures[name][0].name for name in quantities)

    def _lacks(self, component: str) -> str:
        if self.request.model is None:
            return beyond_the_default([component])
        return f"{self.eos.name} has no {component}"

    def batches(
        self, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[tuple[Rows, States]]:
        """Each batch, with `x` in the order of the model's components."""
        components = self.reader.composition.components
        kept = [components.index(name) for name in self.eos.components]
        foreign = [index for index in range(len(components)) if index not in kept]
        lacks = [self._lacks(components[index]) for index in foreign]
        first = True
        for rows in self.table.batches:
            states = self.reader.read(rows, required, optional)
            # A column of zeros for a component that the model lacks does no harm.
            present = states.x[:, foreign] > 0
            if (
                first
                and present.any()
                and present.any(axis=1).sum() == np.isfinite(states.x[:, 0]).sum()
            ):
                with as_input_error():
                    chosen_model(self.request.model, components)
            for row, index in np.argwhere(present):
                rows.faults.add(row, lacks[index])
            x = np.where(present.any(axis=1, keepdims=True), np.nan, states.x[:, kept])
            yield rows, replace(states, x=x)
            first = False
        if first:
            raise InputError("the table has a header but no rows")


@contextmanager
def open_source(
    request: Request,
    quantities: Sequence[Quantity],
    table: Table | None = None,
    or_else: dict[str, str] | None = None,
) -> Iterator[Source]:
    """Read the request's file, or else `table`, or else the options alone.

    Args:
        or_else: The header and cell of a composition, for a table that has none.
    """
    with as_input_error():
        info = model_info(name_or_default(request.model))
    with ExitStack() as stack:
        table = table or single_row()
        if request.file:
            table = stack.enter_context(open_table(request.file, quantities, request.reading))
        table = table.with_constants(request.constants)
        if or_else and not ColumnReader(table, quantities, request.reading).amounts:
            table = table.with_constants(or_else)
        reader = StateReader(table, quantities, request.reading)
        components = reader.composition.components
        with as_input_error():
            eos = chosen_model(
                request.model, [c for c in components if c in info.components] or components
            )
        yield Source(request, table, reader, eos)
