"""What makes kernels behave as plain Python as they do when compiled, under NUMBA_DISABLE_JIT=1."""

from __future__ import annotations

import functools
import os
import typing
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

JIT_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


class _WideningArray(np.ndarray):
    """Compiled code reads every integer as 64 bits. numpy would keep an item's own width, and overflow."""

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return np.int64(item) if isinstance(item, np.integer) else item


def widening_getattribute(block: Any, name: str) -> Any:
    """A block's `__getattribute__`, which widens the items of its integer arrays."""
    value = object.__getattribute__(block, name)
    return value.view(_WideningArray) if isinstance(value, np.ndarray) and value.dtype.kind == "i" else value


def interpreted(function: F) -> F:
    """Like an entry, it returns Python's own numbers, and gives no warning of overflow or of infinity."""

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(*args, **keywords)
        return result.item() if isinstance(result, np.generic) else result

    return typing.cast(F, call)
