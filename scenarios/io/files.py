"""The one place where files are read, decoded and written."""

from __future__ import annotations

import codecs
import contextlib
import errno
import hashlib
import io
import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from scenarios.bounds import MAX_FILE_BYTES
from scenarios.data import Source
from steady.common.errors import InputError, Problem, did_you_mean

FilePath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = (
    (
        b"\x06\x09<EPANET2>",
        "a binary EPANET project",
        "In EPANET, use File > Export > Network to get an .inp file.",
    ),
    (b"PK\x03\x04", "a zip archive or an Office document", "Unpack it, or save its content as plain text."),
    (b"\x1f\x8b", "a gzip archive", "Unpack it first."),
    (b"\xd0\xcf\x11\xe0", "an old Office document", "Save its content as plain text."),
    (b"{\\rtf", "a rich-text document", "Save it as plain text."),
)
# Bytes that are not UTF-8 come out of the "surrogateescape" handler at U+DC80 and up.
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class DecodedText(NamedTuple):
    """A file's text, with lines ending in "\\n"; where it came from; what the user should know about it."""

    text: str
    source: Source
    notes: tuple[str, ...]


def read_bytes(path: FilePath) -> tuple[bytes, Source]:
    """A file's content, within the size limit."""
    name = os.fspath(path)
    try:
        if stat.S_ISDIR(os.stat(name).st_mode):
            raise _refusal(name, "this is a folder", "Name a file inside it.")
        with open(name, "rb") as stream:
            chunks = []
            for chunk in iter(lambda: stream.read(2**20), b""):
                chunks.append(chunk)
                if len(chunks) * 2**20 > MAX_FILE_BYTES:
                    message = f"the file is larger than the limit of {MAX_FILE_BYTES // 2**20} MB"
                    raise _refusal(name, message, "Check that it is the right file.")
    except InputError:
        raise
    except FileNotFoundError:
        raise _refusal(name, "there is no such file", _similar_file(Path(name))) from None
    except (OSError, ValueError) as error:
        raise _refusal(
            name, f"the file cannot be read ({reason_of(error)})", "Check its name and permissions."
        ) from None
    data = b"".join(chunks)
    return data, Source(os.path.abspath(name), hashlib.sha256(data).hexdigest())


def read_text(path: FilePath) -> DecodedText:
    """A text file, however an editor or a spreadsheet saved it."""
    name = os.fspath(path)
    data, source = read_bytes(name)
    for signature, kind, remedy in _SIGNATURES:
        if data.startswith(signature):
            raise _refusal(name, f"this is {kind}, not a text file", remedy)
    text, notes = _decode(data, name)
    if "\r" in text:
        text = _with_plain_line_ends(text)
    # Old editors pad with NUL and end with Ctrl-Z; joined files have byte-order marks in the middle.
    text = text.replace("\x1a", "").replace("\ufeff", "")
    if (first_nul := text.find("\0")) >= 0:
        if text[first_nul:].replace("\0", "").strip():
            line = text.count("\n", 0, first_nul) + 1
            message = "the file has NUL bytes inside it, so it is damaged or is not text"
            raise InputError(Problem(message, "Export it again as plain text.", name, line))
        text = text[:first_nul]
    return DecodedText(text, source, notes)


@contextlib.contextmanager
def atomic_output(path: FilePath, inputs: Iterable[Source] = ()) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, which takes the place of `path` if the block succeeds."""
    name = os.fspath(path)
    if is_input(name, inputs):
        raise _refusal(name, "this file is an input, and is never overwritten", "Choose another name.")
    if os.path.isdir(name) or not Path(name).name:
        raise _refusal(name, "this is a folder", "Name the file to write.")
    target = Path(name)
    temporary = target.with_name(f".{os.urandom(6).hex()}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        _flush(temporary)
        os.replace(temporary, target)
    except OSError as error:
        remedy = "Close it in other programs, or choose another place."
        raise _refusal(name, f"the file cannot be written ({reason_of(error)})", remedy) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def is_input(path: FilePath, inputs: Iterable[Source]) -> bool:
    """Saved results know their inputs only by name and SHA-256, so those are recognised by their content."""
    name = os.fspath(path)
    return any(
        _has_content(name, source) if source.sha256 and source.path == file_name(source.path)
        else _same_file(name, source.path)
        for source in inputs
    )  # fmt: skip


def file_name(path: str) -> str:
    """Without its folders, whichever system the path comes from."""
    return PureWindowsPath(path).name


def short_names(names: Iterable[str]) -> dict[str, str]:
    """For a report: each name that is an absolute path keeps only as many of its last parts as tell it apart."""
    paths = {name: PureWindowsPath(name) for name in names}
    depth = 1
    while True:
        short = {
            name: "/".join(path.parts[-depth:]) if path.root and path.suffix else name
            for name, path in paths.items()
        }
        if len(set(short.values())) == len(short):
            return short
        if (depth := depth + 1) > max(len(path.parts) for path in paths.values()):
            return {name: name for name in paths}


def _has_content(name: str, source: Source) -> bool:
    if file_name(name).casefold() != source.path.casefold() or not os.path.isfile(name):
        return False
    try:
        with open(name, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest() == source.sha256
    except OSError:
        return False


def _flush(path: Path) -> None:
    """Otherwise a power cut just after the rename could leave an empty file in place of the old one."""
    with open(path, "r+b") as stream:  # Windows flushes only a file that is open for writing
        try:
            os.fsync(stream.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # some network drives cannot
                raise


def _decode(data: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding), ()
        except UnicodeDecodeError:
            raise _refusal(name, f"the file is damaged {encoding.upper()}", "Save it again as UTF-8.") from None
    try:
        return data.decode(), ()
    except UnicodeDecodeError as error:
        line = len(re.findall(rb"\r\n?|\n", data[: error.start])) + 1
    note = (
        f"{Path(name).name} is not UTF-8 (first at line {line}), so it was read as Western European"
        " (Windows-1252). If names look wrong, save it as UTF-8."
    )
    return data.decode(errors="surrogateescape").translate(_WINDOWS_1252), (note,)


def _with_plain_line_ends(text: str) -> str:
    decoder = io.IncrementalNewlineDecoder(None, translate=True)
    plain = decoder.decode(text, final=True)
    if decoder.newlines in ("\r\n", ("\n", "\r\n")):
        return plain
    return decoder.decode(text.replace("\r\r\n", "\n"), final=True)  # a Windows line end that was converted again


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 is mostly ASCII, so every other byte is zero.
    head = data[:4096].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _same_file(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return False


def _similar_file(path: Path) -> str:
    try:
        neighbours = os.listdir(path.parent)
    except OSError:
        return "Its folder does not exist either."
    return did_you_mean(path.name, neighbours, "Check its name and folder.")


def reason_of(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


def _refusal(name: str, message: str, remedy: str) -> InputError:
    return InputError(Problem(message, remedy, name))
