"""`eps epanet`, which takes the place of EPANET's command line."""

from __future__ import annotations

import contextlib
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from eps.cli.common import progress, say, warn
from eps.results.export.epanet import errors
from steady.common.errors import InputError, SolveError

if TYPE_CHECKING:
    from eps.results.export.epanet.request import OutputRequest
    from eps.results.export.epanet.text import ReportPages
    from eps.results.export.epanet.values import EpanetOutput
    from scenarios.scenario import Scenario

FAILED = 100  # EPANET's exit status after any error
_SECOND_REPORT = re.compile(r"[^/\\:]+\.(rpt|txt)", re.IGNORECASE)


class _NumberedError(Exception):
    """One of EPANET's errors, after the lines that say what is wrong."""

    def __init__(self, number: int, *details: str) -> None:
        self.number, self.lines = number, [*details, f"Error {number}: {errors.ERROR_TEXTS[number]}"]


def register(app: typer.Typer) -> None:
    app.command()(epanet)


def epanet(
    file: Annotated[Path, typer.Argument(help="An EPANET model (.inp).", show_default=False)],
    report: Annotated[Path, typer.Argument(help="The text report to write (.rpt).", show_default=False)],
    binary: Annotated[Path | None, typer.Argument(help="The binary output file to write (.out).")] = None,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="Use the adaptive method in place of EPANET's own time steps.")
    ] = False,
) -> None:
    """Run a model as EPANET's command line does, and write its report and binary output file."""
    names = [file, report] if binary is None else [file, report, binary]
    try:
        if len({os.path.normcase(os.path.realpath(name)) for name in names}) < len(names):
            raise _NumberedError(errors.SAME_NAMES, "Give each of the files a name of its own.")
        has_warnings = _run(file, report, binary, adaptive)
    except _NumberedError as failure:
        warn("\n".join(failure.lines))
        raise typer.Exit(FAILED) from None
    say(f"eps ran with warnings: see {report}." if has_warnings else "eps ran successfully.")


def _run(file: Path, report: Path, binary: Path | None, adaptive: bool) -> bool:
    """True if there are warnings."""
    from eps.results.export.epanet import status, text  # these load pandas, which --help does not need
    from eps.results.export.epanet.binary import write_binary

    begun = time.ctime()
    try:
        with _numbering():
            scenario, request = _read(file, binary is not None)
            output = _simulate(scenario, request, adaptive)
        warnings = status.warnings_of(output)
        if binary is not None:
            with _writing(binary, file, errors.UNWRITABLE_BINARY) as path, path.open("wb") as stream:
                write_binary(output, min((line.warning for line in warnings), default=0), stream)
    except _NumberedError as failure:
        # With its arguments in the wrong order, the command must not replace a model with an error message.
        if report.suffix.lower() != ".inp":
            with _pages(report, file) as pages:
                pages.write(*failure.lines)
            _discard_earlier(binary)
        raise
    second = _second_report(request, file, report, binary)
    with _pages(report, file, output) as pages:
        text.write_status(pages, output, warnings, begun)
        if second is None:
            text.write_tables(pages, output)
    if second is not None:
        with _pages(second, file, output) as pages:
            text.write_tables(pages, output)
    return bool(warnings)


def _read(file: Path, needs_short_ids: bool) -> tuple[Scenario, OutputRequest]:
    from eps.results.export.epanet.binary import check_ids
    from eps.results.export.epanet.request import read_request
    from scenarios.io.files import read_text
    from scenarios.io.inp.reader import parse_inp
    from scenarios.scenario import _with_methods

    if not (file.is_file() and os.access(file, os.R_OK)):
        raise _NumberedError(errors.UNREADABLE_INPUT, f"{file} is not a file that can be read. Check its name.")
    content = read_text(file)
    scenario = _with_methods(parse_inp(content, str(file)))
    request = read_request(content, str(file), scenario.network)
    if needs_short_ids:
        check_ids(request)
    return scenario, request


def _simulate(scenario: Scenario, request: OutputRequest, adaptive: bool) -> EpanetOutput:
    from eps.interface.simulation import Simulation
    from eps.results.export.epanet.steps import StepLog
    from eps.results.export.epanet.values import EpanetOutput

    quality = scenario.quality  # a faulty QUALITY option is an error, and not a run without quality
    asked = quality.analysis != "none" or any(line.setting == "analysis" for line in quality.unusable)
    simulation = Simulation(scenario, "adaptive" if adaptive else "epanet", quality="model" if asked else None)
    engine, steps = simulation._engine, StepLog(simulation._engine.run)
    with progress(scenario.name, engine.run.duration) as show:

        def after_step(now: float) -> None:
            steps.observe()
            show(now)

        engine.steps_between_checks, simulation._on_progress = 1, after_step
        simulation._on_warning = request.notes.append
        results = simulation.run(0)._finish()
    return EpanetOutput(results._data, engine, steps, request)


def _second_report(request: OutputRequest, *others: Path | None) -> Path | None:
    """The file that [REPORT] names for the tables. A model from elsewhere must not overwrite any file it likes."""
    taken = {os.path.realpath(other).casefold() for other in others if other}
    if not request.file or os.path.realpath(request.file).casefold() in taken:
        return None
    if _SECOND_REPORT.fullmatch(request.file):
        return Path(request.file)
    request.notes.append(
        f"FILE {request.file} in [REPORT] was not written, and its tables are in this report. Give a name that"
        " has no folder and ends in .rpt or .txt."
    )
    return None


def _discard_earlier(binary: Path | None) -> None:
    """Otherwise a program could take an earlier run's results for those of the run that failed."""
    from eps.results.export.epanet.binary import is_binary_output

    with contextlib.suppress(OSError):
        if binary is not None and is_binary_output(binary):
            binary.unlink()


@contextlib.contextmanager
def _numbering() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        details = (f"Error {errors.error_number(problem)}: {problem}" for problem in error.problems)
        raise _NumberedError(errors.BAD_INPUT_FILE, *details) from None
    except SolveError as error:
        raise _NumberedError(errors.UNSOLVED, str(error)) from None
    except MemoryError:
        raise _NumberedError(errors.NO_MEMORY, "Shorten the run, or lengthen its report step.") from None


@contextlib.contextmanager
def _writing(target: Path, file: Path, number: int) -> Iterator[Path]:
    from scenarios.data import Source
    from scenarios.io.files import atomic_output

    try:
        if target.is_char_device() or target.is_fifo():  # such as /dev/null, which must not be replaced
            yield target
        else:
            with atomic_output(target, [Source(os.path.abspath(file), "")]) as path:
                yield path
    except (InputError, OSError) as error:
        raise _NumberedError(number, str(error)) from None


@contextlib.contextmanager
def _pages(target: Path, file: Path, output: EpanetOutput | None = None) -> Iterator[ReportPages]:
    """A report, begun with its banner and, if the model asks for one, its summary."""
    from eps.results.export.epanet.text import ReportPages, write_summary

    encoding = output.request.encoding if output else "utf-8"
    with (
        _writing(target, file, errors.UNWRITABLE_REPORT) as path,
        path.open("w", encoding=encoding, errors="backslashreplace") as stream,
    ):
        if output is None:
            yield ReportPages(stream)
            return
        pages = ReportPages(stream, output.results.scenario.title, output.request.page)
        if output.request.summary:
            write_summary(pages, output)
        yield pages
