"""The `eps` command and its subcommands."""

from __future__ import annotations

from typing import Annotated

import typer

import eps
from eps.cli import batch, calibrate, criticality, design, diff, epanet, forecast, measured, optimize, runs, serve

app = typer.Typer(
    help="Simulates water distribution networks over time. Start with: eps demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in (runs, serve, diff, design, batch, criticality, optimize, forecast, measured, calibrate, epanet):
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
