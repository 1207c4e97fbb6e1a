"""Compiled code runs on a stack of its own, as a thread's may be as small as 128 kB.

Stacks are allocated on demand and kept for reuse, in one list for each size. Only the pages that
are written take memory.
"""

import threading
from functools import cache

import numpy as np

from feos_jax.compiler.cpu.processor import LANES

LIBRARY_CALLS = ("malloc",)
_PLACES = 1024  # in a list
_SPARE_BYTES = 2**18  # for the C library and for signal handlers
# An instruction that fills a place on the stack is at least a tenth as long as that place.
_STACK_BYTES_FOR_A_BYTE_OF_CODE = 10
_reserving = threading.Lock()

# Whoever loads the code sets `@stacks` to `reserve`'s answer.
DEFINITION = f"""
@stacks = global {{ptr, i64}} zeroinitializer
declare ptr @malloc(i64)
declare ptr @llvm.stacksave.p0()
declare void @llvm.stackrestore.p0(ptr)

define internal i64 @stack_bytes() #0 {{
%bytes = load i64, ptr getelementptr ({{ptr, i64}}, ptr @stacks, i32 0, i32 1)
ret i64 %bytes
}}

; Without memory for another stack, this waits for one. A list starts with one.
define internal ptr @take_stack() #0 {{
start:
%list = load ptr, ptr @stacks
br label %look
look:
%k = phi i64 [0, %start], [%next, %onward], [0, %allocate]
%place = getelementptr i64, ptr %list, i64 %k
%found = atomicrmw xchg ptr %place, i64 0 seq_cst
%is_empty = icmp eq i64 %found, 0
br i1 %is_empty, label %onward, label %reuse
reuse:
%used = inttoptr i64 %found to ptr
ret ptr %used
onward:
%next = add i64 %k, 1
%more = icmp ult i64 %next, {_PLACES}
br i1 %more, label %look, label %allocate
allocate:
%bytes = call i64 @stack_bytes()
%new = call ptr @malloc(i64 %bytes)
%failed = icmp eq ptr %new, null
br i1 %failed, label %look, label %done
done:
ret ptr %new
}}

define internal void @return_stack(ptr %stack) #0 {{
start:
%list = load ptr, ptr @stacks
%address = ptrtoint ptr %stack to i64
br label %look
look:
%k = phi i64 [0, %start], [%next, %look]
%place = getelementptr i64, ptr %list, i64 %k
%outcome = cmpxchg ptr %place, i64 0, i64 %address seq_cst seq_cst
%is_placed = extractvalue {{i64, i1}} %outcome, 1
%next = add i64 %k, 1
%is_full = icmp eq i64 %next, {_PLACES}
%is_over = or i1 %is_placed, %is_full
br i1 %is_over, label %done, label %look
done:
ret void
}}
"""


def reserve(table_slots: int, code_bytes: int) -> tuple[int, int]:
    """The address of a list of stacks that hold a table and all spills, and their size."""
    needed = 8 * LANES * table_slots + _STACK_BYTES_FOR_A_BYTE_OF_CODE * code_bytes + _SPARE_BYTES
    size = 1 << (needed - 1).bit_length()
    with _reserving:
        return _list_of(size)[0].ctypes.data, size


@cache
def _list_of(size: int) -> tuple[np.ndarray, np.ndarray]:
    places, first = np.zeros(_PLACES, np.uint64), np.empty(size, np.uint8)
    places[0] = first.ctypes.data
    return places, first
