"""Writes the files of one result into a folder, which may still hold those of an earlier one.

Each file is replaced whole or not at all, but the set is not: Windows will not replace a file that is open in
Excel. Keeping the old set would lose the new result, so the other files are written, and the mix is announced,
both in the error and in a notice in the folder.
"""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from scenarios.data import Source
from scenarios.io.files import FilePath, atomic_output, is_input, reason_of
from steady.common.errors import InputError, Problem

_PLAIN_NAME = re.compile(r"\w[\w.\- ]*")
_WHILE_WRITING = (
    "eps is writing to this folder, or was stopped before it had finished.\n"
    "While this notice is here, the files may come from two different runs.\n"
)


def require_writable(folder: Path) -> None:
    """Makes the folder, and finds out before a long run whether its output could be written.

    `tempfile` will not do for this: on Windows it takes a refusal for a clash of names, and tries for ever.
    """
    probe = folder / f".{os.urandom(6).hex()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.open("xb").close()
    except FileExistsError:
        raise InputError(Problem("this is a file", "Name a folder.", str(folder))) from None
    except OSError as error:
        message = f"the folder cannot be written to ({reason_of(error)})"
        raise InputError(Problem(message, "Choose another place.", str(folder))) from None
    with contextlib.suppress(OSError):
        probe.unlink()


class FileSet:
    """`written` lists the files that were written, `problems` says why others were not."""

    def __init__(self, folder: Path, inputs: Iterable[Source]) -> None:
        self.folder, self._inputs = folder, tuple(inputs)
        self.written: list[Path] = []
        self.problems: list[Problem] = []
        self.earlier: list[str] = []  # names of the files that could be neither replaced nor removed
        self.unexpected: Exception | None = None  # the first exception that was not an `InputError`

    def write(self, name: str, writer: Callable[[Path], object]) -> bool:
        """Calls `writer` with the file's path. False if it raised an exception, which is kept for the end."""
        path = self._path(name)
        try:
            writer(path)
        except Exception as error:
            if isinstance(error, InputError):
                self.problems += error.problems
            else:
                self.unexpected = self.unexpected or error
                self.problems.append(Problem(f"this could not be made ({type(error).__name__})", file=str(path)))
            if path.is_file() and not is_input(path, self._inputs):
                self.earlier.append(name)
            return False
        self.written.append(path)
        return True

    def remove_earlier(self, names: Iterable[str]) -> None:
        """Removes those that were not written this time, which would otherwise pass for part of this result."""
        for name in names:
            path = self._path(name)
            if path in self.written or name in self.earlier or not path.is_file() or is_input(path, self._inputs):
                continue
            try:
                path.unlink()
            except OSError as error:
                message = f"this file of an earlier run cannot be removed ({reason_of(error)})"
                self.problems.append(Problem(message, "Close it in other programs.", str(path)))
                self.earlier.append(name)

    def _path(self, name: str) -> Path:
        """Some names are made from stored ones, and none may lead out of the folder."""
        if not _PLAIN_NAME.fullmatch(name):
            raise InputError(Problem(f"{name!r} cannot be the name of a file", file=str(self.folder)))
        return self.folder / name


@contextlib.contextmanager
def file_set(folder: FilePath, kind: str, inputs: Iterable[Source] = ()) -> Iterator[FileSet]:
    """The notice INCOMPLETE-`kind`.txt stands in the folder from the start until every file has been written.

    It therefore outlasts Ctrl-C, a kill and a crash. `kind` keeps one command from clearing another's notice.
    """
    files = FileSet(Path(folder), inputs)
    require_writable(files.folder)
    notice = files.folder / f"INCOMPLETE-{kind}.txt"
    _post(notice, _WHILE_WRITING)
    yield files
    if not files.problems:
        with contextlib.suppress(OSError):
            notice.unlink()
        return
    problems = files.problems
    if files.earlier and files.written:
        message = f"this folder now mixes two runs. Still from the earlier one: {', '.join(files.earlier)}"
        problems.append(Problem(message, "Run again, or use another folder.", os.fspath(folder)))
    lines = [f"{Path(each.file).name}: {each.message}." for each in problems if each.file != os.fspath(folder)]
    lines += [f"{name} is from an EARLIER run." for name in files.earlier]
    _post(notice, "\n".join(["eps could not write all the files of its latest run to this folder.", *lines, ""]))
    if files.unexpected:
        files.unexpected.add_note("\n".join(map(str, problems)))
        raise files.unexpected
    raise InputError(problems)


def _post(notice: Path, text: str) -> None:
    """A notice that cannot be written must not cost the results."""
    with contextlib.suppress(InputError), atomic_output(notice) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")
