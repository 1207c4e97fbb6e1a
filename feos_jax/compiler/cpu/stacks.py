"""Compiled code runs on a stack of its own, as a thread's may be as small as 128 kB.

Stacks are mapped on demand and kept for reuse, in one list for each size. Only the pages that are
written take memory. Below each lies a guard, so that an overflow faults instead of corrupting the
heap. The guard is as long as the stack, since one frame can leap over a single page.
"""

import mmap
import sys
import threading
from collections.abc import Callable

import numpy as np

from feos_jax.compiler.cpu.processor import LANES

_PLACES = 1024  # in a list
_SPARE_BYTES = 2**18  # for the C library and for signal handlers
# An instruction that fills a place on the stack is at least a tenth as long as that place.
_STACK_BYTES_FOR_A_BYTE_OF_CODE = 10
_reserving = threading.Lock()
_lists: dict[int, np.ndarray] = {}  # by the size of their stacks

# The guard and the stack are mapped with no access, and then the stack is opened.
if sys.platform == "win32":
    LIBRARY_CALLS = ("VirtualAlloc",)
    _DECLARE = "declare ptr @VirtualAlloc(ptr, i64, i32, i32)"
    # MEM_RESERVE with PAGE_NOACCESS, and then MEM_COMMIT with PAGE_READWRITE.
    _MAP = """%guard = call ptr @VirtualAlloc(ptr null, i64 %both, i32 u0x2000, i32 1)
%is_mapped = icmp ne ptr %guard, null"""
    _OPEN = """%opened = call ptr @VirtualAlloc(ptr %stack, i64 %bytes, i32 u0x1000, i32 4)
%is_open = icmp ne ptr %opened, null"""
else:
    LIBRARY_CALLS = ("mmap", "mprotect")
    _DECLARE = (
        "declare ptr @mmap(ptr, i64, i32, i32, i32, i64)\ndeclare i32 @mprotect(ptr, i64, i32)"
    )
    _PRIVATE, _WRITABLE = mmap.MAP_PRIVATE | mmap.MAP_ANON, mmap.PROT_READ | mmap.PROT_WRITE
    _MAP = f"""%guard = call ptr @mmap(ptr null, i64 %both, i32 0, i32 {_PRIVATE}, i32 -1, i64 0)
%is_mapped = icmp ne ptr %guard, inttoptr (i64 -1 to ptr)"""
    _OPEN = f"""%error = call i32 @mprotect(ptr %stack, i64 %bytes, i32 {_WRITABLE})
%is_open = icmp eq i32 %error, 0"""

# Whoever loads the code sets `@stacks` to `reserve`'s answer.
DEFINITION = f"""
@stacks = global {{ptr, i64}} zeroinitializer
{_DECLARE}
declare ptr @llvm.stacksave.p0()
declare void @llvm.stackrestore.p0(ptr)

; The lowest address of a stack, or null if there is no memory.
define ptr @new_stack(i64 %bytes) #0 {{
start:
%both = shl i64 %bytes, 1
{_MAP}
br i1 %is_mapped, label %open, label %failed
open:
%stack = getelementptr i8, ptr %guard, i64 %bytes
{_OPEN}
br i1 %is_open, label %done, label %failed
done:
ret ptr %stack
failed:
ret ptr null
}}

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
%k = phi i64 [0, %start], [%next, %onward], [0, %wait], [0, %allocate]
%may_map = phi i1 [1, %start], [%may_map, %onward], [0, %wait], [0, %allocate]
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
br i1 %more, label %look, label %wait
wait:
br i1 %may_map, label %allocate, label %look
allocate:
%bytes = call i64 @stack_bytes()
%new = call ptr @new_stack(i64 %bytes)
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


def reserve(table_slots: int, code_bytes: int, new_stack: Callable[[int], int]) -> tuple[int, int]:
    """The address of a list of stacks that hold a table and all spills, and their size."""
    needed = 8 * LANES * table_slots + _STACK_BYTES_FOR_A_BYTE_OF_CODE * code_bytes + _SPARE_BYTES
    size = 1 << (needed - 1).bit_length()
    with _reserving:
        if size not in _lists:
            if not (first := new_stack(size)):
                raise MemoryError(f"there is no memory for a stack of {size:,} bytes")
            _lists[size] = np.zeros(_PLACES, np.uint64)
            _lists[size][0] = first
        return _lists[size].ctypes.data, size
