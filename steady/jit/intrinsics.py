"""The LLVM instructions of each `@intrinsic` function, by its name."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils


def _emit_call(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        target = builder.inttoptr(args[0], convention.get_function_type(types.int64, kinds).as_pointer())
        values = cgutils.unpack_tuple(builder, args[1])
        status, result = convention.call_function(builder, target, types.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, arguments), generate


def _emit_copy(typing_context: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        to, origin = (builder.inttoptr(address, cgutils.voidptr_t) for address in args[:2])
        cgutils.raw_memcpy(builder, to, origin, args[2], 1)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), generate


def _emit_slot_check(typing_context: Any, exists: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with cgutils.if_unlikely(builder, builder.not_(args[0])):
            context.call_conv.return_user_exc(builder, IndexError, ("no such slot",))
        return context.get_dummy_value()

    return types.none(types.boolean), generate


def _emit_recast(typing_context: Any, value: Any) -> Any:
    other = types.int64 if value == types.float64 else types.float64

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(other))

    return other(value), generate


EMITTERS = {
    "call_entry": _emit_call,
    "_copy_bytes": _emit_copy,
    "_recast": _emit_recast,
    "_require_slot": _emit_slot_check,
}
