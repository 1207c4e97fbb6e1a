"""A whole LLVM module: the translated program, and the loop that feeds it points.

    void run(i64 first, i64 stop, ptr arrays, ptr order)

computes the points from `first` up to `stop`, or those that `order` lists there if it is not null.
For each argument and then each result, `arrays` holds an address and the bytes from one point to
the next. A point's own numbers are contiguous.

    i32 has_loops()

tells whether a point may have to wait for others that iterate longer, and `table_slots`
how long the table is.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from jax.extend.core import ClosedJaxpr

from feos_jax.compiler.cpu import elimination, stacks
from feos_jax.compiler.cpu.code import (
    FLAGS,
    INTEGER,
    LANES,
    MASK,
    NUMBER,
    Code,
    Register,
    Untranslatable,
    Value,
    check_stack,
)
from feos_jax.compiler.cpu.scalars import INTRINSICS
from feos_jax.compiler.cpu.translation import Translator, shaped

_RUN = """
define i32 @has_loops() #0 {{
ret i32 {has_loops}
}}
define i32 @table_slots() #0 {{
ret i32 {slots}
}}
define void @run(i64 %first, i64 %stop, ptr %arrays, ptr %order) #0 {{
start:
%stack = call ptr @take_stack()
%bytes = call i64 @stack_bytes()
%bottom = ptrtoint ptr %stack to i64
%end = add i64 %bottom, %bytes
%aligned = and i64 %end, -64
%top = inttoptr i64 %aligned to ptr
%callers = call ptr @llvm.stacksave.p0()
call void @llvm.stackrestore.p0(ptr %top)
; With an array of unknown size, LLVM reaches nothing of this frame by the stack pointer, which
; has moved. The volatile store keeps the array if the program needs none.
%slots = call i32 @table_slots()
%table = alloca {number}, i32 %slots
store volatile i8 0, ptr %table
call void @run_points(i64 %first, i64 %stop, ptr %arrays, ptr %order, ptr %table)
call void @llvm.stackrestore.p0(ptr %callers)
call void @return_stack(ptr %stack)
ret void
}}
define internal void @run_points(i64 %first, i64 %stop, ptr %arrays, ptr %order, ptr %table) #0 {{
start:
%mode = call i64 @flush_subnormals()
call fastcc void @prologue(ptr %table, ptr %arrays)
%last = sub i64 %stop, 1
%is_ordered = icmp ne ptr %order, null
%list = select i1 %is_ordered, ptr %order, ptr %arrays
%spacing = zext i1 %is_ordered to i64
br label %test
test:
%index = phi i64 [%first, %start], [%next, %loop]
%more = icmp slt i64 %index, %stop
br i1 %more, label %loop, label %done
loop:
{find_points}
call fastcc void @group(ptr %table, ptr %arrays, {points})
%next = add i64 %index, {lanes}
br label %test
done:
call void @set_mode(i64 %mode)
ret void
}}
define internal fastcc void @prologue(ptr noalias %table, ptr noalias %arrays) #0 {{
start:
{prologue}
ret void
}}
define internal fastcc void @group(ptr noalias %table, ptr noalias %arrays, {points}) #0 {{
start:
{group}
ret void
}}
define internal void @to_table(ptr %slots, ptr %numbers, i64 %count) #0 {{
start:
br label %loop
loop:
%k = phi i64 [0, %start], [%next, %loop]
%source = getelementptr double, ptr %numbers, i64 %k
%number = load double, ptr %source, align 1
%first = insertelement {number} poison, double %number, i64 0
%all = shufflevector {number} %first, {number} poison, <{lanes} x i32> zeroinitializer
%slot = getelementptr {number}, ptr %slots, i64 %k
store {number} %all, ptr %slot
%next = add i64 %k, 1
%more = icmp ult i64 %next, %count
br i1 %more, label %loop, label %done
done:
ret void
}}
define internal void @from_table(ptr %numbers, ptr %slots, i64 %lane, i64 %count) #0 {{
start:
br label %loop
loop:
%k = phi i64 [0, %start], [%next, %loop]
%source = getelementptr [{lanes} x double], ptr %slots, i64 %k, i64 %lane
%number = load double, ptr %source
%target = getelementptr double, ptr %numbers, i64 %k
store double %number, ptr %target, align 1
%next = add i64 %k, 1
%more = icmp ult i64 %next, %count
br i1 %more, label %loop, label %done
done:
ret void
}}
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
declare i64 @llvm.smin.i64(i64, i64)
; With an aligned stack, no spilled register straddles two cache lines.
; Windows would probe the thread's own stack.
attributes #0 = {{ nounwind noinline alignstack=64 "frame-pointer"="all" "no-stack-arg-probe" }}
attributes #1 = {{ nounwind willreturn memory(none) }}
"""
# Spare lanes repeat the last point. Without an order, the load is idle and reads `arrays`.
_FIND_POINT = """
{point}.n = add i64 %index, {lane}
{point}.i = call i64 @llvm.smin.i64(i64 {point}.n, i64 %last)
{point}.k = mul i64 {point}.i, %spacing
{point}.at = getelementptr i64, ptr %list, i64 {point}.k
{point}.listed = load i64, ptr {point}.at
{point} = select i1 %is_ordered, i64 {point}.listed, i64 {point}.i"""
_MOST_ARRAYS = 2000  # `xla_call` lists them on the stack of XLA's thread
_MOST_SINGLE_STORES = 8
_POINTS = [f"%point{lane}" for lane in range(LANES)]


def _element(dtype: np.dtype) -> str:
    if dtype != np.float64 and dtype.kind not in "bi":
        raise Untranslatable(f"it has an array of {dtype}")
    return "double" if dtype == np.float64 else f"i{8 * dtype.itemsize}"


def _open(code: Code, array: int) -> str:
    """The name of an array's address. With `.stride` it names the bytes between its points."""
    name = f"%a{code.fresh()}"
    code.write(
        f"{name}.entry = getelementptr i64, ptr %arrays, i64 {2 * array}\n"
        f"{name}.next = getelementptr i64, ptr {name}.entry, i64 1\n"
        f"{name} = load ptr, ptr {name}.entry\n"
        f"{name}.stride = load i64, ptr {name}.next"
    )
    return name


def _addresses(code: Code, array: int, aval: Any, points: Sequence[str]) -> Iterator[list[str]]:
    """For each number of a point, where it is at each of `points`."""
    name = _open(code, array)
    for lane, point in enumerate(points):
        code.write(
            f"{name}.o{lane} = mul i64 {name}.stride, {point}\n"
            f"{name}.p{lane} = getelementptr i8, ptr {name}, i64 {name}.o{lane}"
        )
    for k in range(math.prod(aval.shape)):
        places = [f"{name}.{k}.{lane}" for lane in range(len(points))]
        for lane, place in enumerate(places):
            offset = k * aval.dtype.itemsize
            code.write(f"{place} = getelementptr i8, ptr {name}.p{lane}, i64 {offset}")
        yield places


def _load(code: Code, dtype: np.dtype, places: Sequence[str]) -> Register:
    element, is_shared = _element(dtype), len(places) == 1
    result = Register(code.fresh(), {"b": MASK, "i": INTEGER, "f": NUMBER}[dtype.kind], is_shared)
    name, vector, gathered = code.name(result), f"<{LANES} x {element}>", "poison"
    for place in places:
        code.write(f"{place}.x = load {element}, ptr {place}, align 1")
    for lane in range(LANES):
        number = f"{element} {places[0 if is_shared else lane]}.x"
        code.write(f"{name}.{lane} = insertelement {vector} {gathered}, {number}, i64 {lane}")
        gathered = f"{name}.{lane}"
    if dtype == np.bool_:
        code.write(f"{name}.f = icmp ne {vector} {gathered}, zeroinitializer")
        code.write(f"{name} = sext {FLAGS} {name}.f to {MASK}")
    else:
        cast = "bitcast" if dtype.itemsize == 8 else "sext"
        code.write(f"{name} = {cast} {vector} {gathered} to {result.kind}")
    return result


def _store(code: Code, dtype: np.dtype, places: Sequence[str], value: Value) -> None:
    element, source = _element(dtype), code.typed(value)
    for lane, place in enumerate(places):
        code.write(f"{place}.x = extractelement {source}, i64 {lane}")
        if dtype == np.bool_:
            code.write(f"{place}.f = icmp slt i64 {place}.x, 0")
            code.write(f"{place}.y = zext i1 {place}.f to i8")
        else:
            cast = f"bitcast {element}" if dtype.itemsize == 8 else "trunc i64"
            code.write(f"{place}.y = {cast} {place}.x to {element}")
        code.write(f"store {element} {place}.y, ptr {place}, align 1")


def _shared_argument(code: Code, array: int, aval: Any) -> list[Register]:
    """Floats are copied to the table in a loop: a model may have thousands."""
    count = math.prod(aval.shape)
    with code.inside(code.prologue):
        if aval.dtype != np.float64 or not count:
            return [_load(code, aval.dtype, at) for at in _addresses(code, array, aval, ["0"])]
        name, first = _open(code, array), code.reserve(count)
        code.write(f"call void @to_table(ptr {code.address(first)}, ptr {name}, i64 {count})")
    numbers = [Register(code.fresh(), NUMBER, is_shared=True) for _ in range(count)]
    code.slots.update(zip(numbers, range(first, first + count), strict=True))
    return numbers


def _result(code: Code, array: int, aval: Any, numbers: np.ndarray) -> None:
    addresses = _addresses(code, array, aval, _POINTS)
    if aval.dtype == np.float64 and len(numbers) > _MOST_SINGLE_STORES:
        slots = code.address(code.to_scratch(numbers))
        for lane, place in enumerate(next(addresses)):
            arguments = f"ptr {place}, ptr {slots}, i64 {lane}, i64 {len(numbers)}"
            code.write(f"call void @from_table({arguments})")
        return
    for places, number in zip(addresses, numbers, strict=True):
        code.end_long_block()
        _store(code, aval.dtype, places, number)


def write_module(program: ClosedJaxpr, shared: Sequence[bool]) -> tuple[str, list[str]]:
    """The module's text, and the functions that it needs from the C library."""
    if (count := len(program.in_avals) + len(program.out_avals)) > _MOST_ARRAYS:
        raise Untranslatable(f"it has {count:,} arrays")
    code, numbers = Code(), []
    for k, (aval, is_shared) in enumerate(zip(program.in_avals, shared, strict=True)):
        if is_shared:
            numbers += _shared_argument(code, k, aval)
        else:
            numbers += [_load(code, aval.dtype, at) for at in _addresses(code, k, aval, _POINTS)]
    with np.errstate(all="ignore"):
        translator = Translator(code, program.jaxpr)
        results = translator.run(True, program, shaped(numbers, program.in_avals))
    for k, (aval, result) in enumerate(zip(program.out_avals, results, strict=True), len(shared)):
        _result(code, k, aval, result.ravel())
    check_stack(code.table_size + sum(result.size for result in results))

    run = _RUN.format(
        number=NUMBER,
        lanes=LANES,
        has_loops=int(translator.has_loops),
        slots=code.table_size + 1,
        points=", ".join(f"i64 {point}" for point in _POINTS),
        find_points="".join(_FIND_POINT.format(point=p, lane=k) for k, p in enumerate(_POINTS)),
        prologue="\n".join(code.prologue.lines),
        group="\n".join(code.function.lines),
    )
    definitions = [
        f"{INTEGER} = type {MASK}",
        *code.definitions,
        run,
        elimination.DEFINITION,
        stacks.DEFINITION,
    ]
    declarations = [
        *(f"declare {NUMBER} @llvm.{name}.v{LANES}f64({NUMBER})" for name in INTRINSICS),
        *(
            f"declare double @{name}({', '.join(['double'] * arity)}) #1"
            for name, arity in code.library_calls.items()
        ),
    ]
    return "\n".join([*definitions, *declarations]), list(code.library_calls)
