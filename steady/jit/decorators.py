"""Compiles kernels: one signature each, taken from the annotations. `cache.py` keeps the machine code."""

from __future__ import annotations

import functools
import os
import threading
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import cgutils
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from steady.jit.block_types import numba_type
from steady.jit.cache import load_or_compile
from steady.jit.linking import EntryCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. No flag here assumes that NaN and infinity are absent.
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"contract"}}
_OPTIONS["no_rewrites"] = True
_building = threading.Lock()


def _argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = typing.get_type_hints(function)
    return tuple(numba_type(kind) for name, kind in hints.items() if name != "return")


class _Kernel(CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        declared = _argument_types(self.py_func)
        if len(args) != len(declared):
            raise TypeError(f"{self.py_func.__name__} takes {len(declared)} arguments")
        return super().get_call_template(declared, {})

    def __call__(self, *args: Any) -> Any:
        """Python has no way into the machine code of a kernel, so it runs the source."""
        return self.py_func(*args)


def _kernel(function: F, **options: Any) -> F:
    options = _OPTIONS | {"no_cpython_wrapper": True} | options
    return typing.cast(F, _Kernel(function, targetoptions=options, pipeline_class=KernelCompiler))


def kernel(function: F) -> F:
    """Compiled code for other compiled code."""
    return _kernel(function)


def inlined(function: F) -> F:
    """A kernel that is always merged into its caller, as the body of a vector loop must be."""
    return _kernel(function, forceinline=True)


def summing(function: F) -> F:
    """A kernel whose sums may be reordered, which lets them vectorise."""
    return _kernel(function, fastmath={"contract", "reassoc"})


def entry(function: F) -> F:
    """Compiled code that Python calls, with blocks and numbers. It is cached, and releases the GIL."""
    if os.environ.get("NUMBA_DISABLE_JIT") == "1":
        return function
    compiled = None

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = _compiled(function).entry_point
        return compiled(*args)

    return typing.cast(F, call)


def address_of(function: Any) -> int:
    """Where an entry's machine code is, for `call_entry`."""
    compiled = _compiled(function.__wrapped__)
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def call_entry(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Calls an entry that returns an int, without compiling it again. The arguments must be of its very types."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        target = builder.inttoptr(args[0], convention.get_function_type(numba.int64, kinds).as_pointer())
        values = cgutils.unpack_tuple(builder, args[1])
        status, result = convention.call_function(builder, target, numba.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return numba.int64(numba.int64, arguments), generate


def _compiled(function: Callable[..., Any]) -> Any:
    with _building:
        return _build(function)


@functools.cache
def _build(function: Callable[..., Any]) -> Any:
    return load_or_compile(function, functools.partial(_compile, function))


def _compile(function: Callable[..., Any]) -> Any:
    dispatcher = CPUDispatcher(function, targetoptions=_OPTIONS | {"nogil": True}, pipeline_class=EntryCompiler)
    signature = _argument_types(function)
    dispatcher.compile(signature)
    return dispatcher.overloads[signature]
