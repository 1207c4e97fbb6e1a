"""Read what pandas, xarray, Arrow and NumPy say besides numbers: names, indexes and masks.

None of those libraries is imported. Their objects are known by what they can do.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from feos_jax.compiler.arrays import as_array, namespace
from feos_jax.parameters.declaration import suggestion
from feos_jax.parameters.pure import formula

# Values of these types have neither labels nor a mask.
PLAIN = frozenset({float, int, np.float64, np.ndarray})
_SCALARS = PLAIN - {np.ndarray}


class Axis(NamedTuple):
    """What is known of one axis: xarray's name for it, and its pandas index."""

    name: Any
    labels: Any


def axes_of(value: Any) -> list[Axis]:
    """One for each axis of a Series, DataFrame or DataArray, and none for anything else."""
    if hasattr(value, "iloc"):
        return [Axis(None, labels) for labels in value.axes]
    if hasattr(value, "dims") and hasattr(value, "indexes"):
        return [Axis(name, value.indexes.get(name)) for name in value.dims]
    return []


def is_positional(labels: Any) -> bool:
    """Whether labels are missing, or only count from zero."""
    return labels is None or list(labels) == list(range(len(labels)))


def numbers(name: str, value: Any) -> Any:
    """An array of floats, with NaN for each masked or missing element."""
    if type(value) not in PLAIN:
        if hasattr(value, "units"):
            raise TypeError(f"{name} carries units; pass plain numbers in SI units")
        if isinstance(value, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(value), np.nan, numbers(name, value.data))
        if isinstance(value, list | tuple) and _holds_mask(value):
            value = [numbers(name, item) for item in value]
    try:
        return as_array(value, float)
    except (TypeError, ValueError) as error:
        if "NAType" in str(error) or "missing values" in str(error):  # pandas.NA
            items = np.asarray(value, object)
            known = [np.nan if type(a).__name__ == "NAType" else a for a in items.ravel()]
            return numbers(name, known).reshape(items.shape)
        raise TypeError(f"{name} must be numbers in SI units: {error}") from None


def _holds_mask(items: Sequence[Any]) -> bool:
    kinds = set(map(type, items))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        return True
    is_nested = not kinds.isdisjoint((list, tuple))
    return is_nested and any(_holds_mask(a) for a in items if isinstance(a, list | tuple))


def _index(label: Any, components: Sequence[str]) -> int | None:
    if not isinstance(label, str):
        return None
    if label in components:
        return components.index(label)
    formulas = [formula(name) for name in components]
    return formulas.index(formula(label)) if formula(label) in formulas else None


def names_components(labels: Any, components: Sequence[str]) -> bool:
    """Whether the labels of an axis are meant as components: one of the first few is."""
    first = () if labels is None else labels[: len(components) + 1]
    return any(_index(label, components) is not None for label in first)


def places(name: str, labels: Sequence[Any], components: Sequence[str]) -> list[int]:
    """Where each label stands among the components. It may be a formula or a common name."""
    found: list[int] = []
    for label in labels:
        index = _index(label, components)
        if index is None:
            hint = suggestion(str(label), components)
            raise ValueError(f"{name}: {label!r} is not a component. {hint}")
        if index in found:
            raise ValueError(f"{name}: {components[index]} is given twice")
        found.append(index)
    return found


def columns(value: Any, components: Sequence[str] = ()) -> list[tuple[Any, Any]] | None:
    """The labels and values of a composition by name, or None for one by position."""
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, tuple):
        fields = getattr(value, "_fields", ())
        is_named = names_components(fields, components)
        return list(zip(fields, value, strict=True)) if is_named else None
    if axes := axes_of(value):
        k = _component_axis(axes, components)
        if is_positional(axes[k].labels):
            return None
        if hasattr(value, "iloc"):
            parts = [value.iloc[(*[slice(None)] * k, i)] for i in range(value.shape[k])]
        else:
            parts = [value.isel({axes[k].name: i}, drop=True) for i in range(value.shape[k])]
        return list(zip(axes[k].labels, parts, strict=True))
    names = getattr(getattr(value, "dtype", None), "names", None)  # a structured array
    names = names or getattr(value, "column_names", None) or getattr(value, "columns", None)
    return None if names is None else [(label, value[label]) for label in names]


def _component_axis(axes: list[Axis], components: Sequence[str]) -> int:
    """The last, unless only another is labelled with components."""
    for k in reversed(range(len(axes))):
        if names_components(axes[k].labels, components):
            return k
    return len(axes) - 1


def paired(values: Mapping[str, Any], with_components: str | None = None) -> dict[str, Any]:
    """Arrays of floats, once it is certain that broadcasting pairs elements that belong together.

    DataArrays are arranged by the names of their dimensions. Indexes must agree.

    Args:
        with_components: The argument whose last axis holds components, not points.
    """
    arrays = {name: numbers(name, value) for name, value in values.items()}
    if PLAIN.issuperset(map(type, values.values())):
        return arrays
    axes = {name: axes_of(value) for name, value in values.items() if type(value) not in PLAIN}
    axes = {k: own[:-1] if k == with_components else own for k, own in axes.items() if own}
    if len(axes) < 2:
        return arrays
    ranks = {name: array.ndim - (name == with_components) for name, array in arrays.items()}
    if all(name in axes and axes[name][0].name is not None for name in arrays if ranks[name]):
        longest_first = sorted(axes.values(), key=len, reverse=True)
        order = list(dict.fromkeys(axis.name for own in longest_first for axis in own))
        for name, own in axes.items():
            arrays[name], axes[name] = _arranged(arrays[name], own, order)
    _check_agreement(axes)
    return arrays


def _arranged(array: Any, own: list[Axis], order: list[Any]) -> tuple[Any, list[Axis]]:
    """With one axis for each name of `order`."""
    by_name = {axis.name: axis for axis in own}
    array = array.reshape((1,) * (len(order) - len(own)) + array.shape)
    present = [name for name in order if name not in by_name] + list(by_name)
    array = np.moveaxis(array, [present.index(name) for name in order], range(len(order)))
    return array, [by_name.get(name, Axis(name, None)) for name in order]


def _check_agreement(axes: Mapping[str, list[Axis]]) -> None:
    dimensions: dict[int, tuple[str, Any]] = {}
    indexes: dict[int, tuple[str, Any]] = {}
    for name, own in axes.items():
        for k, axis in enumerate(reversed(own)):
            if axis.name is not None:
                other, dimension = dimensions.setdefault(k, (name, axis.name))
                if dimension != axis.name:
                    raise ValueError(
                        f"{other} and {name} would pair the dimensions {dimension!r} and "
                        f"{axis.name!r}; make every array a DataArray, or use xarray.broadcast"
                    )
            if axis.labels is None:
                continue
            other, labels = indexes.setdefault(k, (name, axis.labels))
            if (len(labels) == 1) != (len(axis.labels) == 1):  # one row serves all
                indexes[k] = (name, axis.labels) if len(labels) == 1 else indexes[k]
            elif not labels.equals(axis.labels):
                raise ValueError(
                    f"{other} and {name} have different indexes; align them, or pass "
                    ".to_numpy() to pair them by position"
                )


def with_amounts(
    values: Mapping[str, Any], name: str, amounts: Any, components: Sequence[str]
) -> tuple[dict[str, Any], Any]:
    """`values` as arrays, and the amounts with the components in order on the last axis."""
    if type(amounts) in (list, tuple) and _SCALARS.issuperset(map(type, amounts)):
        amounts = np.array(amounts, float)
    elif type(amounts) in (list, tuple) and not PLAIN.issuperset(map(type, amounts)):
        amounts = [
            row if _is_bare(row, components) else with_amounts({}, name, row, components)[1]
            for row in amounts
        ]
    is_bare = type(amounts) is list or (type(amounts) is np.ndarray and not amounts.dtype.names)
    named = None if is_bare else columns(amounts, components)
    if named is None:
        arrays = paired({**values, name: amounts}, name)
        return arrays, arrays.pop(name)
    if not named:
        raise ValueError(f"{name} names no component; choose from {list(components)}")
    found = places(name, [label for label, _ in named], components)
    keys = [f"{name}[{label!r}]" for label, _ in named]
    arrays = paired({**values, **{key: part for key, (_, part) in zip(keys, named, strict=True)}})
    given = {index: arrays.pop(key) for index, key in zip(found, keys, strict=True)}
    xp = namespace(given)
    try:
        parts = xp.broadcast_arrays(*(given.get(k, np.zeros(())) for k in range(len(components))))
    except ValueError:
        shapes = ", ".join(f"{components[k]} {part.shape}" for k, part in given.items())
        raise ValueError(f"the amounts in {name} do not broadcast: {shapes}") from None
    return arrays, xp.stack(parts, -1)


def _is_bare(row: Any, components: Sequence[str]) -> bool:
    """Whether an item of a list is read as it stands."""
    if type(row) is list:
        return PLAIN.issuperset(map(type, row))
    return columns(row, components) is None


def placed(name: str, value: Any, base: Any, axes: int, components: Sequence[str]) -> Any:
    """`base` with a labelled value written over it. Its first `axes` axes are components."""
    own = axes_of(value)[:axes]
    if all(is_positional(axis.labels) for axis in own):
        return numbers(name, value) if isinstance(value, np.ma.MaskedArray) else value
    new = numbers(name, value)
    if len(own) < axes or new.shape[axes:] != np.shape(base)[axes:]:
        raise ValueError(f"{name} must have shape {np.shape(base)}, not {new.shape}")
    if any(is_positional(axis.labels) for axis in own):
        raise ValueError(f"{name} must name the components on all its {axes} axes, or on none")
    index = np.ix_(*(places(name, axis.labels, components) for axis in own))
    chosen, spread = np.zeros(np.shape(base), bool), np.zeros(np.shape(base))
    chosen[index], spread[index] = True, new
    return namespace(base).where(chosen, spread, base)
