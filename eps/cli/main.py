"""Runs the command that was typed, and says how its errors end."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable

import typer

from eps.cli.common import BAD_INPUT, INTERRUPTED, NO_SOLUTION, PIPE_CLOSED, warn
from eps.cli.quick import quick_command
from steady.common.errors import InputError, SolveError

_OBJECTS_BETWEEN_SWEEPS = 500_000  # Python's 700 would search for garbage hundreds of times while modules load


def run_command() -> None:
    atexit.register(gc.freeze)  # spares a last sweep of all objects, which delays the exit
    try:
        if command := quick_command(sys.argv[1:]):
            _run_quickly(command)
        else:
            from eps.cli.app import app

            app(prog_name="eps")
    except SystemExit as stop:
        # typer and rich end these two with 1, which here means that a limit is broken.
        if isinstance(stop.__context__, BrokenPipeError):
            sys.exit(PIPE_CLOSED)
        if isinstance(stop.__context__, typer.Abort) and isinstance(stop.__context__.__cause__, EOFError):
            raise stop.__context__.__cause__ from None
        raise
    except BrokenPipeError:
        sys.stdout = sys.stderr = io.StringIO()  # or Python would try the pipe again as it exits
        sys.exit(PIPE_CLOSED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except MemoryError:
        warn("There is not enough memory. Shorten the run, or keep fewer series with --record.")
        sys.exit(BAD_INPUT)
    except (InputError, SolveError, OSError) as error:
        warn(error)
        sys.exit(NO_SOLUTION if isinstance(error, SolveError) else BAD_INPUT)


def _run_quickly(command: Callable[[], None]) -> None:
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a run has no use for the threads that it would start
    gc.set_threshold(_OBJECTS_BETWEEN_SWEEPS)
    status = 0
    try:
        command()
    except typer.Exit as stop:
        status = stop.exit_code
    if sys.stdout is not None:
        sys.stdout.flush()  # so that a closed pipe is found here, and not as Python exits
    sys.exit(status)
