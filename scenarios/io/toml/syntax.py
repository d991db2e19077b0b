"""TOML text: parsing it with helpful errors, finding a key's line, and laying tables out."""

from __future__ import annotations

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import tomli_w

from steady.common.errors import InputError, Problem
from steady.common.formatting import number_text

Key = tuple[str | int, ...]

FORMAT = 1  # of scenario files

_WIDTH = 110
_BARE_NAME = re.compile(r"[A-Za-z0-9_-]+")
_STRING = r'''"""(?:\\[\s\S]|[^\\])*?"{3,5}|\'\'\'[\s\S]*?\'{3,5}|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+\''''
_OPAQUE = re.compile(rf"({_STRING}|#.*)")
_KEY_PART = r""""(?:\\.|[^"\\\n])*+"|'[^'\n]*+'|[\w-]++"""
_TOKEN = re.compile(rf"{_STRING}|#.*|[\w-]+|[\[\]{{}},=\n]")
_HINTS = (
    (r"[“”‘’]", 'Use straight quotes ("), not curly ones.'),
    (r'"[^"]*\\', "Write paths with / or in single quotes, because \\ starts an escape."),
    (r"=\s*[-+]?[0-9]+,[0-9]", "Use a point for decimals, and no separator for thousands."),
    (r"\b(?:True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"[=\[,]\s*[-+]?\.[0-9]", "Write a digit before the point, like 0.5."),
    (
        r"=\s*(?:[0-9.]+\s*[A-Za-z%]|[0-9]+:|[A-Za-z])",
        'Put text, times and numbers with units in quotes, like "20 min".',
    ),
    (r"^[^\"'#]*[^\x00-\x7f]", 'Put a name with accents in quotes, like [pumps."Süd"].'),
)


def parse(text: str, file: str) -> dict[str, Any]:
    """The tables in a file's text."""
    # Text pasted from a document has special spaces, which matter only inside strings.
    pieces = _OPAQUE.split(text)
    pieces[::2] = (re.sub(r"[^\S \t\n]", " ", piece) for piece in pieces[::2])
    try:
        tables = tomllib.loads("".join(pieces))
    except RecursionError:
        raise InputError(Problem("lists or tables are nested too deeply", "Check the brackets.", file)) from None
    except ValueError as error:
        raise InputError(_syntax_problem(str(error), text, file)) from None
    pieces[1::2] = ("_" + "\n" * piece.count("\n") for piece in pieces[1::2])
    code = "".join(pieces)
    # [1,5, 2,5] is valid TOML for four numbers, but its author meant two.
    for numbers in re.finditer(r"\[[-+0-9,\s]*+\]", code):
        if re.search(r"[0-9],[0-9]", numbers[0]) and re.search(r"[0-9], +[-+0-9]", numbers[0]):
            line = code.count("\n", 0, numbers.start()) + 1
            remedy = "Use a point for decimals, and a space after each comma between numbers."
            raise InputError(Problem("this list seems to have decimal commas", remedy, file, line))
    return tables


def key_text(key: Key) -> str:
    """Like `rules[2].when`, counting from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{_name(part)}" for part in key)
    return "".join(parts).removeprefix(".")


def key_lines(text: str) -> dict[Key, int]:
    """The line on which each key and list item of valid TOML first appears."""
    lines: dict[Key, int] = {}
    counts: dict[Key, int] = {}
    table: Key = ()
    current: Key = ()
    nests: list[tuple[str, Key]] = []  # open brackets, and the key of what lies just inside each
    words: list[str] = []
    line, header = 1, 0
    for token in _TOKEN.findall(text):
        if token == "[" and not nests and not current:
            header += 1
        elif token == "]" and header:
            if words:
                table = _table_key(words, counts, is_list=header > 1)
                lines |= {table[:size]: lines.get(table[:size], line) for size in range(1, len(table) + 1)}
            words, header = [], header - 1
        elif token == "=":
            current, words = (*(nests[-1][1] if nests else table), *words), []
            lines |= {current[:size]: lines.get(current[:size], line) for size in range(1, len(current) + 1)}
        elif token in "[{":
            lines.setdefault(current, line)
            current, words = (*current, 0) if token == "[" else current, []
            nests.append((token, current))
        elif token == "," and nests:
            (bracket, current), words = nests.pop(), []
            current = (*current[:-1], int(current[-1]) + 1) if bracket == "[" else current
            nests.append((bracket, current))
        elif token in "]}" and nests:
            (_, current), words = nests.pop(), []
        elif token == "\n" and not nests:
            current, words = (), []
        elif re.fullmatch(_KEY_PART, token):
            words.append(token[1:-1] if token[0] in "\"'" else token)
        line += token.count("\n")
    return lines


def dumps(tables: Mapping[str, Any]) -> str:
    """TOML text, with one element or one short list to a line.

    Only the layout, plain text and floats are written here; `tomli_w` writes the other values and all escapes.
    `tomli_w.dumps` alone gives each key and each number a line. For Net6 that is 58,499 lines in place of 11,216,
    and `tomllib` needs about 1.5 times the processor time to parse them.
    """
    return "\n".join(_lines(tables, ())).lstrip("\n") + "\n"


def _table_key(words: Sequence[str], counts: dict[Key, int], is_list: bool) -> Key:
    key: Key = ()
    for position, word in enumerate(words, 1):
        key += (word,)
        if is_list and position == len(words):
            counts[key] = counts.get(key, -1) + 1
        key += (counts[key],) if key in counts else ()
    return key


def _syntax_problem(error: str, text: str, file: str) -> Problem:
    message, _, place = error.partition(" (at ")
    number = re.match(r"line ([0-9]+)", place)
    line = int(number[1]) if number else text.rstrip("\n").count("\n") + 1 if place else None
    content = text.split("\n")[line - 1][:1000].strip() if line else ""
    remedy = next(
        (hint for pattern, hint in _HINTS if re.search(pattern, content)), "Check its quotes and brackets."
    )
    if re.search("twice|overwrite|Duplicate", message):
        remedy = "Give each key and table once."
    shown = f" in {content[:60]!r}" if content else ""
    return Problem(f"this is not valid TOML: {message[:1].lower()}{message[1:100]}{shown}", remedy, file, line)


def _lines(table: Mapping[str, Any], path: Key) -> Iterator[str]:
    if path and (lines := _uniform_lines(table)):
        yield from lines
        return
    later = {}
    short = {
        name
        for name, value in table.items()
        if isinstance(value, Mapping) and len(path) > 0 and len(_inline(value)) <= 1.5 * _WIDTH
    }
    waiting = len(short)
    for name, value in table.items():
        waiting -= name in short
        is_list = isinstance(value, list | tuple) and bool(value) and all(isinstance(v, Mapping) for v in value)
        long = isinstance(value, Mapping) and name not in short
        if long and waiting:  # under a heading of its own, it would lose its place among the elements
            yield from (f"{_name(name)}.{_name(key)} = {_wrapped(part)}" for key, part in value.items())
        elif long or (is_list and len(path) < 2):
            later[name] = value
        else:
            yield f"{_name(name)} = {_wrapped(value)}"
    for name, value in later.items():
        heading = key_text((*path, name))
        for part in [value] if isinstance(value, Mapping) else value:
            yield f"\n[{heading}]" if part is value else f"\n[[{heading}]]"
            yield from _lines(part, (*path, name))


def _uniform_lines(table: Mapping[str, Any]) -> list[str]:
    """The lines of a table in which each entry is a short table or each is a point; otherwise none.

    Elements and coordinates come in thousands, so they are written a key at a time.
    """
    entries = list(table.values())
    kinds = set(map(type, entries))
    if kinds == {tuple} and set(map(len, entries)) == {2}:
        xs, ys = zip(*entries, strict=True)
        if set(map(type, xs + ys)) != {float}:
            return []
        texts = list(map("[{}, {}]".format, _column(xs), _column(ys)))
    elif kinds == {dict}:
        alike: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for row, keys in enumerate(map(tuple, entries)):
            alike[keys].append(row)
        texts = ["{}"] * len(entries)
        for keys, rows in alike.items():
            if keys:
                template = "{ " + ", ".join(f"{_name(key).replace('%', '%%')} = %s" for key in keys) + " }"
                columns = map(_column, zip(*[entries[row].values() for row in rows], strict=True))
                for row, values in zip(rows, zip(*columns, strict=True), strict=True):
                    texts[row] = template % values
        if max(map(len, texts)) > 1.5 * _WIDTH:
            return []
    else:
        return []
    names = table if all(table) and _BARE_NAME.fullmatch("".join(table)) else map(_name, table)
    return list(map(" = ".join, zip(names, texts, strict=True)))


def _column(values: Sequence[Any]) -> list[str]:
    """`_inline` of each."""
    kinds = set(map(type, values))
    if kinds == {float}:
        return f"{' '.join(map(repr, values))} ".replace(".0 ", " ").split()  # `number_text`, of all at once
    if kinds == {str} and _needs_no_escape("".join(values)):
        return [f'"{value}"' for value in values]
    return list(map(_inline, values))


def _needs_no_escape(text: str) -> bool:
    return text.isprintable() and '"' not in text and "\\" not in text


def _wrapped(value: Any) -> str:
    text = _inline(value)
    if len(text) <= _WIDTH or not isinstance(value, list | tuple):
        return text
    rows = [""]
    for item in map(_inline, value):
        if rows[-1] and (len(rows[-1]) + len(item) > _WIDTH - 6 or item[0] in '"{'):
            rows.append("")
        rows[-1] += f" {item},"
    return "[\n" + "".join(f"   {row}\n" for row in rows) + "]"


def _inline(value: Any) -> str:
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, str) and _needs_no_escape(value):
        return f'"{value}"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, Mapping):
        pairs = ", ".join([f"{_name(name)} = {_inline(part)}" for name, part in value.items()])
        return f"{{ {pairs} }}" if pairs else "{}"
    # The reader would take an unescaped byte-order mark for a join between files.
    return tomli_w.dumps({"v": value})[4:-1].replace("\ufeff", "\\ufeff")


@lru_cache(100)
def _name(name: str) -> str:
    return name if _BARE_NAME.fullmatch(name) else _inline(name)
