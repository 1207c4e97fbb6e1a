"""What every result with a status for each point has in common."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from typing import Any, Self, TypeVar

import jax
import numpy as np
from jax import Array

from feos_jax.compiler.arrays import as_array, is_traced, namespace, to_jax
from feos_jax.compiler.batching import Shape
from feos_jax.compiler.placement import placed
from feos_jax.compiler.vmappable import register_vmappable
from feos_jax.properties.carried import Carried
from feos_jax.properties.tables import Display
from feos_jax.status import Status

Move = Callable[[Any], Any]
MoveModel = Callable[[Carried, Shape], Carried]  # with the shape of the batch that carries it


Result = TypeVar("Result", bound=type)


class _Unplaced(np.ndarray):
    """The numbers of a field that nobody has read yet."""


class _PlacedOnRead:
    """A field whose `_Unplaced` value becomes a JAX array when it is first read."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, result: "Batch | None", owner: type) -> Any:
        if result is None or self.name not in result.__dict__:
            raise AttributeError(self.name)
        value = result.__dict__[self.name]
        if type(value) is _Unplaced:
            value = result.__dict__[self.name] = placed(np.asarray(value))
        return value

    def __set__(self, result: "Batch", value: Any) -> None:
        result.__dict__[self.name] = value


def placed_on_read(cls: Result) -> Result:
    """Lets `_from_host` make instances of a dataclass."""
    for field in fields(cls):
        if field.type is Array:
            setattr(cls, field.name, _PlacedOnRead(field.name))
    return cls


class Batch:
    """A result with a `Status` for each point."""

    status: Array

    @classmethod
    def _from_host(cls, values: dict[str, Any]) -> Self:
        """From its fields. Most are never read, so NumPy's arrays wait to become JAX's."""
        result = object.__new__(cls)
        held = result.__dict__
        for name, value in values.items():
            held[name] = value.view(_Unplaced) if type(value) is np.ndarray else value
        return result

    def _held(self, name: str) -> Any:
        """A field, as NumPy's array while nobody has read it."""
        value = self.__dict__.get(name)
        return np.asarray(value) if type(value) is _Unplaced else getattr(self, name)

    @property
    def shape(self) -> Shape:
        """The shape of the batch."""
        return self._held("status").shape

    @property
    def ok(self) -> Array:
        """Whether each point succeeded."""
        self._refuse_tangent()
        return to_jax(as_array(self._held("status")) == Status.OK)

    @property
    def _is_tangent(self) -> bool:
        return bool(self._held("status").dtype == jax.dtypes.float0)

    def _refuse_tangent(self) -> None:
        if self._is_tangent:
            raise TypeError(
                "this is the derivative of a result, which holds only those of its fields, such "
                "as T, p and v. Differentiate a function that returns the property itself"
            )


class Indexable(Batch):
    """A dataclass of arrays that lead with the batch, which is indexed like one array."""

    def __init_subclass__(cls) -> None:
        register_vmappable(cls, _enter_vmap, _leave_vmap)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError(f"this {type(self).__name__} is one point, which has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        """True whatever the length. `ok` says which points succeeded."""
        return True

    def __iter__(self) -> Iterator[Self]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Self:
        """Part of the batch, by NumPy's rules. The index never reaches phases or components."""
        index = tuple(map(_as_index, index if isinstance(index, tuple) else (index,)))
        ndim = len(self.shape)

        def take(array: Any) -> Any:
            xp = namespace(index, array)
            return xp.asarray(array)[(*index, *[slice(None)] * (array.ndim - ndim))]

        # NumPy checks the bounds, where JAX would take the nearest point.
        part = take(np.broadcast_to(False, self.shape)).ndim

        def take_model(carried: Carried, batch: Shape) -> Carried:
            if set(carried.stack) <= {1}:
                return carried.reshaped((1,) * (part + len(batch) - ndim))
            return carried.spread(self.shape + carried.stack[ndim:]).moved(take)

        return self._moved(lambda array: to_jax(take(array)), take_model)

    def __repr__(self) -> str:
        if self._has_values():
            return self._display().text()
        this: Any = self
        parts = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(this) if f.name != "model")
        return f"{type(self).__name__}({', '.join(parts)})"

    def _repr_html_(self) -> str | None:
        return self._display().html() if self._has_values() else None

    def _has_values(self) -> bool:
        """False under a transformation, and for what else JAX puts in the place of arrays."""
        are_arrays = all(isinstance(leaf, Array | np.ndarray) for leaf in jax.tree.leaves(self))
        if not are_arrays or is_traced(self) or not isinstance(self.status, Array | np.ndarray):
            return False
        return self.status.dtype.kind == "i"

    def _display(self) -> Display:
        """The first and last points. It compiles nothing."""
        raise NotImplementedError

    def _moved(self, move: Move, move_model: MoveModel) -> Self:
        """With the axes of the batch rearranged in every array."""

        def moved(part: Any) -> Any:
            return part._moved(move, move_model) if isinstance(part, Indexable) else move(part)

        this: Any = self
        changes = {
            field.name: jax.tree.map(
                moved, getattr(self, field.name), is_leaf=lambda part: isinstance(part, Indexable)
            )
            for field in fields(this)
            if not field.metadata.get("static")
        }
        result: Self = replace(this, **changes)
        return result


def _as_index(index: Any) -> Any:
    if index is None or index is ... or isinstance(index, int | slice):
        return index
    if isinstance(index, str):
        raise TypeError(f"a result is indexed by position or mask; for a property, write .{index}")
    array = as_array(np.ma.filled(index, False) if np.ma.isMaskedArray(index) else index)
    return array if array.size or array.dtype == bool else array.astype(int)


def _batch_axis(axis: int, ndim: int) -> int:
    if not -ndim <= axis < ndim:
        raise ValueError(f"vmap cannot use axis {axis} of a result whose batch has {ndim} axes")
    return axis % ndim


def _enter_vmap(enter: Callable[..., Any], _: Any, result: Indexable, axis: int | None) -> Any:
    """Map the points, and the model only if it differs among them."""
    if axis is None:
        return result
    k = _batch_axis(axis, len(result.shape))

    def enter_model(carried: Carried, _: Shape) -> Carried:
        stack = carried.stack
        if stack[k] == 1:
            return carried.reshaped(stack[:k] + stack[k + 1 :])
        return carried.moved(lambda array: enter(array, k))

    return result._moved(lambda array: enter(array, k), enter_model)


def _leave_vmap(leave: Callable[..., Any], size: int, result: Indexable, axis: int | None) -> Any:
    """The new axis is one of the batch, also when it is counted from the end."""
    k = None if axis is None else _batch_axis(axis, len(result.shape) + 1)

    def repeat(array: Any) -> Any:
        if k is None or is_traced(array):
            return leave(size, array, k)
        shape = (*array.shape[:k], size, *array.shape[k:])
        return np.broadcast_to(np.expand_dims(np.asarray(array), k), shape)  # takes no memory

    return result._moved(lambda a: leave(size, a, k), lambda carried, _: carried.moved(repeat))
