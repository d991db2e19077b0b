"""Reads a plainly written `run`, `check` or `demo` command without typer's parser.

That parser loads pydantic, and needs every command's module, which together take longer than most runs. The
options here come from the same functions that typer is given. Anything unusual or wrong is left to typer, which
alone prints help and usage errors.
"""

from __future__ import annotations

import enum
import inspect
import os
import re
import typing
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from types import UnionType
from typing import Any

from eps.cli import runs

COMMANDS: dict[str, Callable[..., None]] = {"run": runs.run, "check": runs.check, "demo": runs.demo}
_NUMBER = re.compile(r"\d+(\.\d+)?(e-?\d+)?", re.ASCII)


def quick_command(words: Sequence[str]) -> partial[None] | None:
    """The command with its arguments, ready to call; or None if typer must read it."""
    if not words or words[0] not in COMMANDS:
        return None
    try:
        return partial(COMMANDS[words[0]], **_arguments(COMMANDS[words[0]], words[1:]))
    except (KeyError, ValueError):
        return None


def _arguments(command: Callable[..., None], words: Sequence[str]) -> dict[str, Any]:
    kinds = {name: _without_none(kind) for name, kind in typing.get_type_hints(command).items()}
    parameters = inspect.signature(command).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    options = {f"--{each.name.replace('_', '-')}": each.name for each in parameters if each.name not in required}
    arguments: dict[str, Any] = {}
    positional, rest = [], iter(words)
    for word in rest:
        if not word.startswith("-"):
            positional.append(word)
            continue
        option, equals, text = word.partition("=")
        name = options[option]
        if kinds[name] is bool and not equals:
            arguments[name] = True
        elif kinds[name] == list[str]:
            arguments.setdefault(name, []).append(_value(str, text if equals else next(rest, "")))
        else:
            arguments[name] = _value(kinds[name], text if equals else next(rest, ""))
    return arguments | {name: _value(kinds[name], text) for name, text in zip(required, positional, strict=True)}


def _without_none(kind: Any) -> Any:
    return typing.get_args(kind)[0] if typing.get_origin(kind) in (UnionType, typing.Union) else kind


def _value(kind: Any, text: str) -> Any:
    """Raises a ValueError unless typer would surely read the text in the same way."""
    if kind is Path:
        is_plain = os.access(text, os.R_OK) or not os.path.exists(text)
    elif kind is float:
        is_plain = bool(_NUMBER.fullmatch(text))
    else:
        is_plain = kind is str or isinstance(kind, enum.EnumType)
    # On Windows, typer expands ~, variables and wildcards, as other systems' shells do.
    is_pattern = os.name == "nt" and re.search(r"^~|[*?\[%$]", text)
    if not is_plain or is_pattern or not text or text.startswith("-"):
        raise ValueError(text)
    return kind(text)
