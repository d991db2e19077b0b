"""Loads an entry's machine code and calls it, without numba.

The code follows numba's calling convention:

    int32 status = function(result *, exception **, arguments...)
"""

from __future__ import annotations

import ctypes
import functools
import importlib
import pickle
import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from steady.jit.blocks import Block
from steady.jit.functions import parameter_types

_RETURNED, _RETURNED_NONE = 0, -2  # any other status is an exception
_C_TYPES = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
# LLVM may call the C library for an operation that the processor lacks, under a name that it never declares.
_C_LIBRARY = ("memcpy", "memmove", "memset", "exp", "log", "pow", "floor", "sqrt")


class MachineCode(NamedTuple):
    """A compiled entry, as plain data."""

    object_file: bytes
    symbol: str
    imports: tuple[str, ...]  # functions that it calls but does not hold
    result_format: str  # as in the `struct` module
    returns_tuple: bool
    holds_addresses: bool  # of this process's own arrays, so that no other process can use it


class _ExceptionRecord(ctypes.Structure):
    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


class LoadedCode:
    """Machine code in memory. `call` takes the entry's arguments as one tuple."""

    def __init__(self, code: MachineCode, function: Callable[..., Any]) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        _provide_imports(code)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(code.symbol)
        self._parameters = parameter_types(function)
        self.call = _caller(self.address, code, self._parameters)

    def prepare(self, args: tuple[Any, ...], position: int) -> Callable[[Any], int]:
        """See `decorators.prepared`."""
        result, exception = ctypes.c_int64(), ctypes.c_void_p()
        values = [
            ctypes.c_void_p(value.address) if issubclass(kind, Block) else _C_TYPES[kind](value)
            for kind, value in zip(self._parameters, args, strict=True)
        ]
        function = ctypes.CFUNCTYPE(ctypes.c_int32)(self.address)  # with no types declared, it converts nothing
        ready = functools.partial(function, ctypes.byref(result), ctypes.byref(exception), *values)
        varying: Any = values[position]

        def call(value: Any, _keep_alive: object = args) -> int:
            varying.value = value
            if ready() != _RETURNED:
                raise _exception(exception.value or 0)
            return result.value

        return call


def _provide_imports(code: MachineCode) -> None:
    """LLVM ends the process if a function is missing. numba supplies its own helpers, and any of C's that are."""
    needed = [name for name in (*code.imports, *_C_LIBRARY) if not name.startswith("llvm.")]
    if not all(map(llvm.address_of_symbol, needed)):
        importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()


def _caller(address: int, code: MachineCode, parameters: list[Any]) -> Callable[[tuple[Any, ...]], Any]:
    kinds: list[Any] = [ctypes.c_void_p if issubclass(kind, Block) else _C_TYPES[kind] for kind in parameters]
    function = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *kinds)(address)
    layout, returns_tuple = struct.Struct(code.result_format), code.returns_tuple
    slots = ctypes.c_void_p * (2 + layout.size // ctypes.sizeof(ctypes.c_void_p))  # the result, then the exception
    last = ctypes.sizeof(slots) - ctypes.sizeof(ctypes.c_void_p)
    spare: list[tuple[Any, int]] = []  # each thread that is inside the code needs slots of its own

    def call(args: tuple[Any, ...]) -> Any:
        try:
            output, start = spare.pop()
        except IndexError:
            output = slots()
            start = ctypes.addressof(output)
        status = function(start, start + last, *args)
        if status not in (_RETURNED, _RETURNED_NONE):
            raise _exception(output[-1])
        result = layout.unpack_from(output)
        spare.append((output, start))
        return result if returns_tuple else result[0] if result else None

    return call


def _exception(address: int) -> BaseException:
    record = _ExceptionRecord.from_address(address)
    kind, arguments, *_ = pickle.loads(ctypes.string_at(record.pickled, record.size))
    return kind(*arguments or ())
