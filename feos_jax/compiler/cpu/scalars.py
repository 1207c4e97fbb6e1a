"""Arithmetic and logic on single values. What is known from constants is not written down.

Sums and products here are those of floats, and `integers` has the others.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from feos_jax.compiler.cpu.code import (
    FLAGS,
    INTEGER,
    LANES,
    MASK,
    NUMBER,
    ZERO,
    Code,
    Register,
    Value,
    kind_of,
)

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE = (
    f"{{r}} = {name} contract {NUMBER} {{0}}, {{1}}" for name in ("fadd", "fsub", "fmul", "fdiv")
)
_AND, _OR, _XOR = (f"{{r}} = {name} {MASK} {{0}}, {{1}}" for name in ("and", "or", "xor"))
_NEGATE = f"{{r}} = fneg {NUMBER} {{0}}"
_SELECT = {
    kind: f"{{r}}f = icmp slt {MASK} {{0}}, zeroinitializer\n"
    f"{{r}} = select {FLAGS} {{r}}f, {kind} {{1}}, {kind} {{2}}"
    for kind in (NUMBER, MASK, INTEGER)
}
# Both operands of a comparison that is followed by its selection, as one instruction.
_EXTREME = {
    name: f"{{r}}f = fcmp {name} {NUMBER} {{0}}, {{1}}\n"
    f"{{r}} = select {FLAGS} {{r}}f, {NUMBER} {{0}}, {NUMBER} {{1}}"
    for name in ("ogt", "olt")
}
INTRINSICS = {
    "fabs": np.abs,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "ceil": np.ceil,
}


def are_constant(*values: Value) -> bool:
    return Register not in map(type, values)


def fold(function: Callable[..., Any], *constants: Any) -> Any:
    return function(*map(np.float64, constants)).item()


def add(code: Code, a: Value, b: Value) -> Value:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if are_constant(a, b):
        return fold(np.add, a, b)
    # XLA drops a constant zero from a sum too, which changes at most the sign of a zero.
    return b if a == 0 else a if b == 0 else code.compute(NUMBER, _ADD, a, b)


def subtract(code: Code, a: Value, b: Value) -> Value:
    if a is ZERO or b is ZERO:
        return a if b is ZERO else negate(code, b)
    if are_constant(a, b):
        return fold(np.subtract, a, b)
    return a if b == 0 else code.compute(NUMBER, _SUBTRACT, a, b)


def negate(code: Code, a: Value) -> Value:
    return code.compute(NUMBER, _NEGATE, a) if isinstance(a, Register) else a if a is ZERO else -a


def multiply(code: Code, a: Value, b: Value) -> Value:
    if a is ZERO or b is ZERO:
        return ZERO
    if are_constant(a, b):
        return fold(np.multiply, a, b)
    if not isinstance(a, Register) or (isinstance(b, Register) and b.number < a.number):
        a, b = b, a
    if b in (1, -1):
        return a if b == 1 else negate(code, a)
    return code.compute(NUMBER, _MULTIPLY, a, b)


def divide(code: Code, a: Value, b: Value) -> Value:
    if a is ZERO or b == 1:
        return a
    return fold(np.divide, a, b) if are_constant(a, b) else code.compute(NUMBER, _DIVIDE, a, b)


def intrinsic(name: str) -> Callable[[Code, Value], Value]:
    template = f"{{r}} = call {NUMBER} @llvm.{name}.v{LANES}f64({NUMBER} {{0}})"
    return lambda code, a: (
        fold(INTRINSICS[name], a) if are_constant(a) else code.compute(NUMBER, template, a)
    )


absolute, square_root, floor, ceiling = map(intrinsic, INTRINSICS)


def _comparison(of_floats: str, of_integers: str, function: Any) -> Callable[..., Value]:
    templates = {
        kind: f"{{r}}f = {test} {kind} {{0}}, {{1}}\n{{r}} = sext {FLAGS} {{r}}f to {MASK}"
        for kind, test in ((NUMBER, f"fcmp {of_floats}"), (INTEGER, f"icmp {of_integers}"))
    }

    def compare(code: Code, a: Value, b: Value) -> Value:
        if are_constant(a, b):
            return function(a, b)
        a, b = as_number(code, a), as_number(code, b)
        return code.compute(MASK, templates[kind_of(a)], a, b)

    return compare


equal, unequal = _comparison("oeq", "eq", operator.eq), _comparison("une", "ne", operator.ne)
less, at_most = _comparison("olt", "slt", operator.lt), _comparison("ole", "sle", operator.le)
greater, at_least = _comparison("ogt", "sgt", operator.gt), _comparison("oge", "sge", operator.ge)


def both(code: Code, a: Value, b: Value) -> Value:
    if a is True or b is False or a is b:
        return b
    return a if b is True or a is False else code.compute(MASK, _AND, a, b)


def either(code: Code, a: Value, b: Value) -> Value:
    if a is False or b is True or a is b:
        return b
    return a if b is False or a is True else code.compute(MASK, _OR, a, b)


def differ(code: Code, a: Value, b: Value) -> Value:
    return a != b if are_constant(a, b) else code.compute(MASK, _XOR, a, b)


def invert(code: Code, a: Value) -> Value:
    return differ(code, a, True)


def select(code: Code, condition: Value, if_true: Value, if_false: Value) -> Value:
    if are_constant(condition):
        return if_true if condition else if_false
    if if_true == if_false:
        if if_true is ZERO or if_false is ZERO:
            return ZERO
        if if_true != 0 or repr(if_true) == repr(if_false):
            return if_true
    if if_true is True:
        return either(code, condition, if_false)
    if if_false is False:
        return both(code, condition, if_true)
    kind = kind_of(if_true)
    return code.compute(kind, _SELECT[kind], condition, if_true, if_false)


def as_number(code: Code, a: Value) -> Value:
    return select(code, a, 1.0, 0.0) if kind_of(a) == MASK else a


def _extreme(name: str, function: Callable[..., Any]) -> Callable[[Code, Value, Value], Value]:
    def extreme(code: Code, a: Value, b: Value) -> Value:
        """NaN if either is."""
        if kind_of(a) == MASK:
            return (either if name == "ogt" else both)(code, a, b)
        if kind_of(a) == INTEGER:
            return select(code, (greater if name == "ogt" else less)(code, a, b), a, b)
        if are_constant(a, b):
            return fold(function, a, b)
        a, b = (b, a) if are_constant(b) else (a, b)
        return select(code, unequal(code, a, a), a, code.compute(NUMBER, _EXTREME[name], a, b))

    return extreme


maximum, minimum = _extreme("ogt", np.maximum), _extreme("olt", np.minimum)


def clamp(code: Code, low: Value, a: Value, high: Value) -> Value:
    return minimum(code, maximum(code, a, low), high)


def sign(code: Code, a: Value) -> Value:
    return select(code, greater(code, a, 0.0), 1.0, select(code, less(code, a, 0.0), -1.0, a))


def integer_power(code: Code, a: Value, exponent: int) -> Value:
    if exponent < 0:
        return divide(code, 1.0, integer_power(code, a, -exponent))
    if exponent < 2:
        return a if exponent else 1.0
    half = integer_power(code, a, exponent // 2)
    return multiply(code, half, multiply(code, half, a) if exponent % 2 else half)
