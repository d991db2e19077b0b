"""The files that an operator can take away: the trial as a scenario, its shift sheet and its report."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path

from eps.app.session import Session
from eps.app.trial import EditedModel
from eps.interface.results import Results
from eps.interface.simulation import simulate
from scenarios.io.toml.syntax import FORMAT, dumps
from scenarios.io.toml.writer import plain_tables, scenario_tables
from scenarios.scenario import Scenario, file_of
from steady.common.errors import SolveError

ENDINGS = {"scenario": ".toml", "shift-sheet": "-shift-sheet.html", "report": "-report.html"}


def download(kind: str, session: Session) -> tuple[str, bytes]:
    """The file's name and contents. `kind` is one of `ENDINGS`."""
    state = session.state
    name, edited = state.trial.name, session.edited(state.trial.changes, state.hours)
    file_name = (re.sub(r"\W+", "-", name).strip("-").lower() or "trial") + ENDINGS[kind]
    if kind == "scenario":
        return file_name, _scenario_text(name, edited).encode(errors="replace")
    results = _run(edited.model.edit(name=f"{edited.model.name}: {name}", **edited.tables))
    with tempfile.TemporaryDirectory() as folder:
        write = results.report if kind == "report" else results.shift_sheet
        return file_name, write(Path(folder, "page.html")).read_bytes()


def _scenario_text(name: str, edited: EditedModel) -> str:
    """The base has its whole path, because the browser chooses where the file is saved."""
    if base := file_of(edited.model):
        note = "# A trial from eps app. If the model is moved, or on another computer, correct `base`.\n"
        top = {"format": FORMAT, "name": name, "base": Path(os.path.abspath(base)).as_posix()}
        return note + dumps(top | plain_tables({key: table for key, table in edited.tables.items() if table}))
    note = (
        "# A trial from eps app. The model's file has changed since it was opened, so this is the whole model.\n"
    )
    return note + dumps(scenario_tables(edited.scenario) | {"name": name})


def _run(scenario: Scenario) -> Results:
    """As far as it has a solution."""
    try:
        return simulate(scenario)
    except SolveError as error:
        if error.results is None:
            raise
        return error.results
