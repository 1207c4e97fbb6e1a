"""Lets XLA call a compiled program, through the C interface of `jax.ffi`.

The call's first argument is the number of points, and the arrays of `run` follow.
"""

import ctypes
from collections.abc import Sequence
from threading import Lock

import jax

# Those of XLA's C interface in which all that is used here and in `xla_pool` is laid out alike.
KNOWN_VERSIONS = ((0, 3), (0, 4), (0, 5))

_owners: dict[str, object] = {}
_registering = Lock()

# The leading fields of the structures in jaxlib's xla/ffi/api/c_api.h, at version 0.3.
_HANDLER = """
%List = type {{i64, ptr, i64, ptr, ptr}}
%Frame = type {{i64, ptr, ptr, ptr, i32, %List, %List}}
%Buffer = type {{i64, ptr, i32, ptr}}
%Extension = type {{i64, i32, ptr, ptr}}
%Metadata = type {{i64, {{i64, ptr, i32, i32}}, i32}}

define internal ptr @data(ptr %frame_list, i64 %k) #0 {{
%buffers.at = getelementptr %List, ptr %frame_list, i32 0, i32 4
%buffers = load ptr, ptr %buffers.at
%buffer.at = getelementptr ptr, ptr %buffers, i64 %k
%buffer = load ptr, ptr %buffer.at
%data.at = getelementptr %Buffer, ptr %buffer, i32 0, i32 3
%data = load ptr, ptr %data.at
ret ptr %data
}}

define ptr @handler(ptr %frame) #0 {{
%arrays = alloca {{ptr, i64}}, i64 {count}
%extension.at = getelementptr %Frame, ptr %frame, i32 0, i32 1
%extension = load ptr, ptr %extension.at
%is_plain = icmp eq ptr %extension, null
br i1 %is_plain, label %compute, label %extended
extended:
%kind.at = getelementptr %Extension, ptr %extension, i32 0, i32 1
%kind = load i32, ptr %kind.at
%asks_for_version = icmp eq i32 %kind, 1
br i1 %asks_for_version, label %version, label %compute
version:
%metadata.at = getelementptr %Extension, ptr %extension, i32 0, i32 3
%metadata = load ptr, ptr %metadata.at
%version.at = getelementptr %Metadata, ptr %metadata, i32 0, i32 1
store {{i64, ptr, i32, i32}} {{i64 24, ptr null, i32 0, i32 3}}, ptr %version.at
%traits.at = getelementptr %Metadata, ptr %metadata, i32 0, i32 2
store i32 0, ptr %traits.at
ret ptr null
compute:
%arguments = getelementptr %Frame, ptr %frame, i32 0, i32 5
%results = getelementptr %Frame, ptr %frame, i32 0, i32 6
{entries}
%count.at = call ptr @data(ptr %arguments, i64 0)
%count = load i64, ptr %count.at
call void @run_on_pool(ptr %frame, i64 %count, ptr %arrays)
ret ptr null
}}
"""
_ENTRY = """
%data{k} = call ptr @data(ptr %{side}, i64 {position})
%entry{k} = insertvalue {{ptr, i64}} {{ptr null, i64 {stride}}}, ptr %data{k}, 0
%entry{k}.at = getelementptr {{ptr, i64}}, ptr %arrays, i64 {k}
store {{ptr, i64}} %entry{k}, ptr %entry{k}.at"""


def write_handler(argument_strides: Sequence[int], result_strides: Sequence[int]) -> str:
    arrays = [("arguments", *item) for item in enumerate(argument_strides, 1)]
    arrays += [("results", *item) for item in enumerate(result_strides)]
    entries = (
        _ENTRY.format(k=k, side=side, position=position, stride=stride)
        for k, (side, position, stride) in enumerate(arrays)
    )
    return _HANDLER.format(count=len(arrays), entries="".join(entries))


def register(name: str, address: int, owner: object) -> None:
    """XLA may call a handler for as long as the process lives, so its `owner` is kept."""
    with _registering:
        if name not in _owners:
            handler = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p)(address)
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler), platform="cpu")
            _owners[name] = owner
