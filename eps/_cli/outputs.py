"""The files that commands leave in a folder."""

from __future__ import annotations

import importlib.util
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import scenarios
from eps._cli.common import say
from eps._lowering.recording import QUANTITIES
from scenarios.files import atomic_output
from steady.errors import InputError, Problem

if TYPE_CHECKING:
    from eps._compare import Comparison
    from eps._results.results import Results

EXAMPLES = Path(scenarios.__file__).parent / "examples"
Tell = Callable[[str], object]


def prepare(folder: Path, table_format: str) -> None:
    """Finds out before a long run that its output could not be written."""
    if table_format == "parquet" and importlib.util.find_spec("pyarrow") is None:
        raise InputError(Problem("Parquet needs pyarrow", 'Install it: pip install "water-eps[parquet]".'))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except FileExistsError:
        raise InputError(Problem("this is a file", "Give --out a folder.", str(folder))) from None
    except OSError as error:
        message = f"the folder cannot be written to ({str(error.strerror).lower()})"
        raise InputError(Problem(message, "Choose another place.", str(folder))) from None


def typed(path: Path) -> str:
    """As it would be typed in a shell."""
    return f'"{path}"' if " " in str(path) else str(path)


def write_run(results: Results, folder: Path, table_format: str, tell: Tell = say, save: bool = True) -> None:
    """One file that cannot be written, such as a workbook that is open, does not cost the others."""
    tables = folder / ("tables.xlsx" if table_format == "xlsx" else "tables")
    jobs: list[tuple[Path, Callable[[Path], object]]] = [(folder / "report.html", results.report)]
    if save:
        jobs.insert(0, (folder / "results.zip", results.save))
    if table_format != "none":
        jobs.append((tables, lambda path: _export(results, path, table_format)))
    problems: list[Problem] = []
    for path, write in jobs:
        try:
            write(path)
            tell(f"Wrote {path}")
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)


def _export(results: Results, path: Path, table_format: str) -> None:
    """Series that an earlier run left, and this one did not record, would pass for this one's."""
    written = results.export(path, table_format)
    series = [path / f"{group}_{name}.{table_format}" for group, names in QUANTITIES.items() for name in names]
    inputs = {Path(source.path).resolve() for source in results._inputs}
    for stale in series:
        if stale not in written and stale.is_file() and stale.resolve() not in inputs:
            stale.unlink()


def write_unfinished(results: Results, folder: Path, tell: Tell) -> None:
    """Only the quickest file, under a name that leaves an earlier, finished run as it is."""
    tell("Saving the run so far. Press Ctrl-C again to give it up.")
    path = results.save(folder / "unfinished.zip")
    tell(f"Wrote {path}. For its report and tables: eps run {typed(path)} --out {typed(folder)}")


def write_comparison(comparison: Comparison, folder: Path, tell: Tell) -> None:
    from eps._results.export import write_csv

    inputs = [source for results in comparison.results.values() for source in results._inputs]
    table = comparison.table.join(comparison.differences.add_suffix("_difference"))
    tell(f"Wrote {comparison.report(folder / 'comparison.html')}")
    tell(f"Wrote {write_csv(table, folder / 'comparison.csv', inputs)}")


def copy_examples(folder: Path) -> bool:
    """Never over a file that is there. True if there was one."""
    examples = [path for path in sorted(EXAMPLES.iterdir()) if path.suffix in (".inp", ".toml", ".csv")]
    missing = [path for path in examples if not os.path.lexists(folder / path.name)]
    for example in missing:
        with atomic_output(folder / example.name) as temporary:
            temporary.write_bytes(example.read_bytes())
    return missing != examples
