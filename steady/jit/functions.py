"""What the decorators make of a function, until it has to be compiled. Nothing here needs numba."""

from __future__ import annotations

import functools
import inspect
import typing
from collections.abc import Callable
from typing import Any


class _Compilable:
    """Python has no way into the machine code of anything but an entry, so a call runs the source."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.options = function, options

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.py_func(*args, **keywords)


class Kernel(_Compilable):
    """A function that numba compiles, with these options beyond the usual ones."""


class Intrinsic(_Compilable):
    """A function whose machine code is written by hand."""


def parameter_types(function: Callable[..., Any]) -> list[Any]:
    """The annotation of each parameter, in order."""
    hints = typing.get_type_hints(function)
    parameters = inspect.signature(function).parameters
    for name, parameter in parameters.items():
        if name not in hints or parameter.kind != parameter.POSITIONAL_OR_KEYWORD:
            raise TypeError(f"In {function.__name__}, {name!r} must be an ordinary parameter with an annotation.")
    return [hints[name] for name in parameters]


def by_position(function: Callable[..., Any], args: Any, keywords: Any) -> tuple[Any, ...]:
    """All the arguments of a call, defaults included, in the order of the function's parameters."""
    try:
        bound = inspect.signature(function).bind(*args, **dict(keywords))
    except TypeError as error:
        raise TypeError(f"{function.__name__}(): {error}") from None
    bound.apply_defaults()
    return bound.args
