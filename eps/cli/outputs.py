"""The files that commands leave in a folder."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import scenarios
from eps.cli.common import say
from scenarios.io.file_sets import FileSet, file_set, require_writable
from scenarios.io.files import atomic_output, is_input
from steady.common.errors import InputError, Problem
from steady.common.formatting import number

if TYPE_CHECKING:
    from eps.interface.results import Results
    from eps.studies.compare import Comparison

EXAMPLES = Path(scenarios.__file__).parent / "examples"
SHIFT_SHEET = "shift-sheet.html"
_LARGE = 50e6  # bytes; from here on, the command says how to write less
_SWITCH_INTERVAL = 0.0002  # s; by default a thread waits 5 ms for its turn after every write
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
        with _begun_in_background(jobs, results, folder, table_format) as jobs:
            _write_each(files, jobs, tell)
        _tell_size(files, results, tell, can_run_again=save)
        if others := _other_outputs(results, folder, table_format, save):
            tell(f"Left as they were, and perhaps from another run: {', '.join(map(str, others))}")


@contextlib.contextmanager
def _begun_in_background(jobs: Jobs, results: Results, folder: Path, table_format: str) -> Iterator[Jobs]:
    """Saved results and CSV files are written on other cores, while this one makes the pages.

    pandas is not safe for calculations in several threads, so all the tables are made first.
    """
    from eps.results.export.csv_text import load_kernel_for
    from eps.results.export.files import export_tables

    early: Jobs = {}
    stopped = threading.Event()

    def until_stopped(tables: list[Any]) -> Iterator[Any]:
        for table in tables:
            if stopped.is_set():
                raise KeyboardInterrupt
            yield table

    with contextlib.suppress(Exception):  # the job that needs the table meets the fault again, and reports it
        if "results.zip" in jobs:
            for name in results._data.builders:
                results._data.table(name)
            early["results.zip"] = jobs["results.zip"]
        if table_format == "csv":
            tables = list(export_tables(results._data))
            for _, table in tables:
                load_kernel_for(table)
            early["tables"] = partial(jobs["tables"], tables=until_stopped(tables))  # type: ignore[call-arg]
    interval = sys.getswitchinterval()
    with ThreadPoolExecutor(2) as pool:
        try:
            sys.setswitchinterval(_SWITCH_INTERVAL)
            begun = {name: pool.submit(write, folder / name) for name, write in early.items()}
            done = {name: _outcome_of(write, folder / name) for name, write in jobs.items() if name not in begun}
            yield {name: partial(_result_of, (begun | done)[name]) for name in jobs}
        finally:
            stopped.set()
            sys.setswitchinterval(interval)


def _outcome_of(write: Callable[[Path], object], path: Path) -> Future[object]:
    outcome: Future[object] = Future()
    try:
        outcome.set_result(write(path))
    except Exception as error:
        outcome.set_exception(error)
    return outcome


def _result_of(outcome: Future[object], _: Path) -> object:
    return outcome.result()


def _tell_size(files: FileSet, results: Results, tell: Tell, can_run_again: bool) -> None:
    sizes = {path.name: _size(path) for path in files.written}
    total = sum(sizes.values())
    if total < _LARGE:
        tell(f"The output is {_size_text(total)} in all.")
        return
    largest = sorted((name for name in sizes if sizes[name] >= total / 100), key=sizes.__getitem__, reverse=True)
    parts = ", ".join(f"{name} {_size_text(sizes[name])}" for name in largest)
    tell(f"The output is {_size_text(total)} in all: {parts}.")
    remedies = []
    if can_run_again and sum(name.startswith(("nodes.", "links.")) for name in results._data.builders) > 1:
        remedies.append("keep only the series that you need, as with --record tanks,pumps,nodes.pressure")
    if any(name.startswith("tables") for name in largest):
        remedies.append("leave out the tables, with --format none")
    if remedies:
        tell(f"To make it smaller, {'; or '.join(remedies)}.")


def _size(path: Path) -> int:
    with contextlib.suppress(OSError):
        return sum(each.stat().st_size for each in (path.iterdir() if path.is_dir() else [path]))
    return 0


def _size_text(size: int) -> str:
    unit, scale = ("GB", 1e9) if size >= 1e9 else ("MB", 1e6)
    return f"{number(size / scale, 2)} {unit}"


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
