"""Keeps the machine code of entries on disk, a file for each. No fault of the cache ever ends a run."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from steady.common.units import DAY
from steady.jit.cache_key import cache_key
from steady.jit.machine_code import MachineCode

_LONGEST_WAIT = 300.0  # s, for another process that is compiling the same entry
_CHECKSUM_BYTES = 32  # of SHA-256
_LONGEST_UNUSED = 90 * DAY  # a version that is run once a quarter keeps its code
# EPS_CACHE_DIR may name a folder that holds other things, so only names of these forms are ever deleted.
_OWN_FILE = re.compile(r"\w+-[0-9a-f]{24}\.(bin|lock)|\.[0-9a-f]{12}\.tmp")


def load_or_compile(entry: Callable[..., Any], compile_entry: Callable[[], MachineCode]) -> MachineCode:
    """Of several processes that lack the entry's code, one compiles and the rest wait."""
    name = f"{entry.__name__}-{cache_key(entry)[:24]}.bin"
    files = [folder / name for folder in _folders()]
    if compiled := _load(files):
        return compiled
    with _lock(files):
        if compiled := _load(files):
            return compiled
        _tell_once("compiling the solver. This happens once for each of its parts, in under a minute.")
        compiled = compile_entry()
        if not compiled.holds_addresses:
            _save(files, pickle.dumps(tuple(compiled)))
        for folder in _folders():
            _prune(folder)
        return compiled


def _folders() -> list[Path]:
    """In order of preference."""
    home = os.environ.get("EPS_CACHE_DIR") or platformdirs.user_cache_dir("water-eps", appauthor=False)
    return [Path(home), Path(__file__).parent / "__pycache__"]


def _checksum(file: Path, content: bytes) -> bytes:
    """It covers the name too, so that one entry's code can never pass for another's."""
    return hashlib.sha256(file.name.encode() + content).digest()


def _load(files: list[Path]) -> MachineCode | None:
    """Damaged machine code would crash the process, so nothing is used before its checksum is checked."""
    for file in files:
        with contextlib.suppress(Exception):  # a file that cannot be used is only a missing one
            stored = file.read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(file, content):
                with contextlib.suppress(OSError):  # a read-only cache is still good to use
                    os.utime(file)  # marks it as in use, for `_prune`
                return MachineCode(*pickle.loads(content))
    return None


def _save(files: list[Path], content: bytes) -> None:
    """There is no need to flush: the checksum finds a file that a power cut has left incomplete."""
    reasons = []
    for file in files:
        temporary = file.with_name(f".{os.urandom(6).hex()}.tmp")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            temporary.write_bytes(_checksum(file, content) + content)
            os.replace(temporary, file)
            return
        except OSError as error:
            reasons.append(str(error.strerror or error).lower())
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()
    _tell_once(
        f"cannot keep compiled code in {files[0].parent} ({reasons[0]}), so the next run will compile again."
        " Set EPS_CACHE_DIR to a folder that can be written to."
    )


def _prune(folder: Path) -> None:
    """Deletes code that has not been loaded for long. It follows a compilation, so other runs pay nothing."""
    oldest = time.time() - _LONGEST_UNUSED
    with contextlib.suppress(OSError):
        for file in folder.iterdir():
            with contextlib.suppress(OSError):  # another process may have deleted it
                if _OWN_FILE.fullmatch(file.name) and file.stat().st_mtime < oldest:
                    file.unlink()


@contextlib.contextmanager
def _lock(files: list[Path]) -> Iterator[None]:
    """The operating system frees the lock when its holder dies. It only saves work, so it can be done without."""
    import filelock  # slow to load, and most runs do not need it

    with contextlib.ExitStack() as held:
        for file in files:
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                # filelock would take a folder with no write permission on Windows for a lock that is held.
                file.with_suffix(".lock").open("ab").close()
                lock = filelock.FileLock(file.with_suffix(".lock"))
                try:
                    held.enter_context(lock.acquire(timeout=1))
                except filelock.Timeout:
                    _tell_once("waiting for another process, which is compiling the solver.")
                    held.enter_context(lock.acquire(timeout=_LONGEST_WAIT, poll_interval=0.2))
            except (filelock.Timeout, NotImplementedError):
                pass
            except OSError:
                continue
            break
        yield


@functools.cache
def _tell_once(message: str) -> None:
    print(f"eps: {message}", file=sys.stderr)
