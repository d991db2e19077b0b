"""The decorators that compile a function. `cache.py` keeps the machine code.

Python calls an `@entry`, and an entry calls `@kernel`s. Each has one signature, taken from its annotations:
int, float, bool or a `Block`, and for a kernel also the array types of `blocks.py`. Arguments may be passed by
position or by keyword, and may have defaults. A bare `*`, `*args` and `**kwargs` are not supported.

With the environment variable NUMBA_DISABLE_JIT=1, everything runs as plain Python, for a debugger.
"""

from __future__ import annotations

import functools
import inspect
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
from steady.jit.interpreter import JIT_DISABLED, interpreted
from steady.jit.linking import EntryCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "error_model": "numpy",  # division by zero gives infinity or NaN, so it needs no test
    "fastmath": {"contract"},  # a·b + c may be one instruction; NaN and infinity keep their meaning
    "no_cfunc_wrapper": True,  # this and the next skip work that kernels do not need, and so compile sooner
    "no_rewrites": True,
}
_entries_by_id: dict[int, Callable[..., int]] = {}  # stands in for addresses when nothing is compiled
_building = threading.Lock()


def _argument_types(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = typing.get_type_hints(function)
    parameters = inspect.signature(function).parameters
    for name, parameter in parameters.items():
        if name not in hints or parameter.kind != parameter.POSITIONAL_OR_KEYWORD:
            raise TypeError(f"In {function.__name__}, {name!r} must be an ordinary parameter with an annotation.")
    return tuple(numba_type(hints[name]) for name in parameters)


def _by_position(function: Callable[..., Any], args: Any, keywords: Any) -> tuple[Any, ...]:
    """All the arguments of a call, defaults included, in the order of the function's parameters."""
    try:
        bound = inspect.signature(function).bind(*args, **dict(keywords))
    except TypeError as error:
        raise TypeError(f"{function.__name__}(): {error}") from None
    bound.apply_defaults()
    return bound.args


class _Kernel(CPUDispatcher):
    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """Every caller gets the one declared signature, and numba converts its arguments to fit."""
        _by_position(self.py_func, args, keywords)  # raises if the call does not match
        return super().get_call_template(_argument_types(self.py_func), {})

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        """Python has no way into the machine code of a kernel, so it runs the source."""
        return self.py_func(*args, **keywords)


def _kernel(function: F, **options: Any) -> F:
    options = _OPTIONS | {"no_cpython_wrapper": True} | options
    return typing.cast(F, _Kernel(function, targetoptions=options, pipeline_class=KernelCompiler))


def kernel(function: F) -> F:
    """Compiled code for other compiled code. Called from Python, it runs as plain Python."""
    return _kernel(function)


def inlined(function: F) -> F:
    """A kernel that is always merged into its caller, as the body of a vector loop must be."""
    return _kernel(function, forceinline=True)


def summing(function: F) -> F:
    """A kernel whose sums may be reordered, which lets them vectorise."""
    return _kernel(function, fastmath={"contract", "reassoc"})


def entry(function: F) -> F:
    """Compiled code that Python calls, with blocks and numbers. It is cached, and releases the GIL."""
    if JIT_DISABLED:
        return interpreted(function)
    compiled, count = None, function.__code__.co_argcount

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        nonlocal compiled
        if keywords or len(args) != count:
            args = _by_position(function, args, keywords)
        if compiled is None:
            compiled = _compiled(function).entry_point
        return compiled(*args)

    return typing.cast(F, call)


def address_of(function: Any) -> int:
    """Where an entry's machine code is, for `call_entry`."""
    if JIT_DISABLED:
        _entries_by_id[id(function)] = function
        return id(function)
    compiled = _compiled(function.__wrapped__)
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def machine_code(generator: Callable[..., Any]) -> Callable[[F], F]:
    """Compiled code runs what `generator`, a numba intrinsic, emits. Plain Python runs the decorated function."""
    return lambda function: function if JIT_DISABLED else intrinsic(generator)


def _emit_call(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        target = builder.inttoptr(args[0], convention.get_function_type(numba.int64, kinds).as_pointer())
        values = cgutils.unpack_tuple(builder, args[1])
        status, result = convention.call_function(builder, target, numba.int64, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return numba.int64(numba.int64, arguments), generate


@machine_code(_emit_call)
def call_entry(address: int, arguments: tuple[Any, ...]) -> int:
    """Calls an entry that returns an int, without compiling it again. The arguments must be of its exact types."""
    return _entries_by_id[address](*arguments)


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
