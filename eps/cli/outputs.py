"""The files that commands leave in a folder."""

from __future__ import annotations

import importlib.util
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import scenarios
from eps.cli.common import say
from scenarios.io.file_sets import FileSet, file_set, require_writable
from scenarios.io.files import atomic_output, is_input
from steady.common.errors import InputError, Problem

if TYPE_CHECKING:
    from eps.interface.results import Results
    from eps.studies.compare import Comparison

EXAMPLES = Path(scenarios.__file__).parent / "examples"
SHIFT_SHEET = "shift-sheet.html"
Tell = Callable[[str], object]
Jobs = dict[str, Callable[[Path], object]]  # what writes each file, by its name


def prepare(folder: Path, table_format: str) -> None:
    """Finds out before a long run that its output could not be written."""
    if table_format == "parquet" and importlib.util.find_spec("pyarrow") is None:
        raise InputError(Problem("Parquet needs pyarrow", 'Install it: pip install "water-eps[parquet]".'))
    require_writable(folder)


def typed(path: Path) -> str:
    """As it would be typed in a shell."""
    return f'"{path}"' if " " in str(path) else str(path)


def write_run(results: Results, folder: Path, table_format: str, tell: Tell = say, save: bool = True) -> None:
    """One file that cannot be written, such as a workbook that is open, does not cost the others."""
    from eps.results.export.files import export

    jobs: Jobs = {"results.zip": results.save} if save else {}
    if table_format != "none":
        tables = "tables.xlsx" if table_format == "xlsx" else "tables"
        jobs[tables] = partial(export, results._data, format=table_format, tidy=True)
    jobs["report.html"] = results.report
    if results._data.reached:
        jobs[SHIFT_SHEET] = results.shift_sheet
    with file_set(folder, "run", results._data.inputs) as files:
        _write_each(files, jobs, tell)
        if others := _other_outputs(results, folder, table_format, save):
            tell(f"Left as they were, and perhaps from another run: {', '.join(map(str, others))}")


def _write_each(files: FileSet, jobs: Jobs, tell: Tell) -> None:
    for name, write in jobs.items():
        if files.write(name, write):
            tell(f"Wrote {files.folder / name}")


def _other_outputs(results: Results, folder: Path, table_format: str, saved: bool) -> list[Path]:
    """What an earlier command, with another --format or another input, left in the folder."""
    signs = {"csv": "tables/summary.csv", "parquet": "tables/summary.parquet", "xlsx": "tables.xlsx"}
    found = [folder / sign for each, sign in signs.items() if each != table_format]
    found += [] if saved else [folder / "results.zip"]
    found += [] if results._data.reached else [folder / SHIFT_SHEET]
    return [
        path.with_stem("*") if path.stem == "summary" else path
        for path in found
        if path.is_file() and not is_input(path, results._data.inputs)
    ]


def write_unfinished(results: Results, folder: Path, tell: Tell) -> None:
    """Only the quickest file, under a name that leaves an earlier, finished run as it is."""
    tell("Saving the run so far. Press Ctrl-C again to give it up.")
    path = results.save(folder / "unfinished.zip")
    tell(f"Wrote {path}. For its report and tables: eps run {typed(path)} --out {typed(folder)}")


def write_comparison(comparison: Comparison, folder: Path, tell: Tell) -> None:
    from eps.results.export.files import write_csv

    inputs = [source for results in comparison.results.values() for source in results._data.inputs]
    table = comparison.table.join(comparison.differences.add_suffix("_difference"))
    jobs: Jobs = {"comparison.csv": partial(write_csv, table, inputs=inputs), "comparison.html": comparison.report}
    with file_set(folder, "comparison", inputs) as files:
        _write_each(files, jobs, tell)


def copy_examples(folder: Path) -> bool:
    """Never over a file that is there. True if there was one."""
    examples = [path for path in sorted(EXAMPLES.iterdir()) if path.suffix in (".inp", ".toml", ".csv")]
    missing = [path for path in examples if not os.path.lexists(folder / path.name)]
    for example in missing:
        with atomic_output(folder / example.name) as temporary:
            temporary.write_bytes(example.read_bytes())
    return missing != examples
