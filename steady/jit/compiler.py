"""Has numba turn an entry, with all the kernels that it reaches, into one piece of machine code."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import intrinsic, typeof_impl

from steady.jit.block_types import numba_type
from steady.jit.functions import Intrinsic, Kernel, by_position, parameter_types
from steady.jit.intrinsics import EMITTERS
from steady.jit.linking import EntryCompiler, KernelCompiler
from steady.jit.machine_code import MachineCode

_OPTIONS = {
    "nopython": True,
    "error_model": "numpy",  # division by zero gives infinity or NaN, so it needs no test
    "fastmath": {"contract"},  # a·b + c may be one instruction; NaN and infinity keep their meaning
    "no_cpython_wrapper": True,  # `machine_code.py` makes the call
    "no_cfunc_wrapper": True,  # this and the next skip work that kernels do not need, and so compile sooner
    "no_rewrites": True,
}
_STRUCT_CODES = {types.int64: "q", types.float64: "d", types.boolean: "?"}


def compile_entry(function: Callable[..., Any]) -> MachineCode:
    dispatcher = CPUDispatcher(function, targetoptions=dict(_OPTIONS), pipeline_class=EntryCompiler)
    signature = _argument_types(function)
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature]
    library, returned = compiled.library, compiled.signature.return_type
    return MachineCode(
        object_file=library._get_compiled_object(),
        symbol=compiled.fndesc.llvm_func_name,
        imports=tuple(each.name for each in library._final_module.functions if each.is_declaration),
        result_format=_result_format(function, returned),
        returns_tuple=isinstance(returned, types.BaseTuple),
        holds_addresses=library.has_dynamic_globals,
    )


def _argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(map(numba_type, parameter_types(function)))


def _result_format(function: Callable[..., Any], returned: Any) -> str:
    parts = () if returned == types.none else returned if isinstance(returned, types.BaseTuple) else (returned,)
    try:
        return "".join(_STRUCT_CODES[types.unliteral(part)] for part in parts)
    except KeyError:
        raise TypeError(f"The entry {function.__name__} must return nothing, or ints, floats and bools.") from None


class _KernelDispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """Every caller gets the one declared signature, and numba converts its arguments to fit."""
        by_position(self.py_func, args, keywords)  # raises if the call does not match
        return super().get_call_template(_argument_types(self.py_func), {})


@functools.cache
def _dispatcher(kernel: Kernel) -> Any:
    return _KernelDispatcher(
        kernel.py_func, targetoptions=_OPTIONS | kernel.options, pipeline_class=KernelCompiler
    )


@functools.cache
def _emitter(name: str) -> Any:
    return intrinsic(EMITTERS[name])


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, context: Any) -> Any:
    return types.Dispatcher(_dispatcher(kernel))


@typeof_impl.register(Intrinsic)
def _type_of_intrinsic(function: Intrinsic, context: Any) -> Any:
    emitter = _emitter(function.py_func.__name__)
    cpu_target.typing_context.refresh()  # which makes it known
    return cpu_target.typing_context.resolve_value_type(emitter)
