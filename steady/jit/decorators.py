"""The decorators that compile a function.

Python calls an `@entry`, and an entry calls `@kernel`s. Each has one signature, taken from its annotations:
int, float, bool or a `Block`, and for a kernel also the array types of `blocks.py`. Arguments may be passed by
position or by keyword, and may have defaults. A bare `*`, `*args` and `**kwargs` are not supported. An entry
returns nothing, a number, or a tuple of numbers.

numba is imported only when something must be compiled (`compiler.py`). Other runs take the machine code from the
cache (`cache.py`) and call it directly (`machine_code.py`).

With the environment variable NUMBA_DISABLE_JIT=1, everything runs as plain Python, for a debugger.
"""

from __future__ import annotations

import functools
import threading
import typing
from collections.abc import Callable
from typing import Any, TypeVar

from steady.jit.cache import load_or_compile
from steady.jit.functions import Intrinsic, Kernel, by_position
from steady.jit.interpreter import JIT_DISABLED, interpreted
from steady.jit.machine_code import LoadedCode, MachineCode

F = TypeVar("F", bound=Callable[..., Any])

_entries_by_id: dict[int, Callable[..., int]] = {}  # stands in for addresses when nothing is compiled
_building = threading.Lock()


def kernel(function: F) -> F:
    """Compiled code for other compiled code. Called from Python, it runs as plain Python."""
    return typing.cast(F, Kernel(function))


def inlined(function: F) -> F:
    """A kernel that is always merged into its caller, as the body of a vector loop must be."""
    return typing.cast(F, Kernel(function, forceinline=True))


def summing(function: F) -> F:
    """A kernel whose sums may be reordered, which lets them vectorise."""
    return typing.cast(F, Kernel(function, fastmath={"contract", "reassoc"}))


def intrinsic(function: F) -> F:
    """Plain Python runs the function. Compiled code runs its emitter in `intrinsics.py`."""
    return typing.cast(F, Intrinsic(function))


def entry(function: F) -> F:
    """Compiled code that Python calls, with blocks and numbers. It is cached, and releases the GIL."""
    if JIT_DISABLED:
        return interpreted(function)
    compiled, count = None, function.__code__.co_argcount

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        nonlocal compiled
        if keywords or len(args) != count:
            args = by_position(function, args, keywords)
        if compiled is None:
            compiled = _loaded(function).call
        return compiled(args)

    return typing.cast(F, call)


def prepared(function: Any, args: tuple[Any, ...], position: int) -> Callable[[Any], int]:
    """An entry that returns an int, as a function of the one argument at `position`. For one thread at a time.

    The other arguments are converted once, which makes a call three times as quick.
    """
    if JIT_DISABLED:
        return lambda value: function(*args[:position], value, *args[position + 1 :])
    return _loaded(function.__wrapped__).prepare(args, position)


def address_of(function: Any) -> int:
    """Where an entry's machine code is, for `call_entry`."""
    if JIT_DISABLED:
        _entries_by_id[id(function)] = function
        return id(function)
    return _loaded(function.__wrapped__).address


@intrinsic
def call_entry(address: int, arguments: tuple[Any, ...]) -> int:
    """Calls an entry that returns an int, without compiling it again. The arguments must be of its exact types."""
    return _entries_by_id[address](*arguments)


def _loaded(function: Callable[..., Any]) -> LoadedCode:
    with _building:
        return _build(function)


@functools.cache
def _build(function: Callable[..., Any]) -> LoadedCode:
    return LoadedCode(load_or_compile(function, functools.partial(_compile, function)), function)


def _compile(function: Callable[..., Any]) -> MachineCode:
    from steady.jit.compiler import compile_entry  # numba takes longer to load than most runs take

    return compile_entry(function)
