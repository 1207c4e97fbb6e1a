"""JAX's array operations, on NumPy arrays of values. Moving numbers about writes no code."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from feos_jax.compiler.arithmetic import aligned_factors
from feos_jax.compiler.cpu import elementary, elimination, integers
from feos_jax.compiler.cpu import scalars as s
from feos_jax.compiler.cpu.code import INTEGER, MASK, ZERO, Code, Untranslatable, Value, kind_of

Values = np.ndarray  # of objects
Rule = Callable[..., Any]


def values(content: Any) -> Values:
    return np.asarray(content, object)


def constants(array: Any, dtype: Any = None) -> Values:
    array = np.asarray(array, dtype)
    if array.dtype.kind not in "bif" and not np.can_cast(array.dtype, np.int64):
        raise Untranslatable(f"it has a constant of {array.dtype}")
    return array.astype(object)


def each(function: Callable[..., Value], code: Code, *arrays: Any) -> Values:
    """A function of single values, applied with broadcasting."""
    return values(np.frompyfunc(partial(function, code), len(arrays), 1)(*arrays))


def choose(code: Code, index: Value, options: Sequence[Values]) -> Values:
    """The option at an index, which is clamped to their range."""
    if isinstance(index, int):
        return options[min(max(index, 0), len(options) - 1)]
    chosen = options[0]
    for k, option in enumerate(options[1:], 1):
        chosen = each(s.select, code, s.at_least(code, index, k), option, chosen)
    return chosen


def _select_n(code: Code, which: Value, *cases: Value) -> Value:
    if kind_of(which) == MASK:
        return s.select(code, which, cases[-1], cases[0])
    return choose(code, which, list(map(values, cases))).item()


def _logical(function: Callable[..., Value]) -> Callable[..., Value]:
    def logical(code: Code, *operands: Value) -> Value:
        if kind_of(operands[0]) != MASK:
            raise Untranslatable("it works on the bits of integers")
        return function(code, *operands)

    return logical


def _convert(code: Code, array: Values, *, new_dtype: np.dtype, **_: Any) -> Values:
    def convert(code: Code, a: Value) -> Value:
        kind = kind_of(a)
        if new_dtype.kind == "b":
            return a if kind == MASK else s.unequal(code, a, 0 if kind == INTEGER else 0.0)
        if kind == MASK:
            return s.select(code, a, 1, 0) if new_dtype.kind == "i" else s.as_number(code, a)
        if new_dtype.kind == "i":
            return (integers.wrap if kind == INTEGER else integers.from_float)(code, a, new_dtype)
        return integers.to_float(code, a) if kind == INTEGER else a

    return each(convert, code, array)


def _combine(code: Code, function: Callable[..., Value], parts: Sequence[Value]) -> Value:
    """Pairwise, so that long sums lose fewer digits and need not wait for every term in turn."""
    if len(parts) == 1:
        return parts[0]
    half = (len(parts) + 1) // 2
    left, right = (_combine(code, function, side) for side in (parts[:half], parts[half:]))
    return function(code, left, right)


def _reduce(function: Callable[[Sequence[Value]], Value], array: Values, axes: Any) -> Values:
    kept = [k for k in range(array.ndim) if k not in axes]
    shape = [array.shape[k] for k in kept]
    rows = array.transpose(*kept, *axes).reshape(
        math.prod(shape), math.prod(array.shape[k] for k in axes)
    )
    return values([function(row) for row in rows.tolist()]).reshape(shape)


def _reduction(function: Callable[..., Value], empty: Value) -> Rule:
    return lambda code, array, *, axes, **_: _reduce(
        lambda row: _combine(code, function, row or [empty]), array, axes
    )


def _position_of_extreme(beats: Callable[..., Value]) -> Rule:
    def position(code: Code, row: Sequence[Value]) -> Value:
        """The first extreme, or the first NaN."""
        best = row[0]
        index: Value = 0
        for k, value in enumerate(row[1:], 1):
            wins = beats(code, value, best)
            if kind_of(value) != MASK:
                is_first_nan = s.both(
                    code, s.unequal(code, value, value), s.equal(code, best, best)
                )
                wins = s.either(code, wins, is_first_nan)
            best, index = s.select(code, wins, value, best), s.select(code, wins, k, index)
        return index

    return lambda code, array, *, axes, **_: _reduce(partial(position, code), array, axes)


def _cumulative(function: Callable[..., Value]) -> Rule:
    def accumulate(code: Code, array: Values, *, axis: int, reverse: bool) -> Values:
        flip, step = (axis,) if reverse else (), np.frompyfunc(partial(function, code), 2, 1)
        return np.flip(step.accumulate(np.flip(array, flip), axis), flip)

    return accumulate


def _broadcast(_: Code, array: Values, *, shape: Any, broadcast_dimensions: Any, **__: Any) -> Any:
    sizes = dict(zip(broadcast_dimensions, array.shape, strict=True))
    return np.broadcast_to(array.reshape([sizes.get(k, 1) for k in range(len(shape))]), shape)


def _iota(_: Code, *, shape: Any, dimension: int, dtype: Any, **__: Any) -> Values:
    return constants(np.indices(shape)[dimension], dtype)


def _slice(_: Code, array: Values, *, start_indices: Any, limit_indices: Any, strides: Any) -> Any:
    return array[tuple(map(slice, start_indices, limit_indices, strides or [1] * array.ndim))]


def _reshape(_: Code, array: Values, *, new_sizes: Any, dimensions: Any, **__: Any) -> Values:
    return (array if dimensions is None else array.transpose(dimensions)).reshape(new_sizes)


def _pad(_: Code, array: Values, filler: Values, *, padding_config: Any) -> Values:
    for axis, (low, high, interior) in enumerate(padding_config):
        length = array.shape[axis]
        size = low + high + length + max(length - 1, 0) * interior
        source, between = np.divmod(np.arange(size) - low, interior + 1)
        is_filler = (source < 0) | (source >= length) | (between != 0)
        spare = np.broadcast_to(filler, (*array.shape[:axis], 1, *array.shape[axis + 1 :]))
        array = np.concatenate([array, spare], axis).take(np.where(is_filler, length, source), axis)
    return array


def _window(code: Code, array: Values, starts: Sequence[Value], sizes: Sequence[int]) -> Values:
    for axis, (start, size) in enumerate(zip(starts, sizes, strict=True)):
        offsets = range(array.shape[axis] - size + 1)
        array = choose(code, start, [array.take(range(k, k + size), axis) for k in offsets])
    return array


def _dynamic_slice(code: Code, array: Values, *starts: Values, slice_sizes: Any) -> Values:
    return _window(code, array, [start.item() for start in starts], slice_sizes)


def _updated(code: Code, array: Values, update: Values, starts: Sequence[Value]) -> Values:
    if not starts:
        return update
    room, result = len(array) - len(update), array.copy()
    start = s.clamp(code, 0, starts[0], room)
    for offset in range(room + 1):
        if (is_here := room == 0 or s.equal(code, start, offset)) is not False:
            for k, part in enumerate(update, offset):
                new = _updated(code, array[k, ...], values(part), starts[1:])
                result[k, ...] = each(s.select, code, is_here, new, result[k, ...])
    return result


def _dynamic_update_slice(code: Code, array: Values, update: Values, *starts: Values) -> Values:
    return _updated(code, array, update, [start.item() for start in starts])


def _starts(rank: int, indices: Values, at: tuple[int, ...], *maps: Sequence[int]) -> list[Value]:
    """Where one window of a gather or a scatter begins."""
    indexed_axes, batch_axes, batch_axes_of_indices = maps
    starts = dict(zip(indexed_axes, indices[at], strict=True))
    starts |= {a: at[k] for a, k in zip(batch_axes, batch_axes_of_indices, strict=True)}
    return [starts.get(axis, 0) for axis in range(rank)]


def _is_inside(code: Code, starts: Sequence[Value], sizes: Any, shape: Any) -> Value:
    inside: Value = True
    for start, size, length in zip(starts, sizes, shape, strict=True):
        clamped = s.clamp(code, 0, start, int(length - size))
        inside = s.both(code, inside, s.equal(code, start, clamped))
    return inside


def _gather(
    code: Code, array: Values, indices: Values, *, slice_sizes: Any, mode: Any, **options: Any
) -> Values:
    d, batch = options["dimension_numbers"], indices.shape[:-1]
    maps = d.start_index_map, d.operand_batching_dims, d.start_indices_batching_dims
    windows = np.empty((*batch, *slice_sizes), object)
    for at in np.ndindex(batch):
        starts = _starts(array.ndim, indices, at, *maps)
        window = _window(code, array, starts, slice_sizes)
        if mode.name == "FILL_OR_DROP":
            inside = _is_inside(code, starts, slice_sizes, array.shape)
            window = each(s.select, code, inside, window, constants(options["fill_value"]))
        windows[(*at, ...)] = window
    dropped = (*d.collapsed_slice_dims, *d.operand_batching_dims)
    windows = windows.squeeze(tuple(len(batch) + axis for axis in dropped))
    return np.moveaxis(windows, range(len(batch), windows.ndim), d.offset_dims)


def _scatter(combine: Callable[..., Value]) -> Rule:
    def scatter(code: Code, array: Values, indices: Values, updates: Values, **options: Any) -> Any:
        d, batch = options["dimension_numbers"], indices.shape[:-1]
        maps = (
            d.scatter_dims_to_operand_dims,
            d.operand_batching_dims,
            d.scatter_indices_batching_dims,
        )
        updates = np.moveaxis(updates, d.update_window_dims, range(len(batch), updates.ndim))
        for at in np.ndindex(batch):
            starts = _starts(array.ndim, indices, at, *maps)
            update = np.expand_dims(
                updates[(*at, ...)], (*d.inserted_window_dims, *d.operand_batching_dims)
            )
            old = _window(code, array, starts, update.shape)
            new = each(combine, code, old, update)
            if options["mode"].name != "CLIP":
                inside = _is_inside(code, starts, update.shape, array.shape)
                new = each(s.select, code, inside, new, old)
            array = _updated(code, array, new, starts)
        return array

    return scatter


def _dot(multiply: Callable[..., Value], add_up: Rule) -> Rule:
    def dot(code: Code, left: Values, right: Values, *, dimension_numbers: Any, **_: Any) -> Values:
        left, right, axes = aligned_factors(left, right, dimension_numbers)
        return add_up(code, each(multiply, code, left, right), axes=axes)

    return dot


def _unit_directions(_: Code, *, size: int) -> Values:
    rows = [[1.0 if i == j else ZERO for j in range(size)] for i in range(size)]
    return values(rows).reshape(size, size)


def _elementwise(function: Callable[..., Value]) -> Rule:
    return lambda code, *arrays, **_: each(function, code, *arrays)


_LIBRARY = "acos acosh asin asinh atan atan2 atanh cbrt cos cosh erf erfc exp2 sin sinh tan tanh"
_ELEMENTWISE: dict[str, Callable[..., Value]] = {
    "abs": s.absolute,
    "add": s.add,
    "add_any": s.add,
    "and": _logical(s.both),
    "ceil": s.ceiling,
    "clamp": s.clamp,
    "div": s.divide,
    "eq": s.equal,
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "floor": s.floor,
    "ge": s.at_least,
    "gt": s.greater,
    "is_finite": lambda code, a: s.less(code, s.absolute(code, a), math.inf),
    "le": s.at_most,
    "log": elementary.log,
    "log1p": elementary.log1p,
    "logistic": elementary.logistic,
    "lt": s.less,
    "max": s.maximum,
    "min": s.minimum,
    "mul": s.multiply,
    "ne": s.unequal,
    "neg": s.negate,
    "not": _logical(s.invert),
    "or": _logical(s.either),
    "pow": elementary.power,
    "rem": elementary.from_library("fmod"),
    "rsqrt": lambda code, a: s.divide(code, 1.0, s.square_root(code, a)),
    "select_n": _select_n,
    "sign": s.sign,
    "sqrt": s.square_root,
    "square": lambda code, a: s.multiply(code, a, a),
    "sub": s.subtract,
    "xor": _logical(s.differ),
    **{name: elementary.from_library(name) for name in _LIBRARY.split()},
}

# By the name of the primitive: rule(code, *operands, **its parameters).
RULES: dict[str, Rule] = {name: _elementwise(rule) for name, rule in _ELEMENTWISE.items()} | {
    "argmax": _position_of_extreme(s.greater),
    "argmin": _position_of_extreme(s.less),
    "broadcast_in_dim": _broadcast,
    "concatenate": lambda _, *arrays, dimension: np.concatenate(arrays, dimension),
    "convert_element_type": _convert,
    "copy": lambda _, array: array,
    "cumsum": _cumulative(s.add),
    "dot_general": _dot(s.multiply, _reduction(s.add, 0.0)),
    "dynamic_slice": _dynamic_slice,
    "dynamic_update_slice": _dynamic_update_slice,
    "eliminate": elimination.eliminate,
    "gather": _gather,
    "integer_pow": lambda code, array, *, y: each(s.integer_power, code, array, y),
    "iota": _iota,
    "pad": _pad,
    "reduce_and": _reduction(_logical(s.both), True),
    "reduce_max": _reduction(s.maximum, -math.inf),
    "reduce_min": _reduction(s.minimum, math.inf),
    "reduce_or": _reduction(_logical(s.either), False),
    "reduce_prod": _reduction(s.multiply, 1.0),
    "reduce_sum": _reduction(s.add, 0.0),
    "reshape": _reshape,
    "rev": lambda _, array, *, dimensions: np.flip(array, dimensions),
    "scatter": _scatter(lambda _, old, new: new),
    "scatter-add": _scatter(s.add),
    "slice": _slice,
    "split": lambda _, array, *, sizes, axis: np.split(array, np.cumsum(sizes)[:-1], axis),
    "squeeze": lambda _, array, *, dimensions: array.squeeze(dimensions),
    "stack": lambda _, *arrays, axis: np.stack(arrays, axis),
    "stop_gradient": lambda _, array: array,
    "tile": lambda _, array, *, reps: np.tile(array, reps),
    "transpose": lambda _, array, *, permutation: array.transpose(permutation),
    "unit_directions": _unit_directions,
    "unstack": lambda _, array, *, axis: list(np.moveaxis(array, axis, 0)),
}

# These take the place of the rules above where the result is an integer, which may overflow.
INTEGER_RULES: dict[str, Rule] = {
    "abs": _elementwise(integers.absolute),
    "add": _elementwise(integers.add),
    "add_any": _elementwise(integers.add),
    "cumsum": _cumulative(integers.add),
    "div": _elementwise(integers.divide),
    "dot_general": _dot(integers.multiply, _reduction(integers.add, 0)),
    "integer_pow": lambda code, array, *, y: each(integers.power, code, array, y),
    "mul": _elementwise(integers.multiply),
    "neg": _elementwise(integers.negate),
    "reduce_prod": _reduction(integers.multiply, 1),
    "reduce_sum": _reduction(integers.add, 0),
    "rem": _elementwise(integers.remainder),
    "scatter-add": _scatter(integers.add),
    "sign": _elementwise(integers.sign),
    "square": _elementwise(lambda code, a: integers.multiply(code, a, a)),
    "sub": _elementwise(integers.subtract),
}
