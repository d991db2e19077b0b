"""Lets a second process translate some of an entry's kernels, which is most of the work of compiling it.

The main process works down from the entry, and the assistant (`assistant.py`) up from the last kernel. Each
claims a kernel before it starts on it, and leaves the result in a temporary folder for the other. The assistant
only saves time: if it cannot start, fails or dies, the main process does the rest itself.
"""

from __future__ import annotations

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from steady.common.machine import usable_cores
from steady.jit.cache_key import cache_key

_POLL = 0.005  # s
_LONGEST_WAIT = 60.0  # s, for one kernel, which takes about a tenth of a second
_START = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from steady.jit.assistant import main; main()"


class KernelExchange:
    """Kernels go by their number in the entry's list. Empty content tells the other to translate it too."""

    def __init__(self, folder: Path, assistant: subprocess.Popen[bytes] | None = None) -> None:
        """The assistant's own exchange has no `assistant`."""
        self._folder, self._assistant = folder, assistant

    def give_up(self) -> None:
        """Ends the assistant, so that neither process waits for a kernel that will never come."""
        if self._assistant is None:
            sys.exit(1)
        self._assistant.kill()

    def _other_is_alive(self) -> bool:
        return self._assistant is None or self._assistant.poll() is None

    def claim(self, number: int) -> bool:
        try:
            (self._folder / f"{number}.claim").touch(exist_ok=False)
        except OSError as error:
            return not isinstance(error, FileExistsError)
        return True

    def is_claimed(self, number: int) -> bool:
        return (self._folder / f"{number}.claim").exists()

    def publish(self, number: int, content: bytes) -> None:
        temporary = self._folder / f"{number}.{os.getpid()}"
        temporary.write_bytes(content)
        temporary.replace(self._folder / f"{number}.done")

    def wait_for(self, number: int) -> bytes:
        file, deadline = self._folder / f"{number}.done", time.monotonic() + _LONGEST_WAIT
        while not file.exists() and self._other_is_alive() and time.monotonic() < deadline:
            time.sleep(_POLL)
        try:
            return file.read_bytes()
        except OSError:
            return b""

    def count_done(self) -> int:
        return sum(1 for _ in self._folder.glob("*.done"))


@contextlib.contextmanager
def assisted(entry: Callable[..., Any]) -> Iterator[KernelExchange | None]:
    """Starts an assistant if there can be one, and ends it afterwards."""
    # In a program that embeds Python, such as a GIS, `sys.executable` is that program.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    with contextlib.ExitStack() as stack:
        exchange = None
        if is_python and usable_cores() > 1 and entry.__module__ != "__main__":
            with contextlib.suppress(OSError):
                exchange = _start(entry, stack)
        yield exchange


def _start(entry: Callable[..., Any], stack: contextlib.ExitStack) -> KernelExchange:
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="eps-", ignore_cleanup_errors=True))
    arguments = [json.dumps(list(map(str, sys.path))), folder, entry.__module__, entry.__name__, cache_key(entry)]
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _START, *arguments],
        stdin=subprocess.PIPE,  # it closes if this process dies, which tells the assistant to end
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # so that it outlives Ctrl-C for long enough to remove the folder
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return KernelExchange(Path(folder), process)
