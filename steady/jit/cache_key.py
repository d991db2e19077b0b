"""Names the machine code of an entry by everything that went into it.

numba's own key misses a change to a callee or a constant. This one follows the entry's names to every kernel,
`Block` and constant that it can reach, in whatever folder. It reads the objects in memory, which are what gets
compiled, so a file that is edited while a program runs cannot put old code under a new key. Paths, line numbers,
comments and the wording of docstrings play no part.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from steady.jit.blocks import Block
from steady.jit.functions import Intrinsic, Kernel

# These change how every kernel is compiled or called, although no kernel names them.
_COMPILER_SOURCE = [
    Path(__file__).with_name(f"{name}.py").read_bytes()
    for name in ("block_types", "compiler", "intrinsics", "linking", "machine_code")
]
_SETTINGS = ("BOUNDSCHECK", "OPT", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")  # numba's environment variables
_PLAIN = {int, float, bool, str, type(None)}
_LIBRARIES = {*sys.stdlib_module_names, "llvmlite", "numba", "numpy"}  # their versions stand for their content


def cache_key(entry: Callable[..., Any]) -> str:
    """A SHA-256 digest, in hexadecimal."""
    processor = (llvm.get_process_triple(), llvm.get_host_cpu_name(), _processor_features())
    versions = (sys.version, _numba_version(), llvmlite.__version__, np.__version__)
    settings = [os.environ.get(f"NUMBA_{name}") for name in _SETTINGS]
    description = _Description()
    description.add_function(entry)
    text = repr((processor, versions, settings, description.parts))
    return hashlib.sha256(b"".join([text.encode(), *_COMPILER_SOURCE])).hexdigest()


def kernels_of(entry: Callable[..., Any]) -> list[Kernel]:
    """All that an entry can reach, in the same order in every process: each after its first caller."""
    description = _Description()
    description.add_function(entry)
    return [each for each in description.order if isinstance(each, Kernel)]


@functools.cache
def _numba_version() -> bytes:
    """The file that holds it, since importing numba to ask would take half a second."""
    package = importlib.util.find_spec("numba")
    return Path(package.origin).with_name("_version.py").read_bytes() if package and package.origin else b""


@functools.cache
def _processor_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on some systems, and then uses none
        return ""


class _Description:
    """A list of plain values that differs whenever the machine code could."""

    def __init__(self) -> None:
        self.parts: list[Any] = []
        self.order: dict[Any, int] = {}

    def add(self, value: Any, names: list[str]) -> None:
        """`names` are all that the function in hand uses, and so include the attributes it takes from a module."""
        if type(value) in _PLAIN:
            self.parts.append(value)
        elif isinstance(value, Kernel):
            if self._is_new(value):
                self.parts.append([(key, _constant(option)) for key, option in value.options.items()])
                self.add_function(value.py_func)
        elif isinstance(value, tuple | list):
            self.parts.append((len(value), getattr(value, "_fields", None)))
            for item in value:
                self.add(item, names)
        elif isinstance(value, dict):
            self.add(list(value.items()), names)
        elif isinstance(value, np.ndarray):
            self.parts.append((value.dtype, value.shape, value.tobytes()))
        elif isinstance(value, ModuleType):
            self.parts.append(value.__name__)
            if not _in_library(value.__name__) and self._is_new((value, *names)):
                self._add_named(vars(value), names)
        elif isinstance(value, FunctionType | type) and _in_library(value.__module__):
            self.parts.append((value.__module__, value.__qualname__))
        elif isinstance(value, FunctionType):
            if self._is_new(value):
                self.add_function(value)
                self.add(_overloads(value), [])
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, Intrinsic):
            self.parts.append(value.py_func.__name__)
        else:
            self.parts.append(_constant(value))

    def add_function(self, function: Any) -> None:
        self.parts.append((function.__module__, function.__qualname__))
        names: list[str] = []
        for code in _nested(function.__code__):
            constants = [None if each is function.__doc__ else _constant(each) for each in code.co_consts]
            self.parts.append((code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, constants))
            names += code.co_names
        annotations = list(function.__annotations__.values())
        names += [name for text in annotations if isinstance(text, str) for name in _words(text)]
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        self.parts.append([each if isinstance(each, str) else None for each in annotations])
        self.add(
            [*(each for each in annotations if not isinstance(each, str)), *closure, function.__defaults__], names
        )
        self._add_named(function.__globals__, list(dict.fromkeys(names)))

    def _add_named(self, namespace: dict[str, Any], names: list[str]) -> None:
        for name in names:
            if name in namespace:
                self.parts.append(name)
                self.add(namespace[name], names)

    def _add_class(self, kind: Any) -> None:
        if not self._is_new(kind):
            return
        self.parts.append((kind.__module__, kind.__qualname__))
        if issubclass(kind, Block):
            for name, field in kind.fields.items():
                self.parts.append((name, field.word))
                self.add(field.annotation if field.dtype is None else field.dtype.str, [])
        elif issubclass(kind, enum.Enum):
            self.add({name: member.value for name, member in kind.__members__.items()}, [])
        elif issubclass(kind, tuple):
            self.add((getattr(kind, "_fields", None), getattr(kind, "_field_defaults", None)), [])

    def _is_new(self, value: Any) -> bool:
        """Something that is met again is described by when it was first met."""
        if value in self.order:
            self.parts.append(("again", self.order[value]))
            return False
        self.order[value] = len(self.order)
        return True


@functools.cache
def _words(annotation: str) -> list[str]:
    return re.findall(r"\w+", annotation)


def _in_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _constant(value: Any) -> Any:
    """The same in every process: a set's order is not, nor is the text of a code object."""
    if type(value) in _PLAIN:
        return repr(value)
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return value.co_name if isinstance(value, CodeType) else repr(value)


def _overloads(function: FunctionType) -> list[Any]:
    """What numba compiles in place of a plain function, as registered with `numba.extending.overload`."""
    templates = sys.modules.get("numba.core.typing.templates")  # a module that registers one has imported numba
    registered = templates.builtin_registry.globals if templates else ()
    kinds = [kind for value, kind in registered if value is function]
    return [template._overload_func for kind in kinds for template in kind.templates]
