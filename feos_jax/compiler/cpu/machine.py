"""From a traced program to machine code that is ready to call."""

import ctypes
import hashlib
import math
from collections.abc import Sequence
from typing import Any

from jax.extend.core import ClosedJaxpr
from llvmlite import binding as llvm

from feos_jax.compiler.cpu import stacks, threads, xla_call, xla_pool
from feos_jax.compiler.cpu.code import Untranslatable
from feos_jax.compiler.cpu.module import write_module
from feos_jax.compiler.cpu.processor import FEATURES, NAME

_RUN = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_ASK = ctypes.CFUNCTYPE(ctypes.c_int32)
_NEW_STACK = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_int64)

# Subnormal numbers count as zero while a routine runs. They do in XLA, and are slow otherwise.
_FLOATING_POINT_MODE = {
    "x86_64": """
define internal i64 @flush_subnormals() #0 {
%at = alloca i64
store i64 0, ptr %at
call void @llvm.x86.sse.stmxcsr(ptr %at)
%mode = load i64, ptr %at
%flushing = or i64 %mode, u0x8040
call void @set_mode(i64 %flushing)
ret i64 %mode
}
define internal void @set_mode(i64 %mode) #0 {
%at = alloca i64
store i64 %mode, ptr %at
call void @llvm.x86.sse.ldmxcsr(ptr %at)
ret void
}
declare void @llvm.x86.sse.stmxcsr(ptr)
declare void @llvm.x86.sse.ldmxcsr(ptr)""",
    "aarch64": """
define internal i64 @flush_subnormals() #0 {
%mode = call i64 @llvm.aarch64.get.fpcr()
%flushing = or i64 %mode, u0x1000000
call void @set_mode(i64 %flushing)
ret i64 %mode
}
define internal void @set_mode(i64 %mode) #0 {
call void @llvm.aarch64.set.fpcr(i64 %mode)
ret void
}
declare i64 @llvm.aarch64.get.fpcr()
declare void @llvm.aarch64.set.fpcr(i64)""",
}


def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        NAME,
        FEATURES,
        opt=1,
        codemodel="jitdefault",
        jit=True,
    )


def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())


def _check_library(names: Sequence[str]) -> None:
    """LLVM would end the process over a missing one."""
    with _engine():  # the first engine makes the process's own symbols known
        if missing := [name for name in names if not llvm.address_of_symbol(name)]:
            raise Untranslatable(f"the C library's {missing[0]} was not found")


def _bytes(aval: Any) -> int:
    return math.prod(aval.shape) * aval.dtype.itemsize


def compile_program(program: ClosedJaxpr, shared: Sequence[bool]) -> bytes:
    """An object file for this processor. Raises `Untranslatable`."""
    target = _target()
    processor = target.triple.split("-")[0].replace("arm64", "aarch64")
    if processor not in _FLOATING_POINT_MODE:
        raise Untranslatable(f"the processor is {processor}")
    text, library_calls = write_module(program, shared)
    text += _FLOATING_POINT_MODE[processor]
    _check_library([*library_calls, "memset", *stacks.LIBRARY_CALLS, *xla_pool.LIBRARY_CALLS])
    text += xla_call.write_handler(
        [
            0 if is_shared else _bytes(a)
            for a, is_shared in zip(program.in_avals, shared, strict=True)
        ],
        list(map(_bytes, program.out_avals)),
    )
    text += xla_pool.write_runner(lines=text.count("\n"))
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    # The text is already folded and inlined, so all that is left to do is to drop unused values,
    # and to move a product to the block of its sum, where the two become one instruction.
    passes = llvm.create_new_module_pass_manager()
    passes.add_aggressive_dce_pass()
    passes.add_dead_arg_elimination_pass()
    passes.add_aggressive_dce_pass()
    passes.add_sinking_pass()
    passes.run(module, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(0)))
    with module:
        return target.emit_object(module)


class Routine:
    """Loaded code. Its `run` is described in `module`, and releases the GIL."""

    def __init__(self, object_file: bytes) -> None:
        self._engine = _engine()  # owns the memory
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        self._engine.finalize_object()
        self._name = f"feos_jax_{hashlib.sha256(object_file).hexdigest()[:32]}"
        slots = _ASK(self._engine.get_function_address("table_slots"))()
        setting = (ctypes.c_uint64 * 2).from_address(
            self._engine.get_global_value_address("stacks")
        )
        new_stack = _NEW_STACK(self._engine.get_function_address("new_stack"))
        setting[0], setting[1] = stacks.reserve(slots, len(object_file), new_stack)
        self.run = _RUN(self._engine.get_function_address("run"))
        self.has_loops = bool(_ASK(self._engine.get_function_address("has_loops"))())

    fill = threads.fill

    def xla_target(self) -> str:
        """The name under which `jax.ffi.ffi_call` finds it."""
        xla_call.register(self._name, self._engine.get_function_address("handler"), self)
        return self._name
