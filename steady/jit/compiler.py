"""Has numba turn an entry, with all the kernels that it reaches, into one piece of machine code."""

from __future__ import annotations

import contextlib
import functools
import gc
import sys
from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_constant
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import intrinsic, models, register_model, typeof_impl

from steady.jit.block_types import numba_type
from steady.jit.cache_key import kernels_of
from steady.jit.exchange import KernelExchange, assisted
from steady.jit.functions import Intrinsic, Kernel, by_position, parameter_types
from steady.jit.intrinsics import EMITTERS
from steady.jit.linking import EntryCompiler, KernelCompiler, packed, unpacked, use_own_symbols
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
_MANY_KERNELS = 40  # fewer are translated before a second process could start, and too soon to show progress
_OBJECTS_BETWEEN_SWEEPS = 100_000  # at Python's 700, the search for garbage takes a twelfth of the time


def compile_entry(function: Callable[..., Any]) -> MachineCode:
    dispatcher = CPUDispatcher(function, targetoptions=dict(_OPTIONS), pipeline_class=EntryCompiler)
    signature = _argument_types(function)
    kernels = kernels_of(function)
    is_long = sum(not _dispatcher(each).overloads for each in kernels) >= _MANY_KERNELS
    with (
        assisted(function) if is_long else contextlib.nullcontext() as exchange,
        _Translation(kernels, exchange, shows_progress=is_long).under_way(),
    ):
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


def assist(function: Callable[..., Any], exchange: KernelExchange) -> None:
    """Translates the kernels of an entry that the main process has not claimed, starting from the last."""
    use_own_symbols()
    kernels = kernels_of(function)
    with _Translation(kernels, exchange, shows_progress=False).under_way():
        for number in reversed(range(len(kernels))):
            if not exchange.is_claimed(number):
                _translated(kernels[number])


def _argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(map(numba_type, parameter_types(function)))


def _translated(kernel: Kernel) -> Any:
    dispatcher, signature = _dispatcher(kernel), _argument_types(kernel.py_func)
    dispatcher.compile(signature)
    return dispatcher.overloads[signature]


def _result_format(function: Callable[..., Any], returned: Any) -> str:
    parts = () if returned == types.none else returned if isinstance(returned, types.BaseTuple) else (returned,)
    try:
        return "".join(_STRUCT_CODES[types.unliteral(part)] for part in parts)
    except KeyError:
        raise TypeError(f"The entry {function.__name__} must return nothing, or ints, floats and bools.") from None


class _Translation:
    """Follows the translation of an entry's kernels to LLVM's language, and shares it with any other process."""

    def __init__(self, kernels: list[Kernel], exchange: KernelExchange | None, shows_progress: bool) -> None:
        self._kernels, self._exchange = kernels, exchange
        self._numbers: dict[Any, int] = {}  # of the kernels that this process has, by their libraries
        self._shows_progress = shows_progress and sys.stderr is not None and sys.stderr.isatty()

    @contextlib.contextmanager
    def under_way(self) -> Iterator[None]:
        thresholds = gc.get_threshold()
        with global_compiler_lock:
            try:
                gc.set_threshold(_OBJECTS_BETWEEN_SWEEPS)
                done = {}  # for an earlier entry
                for number, kernel in enumerate(self._kernels):
                    _dispatcher(kernel)._cache = _KernelHandover(self, number)
                    if _dispatcher(kernel).overloads:
                        done[number] = _translated(kernel)
                self._numbers = {compiled.library: number for number, compiled in done.items()}
                for number, compiled in done.items():
                    if self._exchange and self._exchange.claim(number):
                        self.give(number, compiled)
                yield
            finally:
                gc.set_threshold(*thresholds)
                for kernel in self._kernels:
                    _dispatcher(kernel)._cache = NullCache()
                self._show("")

    def take(self, number: int) -> Any:
        """The other process's translation, or None if this one must make its own."""
        if not self._exchange or self._exchange.claim(number) or not (content := self._exchange.wait_for(number)):
            return None
        compiled = unpacked(content, lambda callee: _translated(self._kernels[callee]).library)
        self._count(number, compiled)
        return compiled

    def give(self, number: int, compiled: Any) -> None:
        if self._exchange:
            try:
                self._exchange.publish(number, packed(compiled, self._numbers))
            except Exception:  # such as a full disk
                self._exchange.give_up()
        self._count(number, compiled)

    def _count(self, number: int, compiled: Any) -> None:
        self._numbers[compiled.library] = number
        if self._shows_progress:
            done, total = (
                max(len(self._numbers), self._exchange.count_done() if self._exchange else 0),
                len(self._kernels),
            )
            self._show(
                f"step 1 of 2, translating: {100 * done // total} %" if done < total else "step 2 of 2, optimising"
            )

    def _show(self, text: str) -> None:
        if self._shows_progress:
            print(f"\r{f'eps: {text}' if text else '':50}\r", end="", file=sys.stderr, flush=True)


class _KernelHandover(NullCache):
    """numba asks a function's cache before it compiles the function, and tells it afterwards."""

    def __init__(self, translation: _Translation, number: int) -> None:
        self._translation, self._number = translation, number

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._translation.take(self._number)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._translation.give(self._number, compiled)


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


class _KernelType(types.Dispatcher):
    """A kernel is only ever called, so it needs no value. numba's would be an address in this process."""


register_model(_KernelType)(models.OpaqueModel)


@lower_constant(_KernelType)
def _no_value(context: Any, builder: Any, kind: _KernelType, kernel: Kernel) -> Any:
    return context.get_dummy_value()


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, context: Any) -> Any:
    return _KernelType(_dispatcher(kernel))


@typeof_impl.register(Intrinsic)
def _type_of_intrinsic(function: Intrinsic, context: Any) -> Any:
    emitter = _emitter(function.py_func.__name__)
    cpu_target.typing_context.refresh()  # which makes it known
    return cpu_target.typing_context.resolve_value_type(emitter)
