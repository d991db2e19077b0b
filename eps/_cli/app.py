"""The `eps` command: its subcommands, and how their errors end."""

from __future__ import annotations

import sys
from typing import Annotated

import typer

import eps
from eps._cli import batch, design, optimize, runs

BAD_INPUT, NO_SOLUTION, INTERRUPTED = 2, 3, 130

app = typer.Typer(
    help="Simulates water distribution networks over time. Start with: eps demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (runs, design, batch, optimize):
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


def main() -> None:
    try:
        app(prog_name="eps")
    except eps.InputError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
    except eps.SolveError as error:
        print(error, file=sys.stderr)
        sys.exit(NO_SOLUTION)
