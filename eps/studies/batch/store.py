"""Keeps finished members on disk, in SQLite, whose transactions survive a kill. docs/batch.md gives the format."""

from __future__ import annotations

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eps._version import __version__
from eps.simulation.arrays.recording import QUANTITIES
from scenarios.io.files import FilePath
from steady.common.errors import InputError, Problem
from steady.jit.blocks import Flags, Longs, Reals

FORMAT = 1
FILE_NAME = "batch.sqlite"
_BLOCK = 256  # values of a member's series in one row, so that a part can be read alone; fixed by the format
_MOST_READ = 2**20  # values of series in memory at once
_TABLES = (
    "CREATE TABLE header (json TEXT NOT NULL)",
    "CREATE TABLE members (member INTEGER PRIMARY KEY, figures BLOB, place TEXT, error TEXT)",
    "CREATE TABLE series (block INTEGER, first INTEGER, data BLOB, PRIMARY KEY (block, first))",
)


@dataclass
class FinishedMembers:
    """Some members' outcomes. `series` has a row for each that has no error."""

    members: Longs
    figures: Reals
    places: list[str]
    errors: list[str]
    series: Reals

    @classmethod
    def failed(cls, members: Longs, error: str, figures: int) -> FinishedMembers:
        count = len(members)
        return cls(members, np.full((count, figures), np.nan), [""] * count, [error] * count, np.zeros((0, 0)))


@contextlib.contextmanager
def open_store(folder: FilePath | None, header: dict[str, Any] | None) -> Iterator[BatchStore]:
    """With no folder the store is temporary. With no header, the folder is only read."""
    if not isinstance(folder, str | os.PathLike | None) or folder == "":
        raise InputError(Problem(f"{folder!r} is not a folder's name", "Give a path.", key="folder"))
    name = "" if folder is None else os.fspath(folder)
    try:
        address = "" if folder is None else _address(Path(folder), header is not None)
        with contextlib.closing(sqlite3.connect(address, timeout=0.5)) as database:
            yield BatchStore(database, name, header)
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            problem = Problem("another batch is running in this folder", "Wait until it ends.", name)
        elif code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            problem = _damage(name)
        else:
            problem = Problem(f"the batch cannot be stored ({error})", "Check the space and permissions.", name)
        raise InputError(problem) from None


def _address(folder: Path, writing: bool) -> str:
    """A plain path. SQLite refuses the URI of a file on a network drive, which names its server."""
    file = folder / FILE_NAME
    try:
        if not file.is_file():
            if not writing:
                raise InputError(Problem("there is no batch in this folder", "Check its name.", str(folder)))
            folder.mkdir(parents=True, exist_ok=True)
            if any(not path.name.startswith(".") for path in folder.iterdir()):
                raise InputError(Problem("this folder has other files in it", "Name a new one.", str(folder)))
        return os.path.abspath(file)
    except OSError as error:
        message = f"the folder cannot be used ({str(error.strerror).lower()})"
        raise InputError(Problem(message, "Choose another.", str(folder))) from None


def _damage(name: str) -> Problem:
    return Problem(f"{FILE_NAME} is damaged, or is not a batch", "Run the batch again in a new folder.", name)


def _check_names(header: dict[str, Any]) -> None:
    """A folder may have come from anyone, and the names of its series become the names of files."""
    series = header["bands"]["series"]
    if not set(series) <= {f"{group}.{name}" for group, names in QUANTITIES.items() for name in names}:
        raise ValueError("an unknown series")
    texts = [header["name"], *header["notes"], *header["figures"], *header["limits"], *header["axes"]]
    texts += [*header["units"], *(element for elements in series.values() for element in elements)]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError("a name that is not text")


class BatchStore:
    """A batch's header, and the figures and series of each finished member."""

    def __init__(self, database: sqlite3.Connection, name: str, header: dict[str, Any] | None) -> None:
        self._database, self._name = database, name
        if header is not None:
            self._claim(header)
        self.header = self._read_header()
        if header is not None:
            self._require_same(header)

    def add(self, finished: FinishedMembers) -> None:
        members, series = finished.members.tolist(), finished.series.astype("<f8", copy=False)
        figures = (row.tobytes() for row in finished.figures.astype("<f8", copy=False))
        blocks = (
            (start // _BLOCK, members[0], series[:, start : start + _BLOCK].tobytes())
            for start in range(0, series.shape[1] if len(series) else 0, _BLOCK)
        )
        with self._database:
            rows = zip(members, figures, finished.places, finished.errors, strict=True)
            self._database.executemany("INSERT INTO members VALUES (?, ?, ?, ?)", rows)
            self._database.executemany("INSERT INTO series VALUES (?, ?, ?)", blocks)

    def waiting(self) -> Flags:
        """For each member, whether it has yet to be run."""
        waiting = np.ones(self.header["members"], bool)
        waiting[np.fromiter((row[0] for row in self._database.execute("SELECT member FROM members")), int)] = False
        return waiting

    def rows(self) -> FinishedMembers:
        """Every finished member, in order, without its series."""
        (count,) = self._database.execute("SELECT count(*) FROM members").fetchone()
        members, figures = np.zeros(count, np.int64), np.zeros((count, len(self.header["figures"])))
        places, errors = [], []
        texts: dict[str, str] = {}  # so that equal texts take room once
        for i, row in enumerate(self._database.execute("SELECT * FROM members ORDER BY member")):
            members[i], figures[i] = row[0], np.frombuffer(row[1], "<f8").reshape(figures.shape[1])
            places.append(texts.setdefault(row[2], row[2]))
            errors.append(texts.setdefault(row[3], row[3]))
        return FinishedMembers(members, figures, places, errors, np.zeros((0, 0)))

    def series(self, width: int, solved: int) -> Iterator[Reals]:
        """The series of all solved members, a few of their `width` values at a time: a row for each value."""
        step = max(_MOST_READ // solved, 1)
        for block, start in enumerate(range(0, width, _BLOCK)):
            size = min(_BLOCK, width - start)
            for first in range(0, size, step):
                values, filled = np.empty((min(step, size - first), solved)), 0
                for (data,) in self._database.execute("SELECT data FROM series WHERE block = ?", (block,)):
                    part = np.frombuffer(data, "<f8").reshape(-1, size)[:, first : first + step]
                    values[:, filled : filled + len(part)] = part.T
                    filled += len(part)
                if filled != solved:
                    raise InputError(_damage(self._name))
                yield values

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """SQLite does not check what is inside a row, so damage there shows only when it is used."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError):
            if not self._name:
                raise
            raise InputError(_damage(self._name)) from None

    def _claim(self, header: dict[str, Any]) -> None:
        """Locks the file until the process lets go of it or dies, and fills it in if it is new."""
        self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
        with self._database:
            self._database.execute("BEGIN EXCLUSIVE")
            if not self._database.execute("SELECT 1 FROM sqlite_master").fetchone():
                for table in _TABLES:
                    self._database.execute(table)
                text = json.dumps({"format": FORMAT, "eps": __version__, **header})
                self._database.execute("INSERT INTO header VALUES (?)", (text,))

    def _read_header(self) -> dict[str, Any]:
        with self.reading():
            header = json.loads(self._database.execute("SELECT json FROM header").fetchone()[0])
            if header["format"] > FORMAT:
                message = f"this batch is in format {header['format']}, and this eps reads format {FORMAT}"
                raise InputError(Problem(message, "Upgrade eps.", self._name))
            _check_names(header)
        return dict(header)

    def _require_same(self, header: dict[str, Any]) -> None:
        with self.reading():
            stored, version = self.header["inputs"], self.header["eps"]
            other = [name for name, value in header["inputs"].items() if stored.get(name) != value]
            unfinished = self.waiting().any()
        if version != __version__ and (other or unfinished):
            message = f"this batch was made by eps {version}, whose numbers may differ from this version's"
            raise InputError(Problem(message, "Use that version, or another folder.", self._name))
        if other:
            message = f"this folder holds a batch that differs in its {', '.join(other)}"
            raise InputError(Problem(message, "Give the same inputs, or another folder.", self._name))
