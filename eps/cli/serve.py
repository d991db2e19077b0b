"""`eps app`: try pumping rules in the browser."""

from __future__ import annotations

import importlib.util
import threading
from pathlib import Path
from typing import Annotated

import typer

import eps
from eps.cli.common import tell_notes, warn
from scenarios.quality import HOW_TO_RUN
from steady.common.errors import InputError, Problem


def register(app: typer.Typer) -> None:
    app.command("app")(serve)


def serve(
    file: Annotated[
        Path | None,
        typer.Argument(
            help="An EPANET model (.inp) or a scenario (.toml or .xlsx).", show_default="the demo town"
        ),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Try pumping rules in the browser, with no file to write."""
    if not all(map(importlib.util.find_spec, ("starlette", "uvicorn"))):
        remedy = 'Install them: pip install "water-eps[app]".'
        raise InputError(Problem("eps app needs the packages starlette and uvicorn", remedy))
    import webbrowser

    from eps.app.server import AppServer
    from eps.cli.outputs import EXAMPLES

    model = eps.read(file or EXAMPLES / "level-control.toml")
    tell_notes(note for note in model.notes if not note.startswith(HOW_TO_RUN))
    server = AppServer(model)
    print(server.address, flush=True)
    warn(
        "Open that address in a browser on this computer. Ctrl-C ends eps app: download any trials to keep first."
    )
    if not no_browser:  # in a thread, because some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    server.run()
