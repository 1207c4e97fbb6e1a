"""Integers, which overflow, divide and convert as XLA's do. Each is held in 64 bits."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from feos_jax.compiler.cpu import scalars as s
from feos_jax.compiler.cpu.code import INTEGER, LANES, NUMBER, Code, Register, Value

_INT64 = np.dtype(np.int64)


def wrap(code: Code, a: Value, dtype: np.dtype) -> Value:
    """What is left in the bits of a type."""
    bits = 8 * dtype.itemsize
    if not isinstance(a, Register):
        return (int(a) + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
    narrow = f"<{LANES} x i{bits}>"
    template = f"{{r}}n = trunc {INTEGER} {{0}} to {narrow}\n{{r}} = sext {narrow} {{r}}n to "
    return a if bits == 64 else code.compute(INTEGER, template + INTEGER, a)


def _instruction(name: str, function: Callable[[Any, Any], int]) -> Callable[..., Value]:
    template = f"{{r}} = {name} {INTEGER} {{0}}, {{1}}"
    return lambda code, a, b: (
        wrap(code, function(a, b), _INT64)
        if s.are_constant(a, b)
        else code.compute(INTEGER, template, a, b)
    )


add = _instruction("add", operator.add)
subtract = _instruction("sub", operator.sub)
multiply = _instruction("mul", operator.mul)
_quotient = _instruction("sdiv", lambda a, b: a // b if a * b > 0 else -(-a // b))


def negate(code: Code, a: Value) -> Value:
    return subtract(code, 0, a)


def absolute(code: Code, a: Value) -> Value:
    return s.select(code, s.less(code, a, 0), negate(code, a), a)


def sign(code: Code, a: Value) -> Value:
    return s.clamp(code, -1, a, 1)


def divide(code: Code, a: Value, b: Value) -> Value:
    """Toward zero, and -1 for a divisor of zero. The processor would trap on 0 and on -1."""
    by_zero, by_minus_one = s.equal(code, b, 0), s.equal(code, b, -1)
    quotient = _quotient(code, a, s.select(code, s.either(code, by_zero, by_minus_one), 1, b))
    return s.select(code, by_zero, -1, s.select(code, by_minus_one, negate(code, a), quotient))


def remainder(code: Code, a: Value, b: Value) -> Value:
    return subtract(code, a, multiply(code, divide(code, a, b), b))


def power(code: Code, a: Value, exponent: int) -> Value:
    if exponent < 2:
        return a if exponent else 1
    half = power(code, a, exponent // 2)
    return multiply(code, half, multiply(code, half, a) if exponent % 2 else half)


def to_float(code: Code, a: Value) -> Value:
    if not isinstance(a, Register):
        return float(a)
    return code.compute(NUMBER, f"{{r}} = sitofp {INTEGER} {{0}} to {NUMBER}", a)


def from_float(code: Code, a: Value, dtype: np.dtype) -> Value:
    """Toward zero. NaN becomes zero, and what is out of range the nearest limit."""
    low, high = int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
    if not isinstance(a, Register):
        return 0 if math.isnan(a) else int(min(max(a, low), high))
    whole = code.compute(INTEGER, f"{{r}} = fptosi {NUMBER} {{0}} to {INTEGER}", a)
    inside = s.select(code, s.equal(code, a, a), whole, 0)
    inside = s.select(code, s.at_most(code, a, float(low)), low, inside)
    return s.select(code, s.at_least(code, a, float(high)), high, inside)
