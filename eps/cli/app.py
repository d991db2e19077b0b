"""The `eps` command: its subcommands, and how their errors end."""

from __future__ import annotations

import atexit
import gc
import sys
from typing import Annotated

import typer

import eps
from eps.cli import batch, calibrate, criticality, design, diff, epanet, forecast, measured, optimize, runs
from eps.cli.common import BAD_INPUT, INTERRUPTED, NO_SOLUTION, PIPE_CLOSED, warn
from steady.common.errors import InputError, SolveError

app = typer.Typer(
    help="Simulates water distribution networks over time. Start with: eps demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (runs, diff, design, batch, criticality, optimize, forecast, measured, calibrate, epanet):
    module.register(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"eps {eps.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def run_command() -> None:
    atexit.register(gc.freeze)  # spares a last sweep of numba's and pandas' objects, which delays the exit
    try:
        app(prog_name="eps")
    except SystemExit as stop:
        # typer and rich end these two with 1, which here means that a limit is broken.
        if isinstance(stop.__context__, BrokenPipeError):
            sys.exit(PIPE_CLOSED)
        if isinstance(stop.__context__, typer.Abort) and isinstance(stop.__context__.__cause__, EOFError):
            raise stop.__context__.__cause__ from None
        raise
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except MemoryError:
        warn("There is not enough memory. Shorten the run, or keep fewer series with --record.")
        sys.exit(BAD_INPUT)
    except (InputError, SolveError, OSError) as error:
        warn(error)
        sys.exit(NO_SOLUTION if isinstance(error, SolveError) else BAD_INPUT)
