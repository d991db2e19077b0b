"""Optimises each entry once, together with all the kernels that it reaches.

Left to itself, numba optimises and assembles a callee again for every caller above it, which takes three
times as long. This leans on numba's internals, so pyproject.toml holds it to the versions tested.
"""

from __future__ import annotations

import copy
import functools
import itertools
import pickle
import secrets
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba.core.bytecode import FunctionIdentity
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, compile_result
from numba.core.environment import Environment
from numba.core.registry import cpu_target

_GROUP = 8  # kernels that are linked at a time


class _Unloaded:
    """The code generator, as seen by a library that is never loaded."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:  # LLVM would use only half of an AVX-512 register
                set.add(function.attributes, '"prefer-vector-width"="512"')
        super().add_ir_module(module)


class _KernelLibrary(_Library):
    """Holds one kernel's unoptimised code, and the list of what it calls."""

    @property
    def codegen(self) -> Any:
        return _Unloaded(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _EntryLibrary(_Library):
    _linking_libraries: list[Any]

    def finalize(self) -> None:
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            for callee in library._linking_libraries if isinstance(library, _Library) else ():
                if callee not in callees_first:
                    visit(callee)
                    callees_first[callee] = None

        visit(self)
        kernels = [each for each in reversed(callees_first) if isinstance(each, _KernelLibrary)]
        others = [each for each in reversed(callees_first) if not isinstance(each, _KernelLibrary)]
        joined = self._joined(kernels)
        _change_linkage(joined._final_module, "weak_odr", "linkonce_odr")
        joined._shared_module = joined._final_module
        # The linker drops a `linkonce` function that nothing has called yet, so callers come first.
        self._linking_libraries = [joined, *others]
        super().finalize()

    def _joined(self, kernels: list[_KernelLibrary]) -> _KernelLibrary:
        """In groups, because the linker reads all that it has so far whenever it is given more."""
        if len(kernels) > _GROUP:
            return self._joined([self._joined(kernels[i : i + _GROUP]) for i in range(0, len(kernels), _GROUP)])
        joined = _KernelLibrary(self._codegen, "kernels")
        for each in kernels:
            module = each._final_module.clone()
            _change_linkage(module, "external", "weak_odr")  # two kernels may define the same helper
            joined._final_module.link_in(module)
        joined.finalize()
        return joined


def _change_linkage(module: Any, old: str, new: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == old:
            function.linkage = new


class KernelCompiler(Compiler):
    library: type = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class EntryCompiler(KernelCompiler):
    library = _EntryLibrary


# A translated kernel, on its way from one process to another (see `exchange.py`).


def use_own_symbols() -> None:
    """numba tells functions of one name apart by a serial number, which must not repeat between processes."""
    FunctionIdentity._unique_ids = itertools.count((1 + secrets.randbits(32)) * 10**6)


def packed(compiled: Any, numbers: dict[Any, int]) -> bytes:
    """Empty if another process could not use it. `numbers` has the number of each kernel, by its library."""
    library, description = compiled.library, copy.copy(compiled.fndesc)
    description.typemap = description.calltypes = None
    callees = list(dict.fromkeys(library._linking_libraries))
    code = [
        _bitcode(library._final_module),
        *(numbers[each] if each in numbers else _bitcode_to_link(each) for each in callees),
    ]
    return b"" if None in code else pickle.dumps((description, compiled.signature, code))


def unpacked(content: bytes, library_of: Callable[[int], Any]) -> Any:
    """As numba's compiler would have returned it. `library_of` gives a kernel's library, by its number."""
    description, signature, (own, *callees) = pickle.loads(content)
    context = cpu_target.target_context
    library = _KernelLibrary(context.codegen(), description.qualname)
    library._final_module = llvm.parse_bitcode(own)
    library.finalize()
    library._linking_libraries = [
        library_of(each) if isinstance(each, int) else _library_from(each) for each in callees
    ]
    environment = Environment.from_fndesc(description)
    return compile_result(
        typing_context=cpu_target.typing_context, target_context=context, library=library, fndesc=description,
        signature=signature, environment=environment, objectmode=False,
        entry_point=context.get_executable(library, description, environment),
    )  # fmt: skip


def _bitcode(module: Any) -> bytes | None:
    """None if it holds addresses in this process."""
    holds_addresses = any(each.name.startswith("numba.dynamic.globals") for each in module.global_variables)
    return None if holds_addresses else module.as_bitcode()


@functools.cache
def _bitcode_to_link(library: Any) -> bytes | None:
    """Of one of numba's own functions, such as `max`."""
    return _bitcode(library._get_module_for_linking())


@functools.cache
def _library_from(bitcode: bytes) -> JITCodeLibrary:
    library = JITCodeLibrary(cpu_target.target_context.codegen(), "received")
    library._shared_module, library._finalized = llvm.parse_bitcode(bitcode), True
    return library
