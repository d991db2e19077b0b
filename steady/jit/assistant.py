"""The second process of a compilation. `exchange.py` starts it."""

from __future__ import annotations

import importlib
import os
import shutil
import sys
import threading
from pathlib import Path

from steady.jit.cache_key import cache_key
from steady.jit.compiler import assist
from steady.jit.exchange import KernelExchange


def main() -> None:
    folder, module, name, key = sys.argv[2:]

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    watcher = threading.Thread(target=end_with_parent, daemon=True)
    watcher.start()
    entry = getattr(importlib.import_module(module), name).__wrapped__
    if cache_key(entry) == key:  # a file may have been edited since the main process imported it
        assist(entry, KernelExchange(Path(folder)))
        watcher.join()
