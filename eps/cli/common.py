"""What commands share: options, exit statuses, and output in which users' text stays text."""

from __future__ import annotations

import contextlib
import functools
import json
import re
import sys
import time
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress
    from rich.text import Text

LIMIT_BROKEN, BAD_INPUT, NO_SOLUTION, INTERNAL_ERROR, INTERRUPTED, PIPE_CLOSED = 1, 2, 3, 4, 130, 141

File = Annotated[
    Path, typer.Argument(help="An EPANET model (.inp) or a scenario (.toml or .xlsx).", show_default=False)
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Method = Annotated[
    str,
    typer.Option(metavar="NAME", help="adaptive, or epanet to reproduce EPANET's numbers."),
]
Duration = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="How long to simulate, like 36h or 7d.", show_default="the file's"),
]
QualityOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WHAT",
        help="Simulate water quality: age, chemical, trace:NODE, or model for the file's own. May be repeated.",
        show_default="the scenario's",
    ),
]
UntilSettled = Annotated[
    bool, typer.Option("--until-settled", help="Run until water ages settle, and report quality from then on.")
]
SettledDay = Annotated[
    bool, typer.Option("--settled-day", help="Repeat the day until the tanks settle, and report that day.")
]

_PATIENCE = 1.0  # s before a progress bar appears
_PIPED_WIDTH = 120
_INVISIBLE = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}
_PLAIN_SPELLINGS = {"²": "2", "³": "3", "Δ": "d", "·": "*", "−": "-", "–": "-", "…": "..."}


def quality_request(options: list[str] | None) -> list[str] | None:
    """From options like "age,chemical" and "trace:R1"."""
    if not options:
        return None
    parts = (part for option in options for part in re.split(r",(?= *(?:age|chemical|model|trace)\b)", option))
    return [re.sub(r"^ *trace[:=]", "trace ", part, flags=re.IGNORECASE) for part in parts]


def plain(text: object, stream: Any = None) -> str:
    """With escapes in place of what a terminal would obey, or what the stream's encoding lacks."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return "".join(_spelling(character, encoding) for character in str(text))


@functools.cache
def _spelling(character: str, encoding: str) -> str:
    if character != "\n" and (unicodedata.category(character) in _INVISIBLE or ord(character) in _REORDERING):
        return ascii(character)[1:-1]
    try:
        character.encode(encoding)
    except UnicodeEncodeError:
        return _PLAIN_SPELLINGS.get(character, ascii(character)[1:-1])
    return character


def console(stderr: bool = False) -> Console:
    from rich.console import Console

    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(
        stderr=stderr, markup=False, emoji=False, highlight=False, width=_PIPED_WIDTH if piped else None
    )


def styled(text: object, style: str = "") -> Text:
    """For a table's cell."""
    from rich.text import Text

    return Text(plain(text), style)


def say(text: object = "", style: str = "") -> None:
    console().print(styled(text, style), soft_wrap=True)


def warn(text: object) -> None:
    """To standard error, which leaves JSON on standard output whole."""
    print(plain(text, sys.stderr), file=sys.stderr)


def tell_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        warn(f"Note: {note}")


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_table(
    headings: Sequence[str] | None, rows: Iterable[Sequence[object]], right: Collection[int] = (), title: str = ""
) -> None:
    """`right` numbers the columns to align right. Cells wrap and are never cut short."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    cells = [[cell if isinstance(cell, Text) else styled(cell) for cell in row] for row in rows]
    frame = box.SIMPLE_HEAD if plain("─") == "─" else box.MARKDOWN
    table = Table(box=frame if headings else None, show_header=bool(headings), show_edge=False, pad_edge=False)
    for i, heading in enumerate(headings or [""] * max(map(len, cells), default=0)):
        table.add_column(styled(heading), justify="right" if i in right else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    if title:
        say(f"\n{title}", "bold")
    terminal = console()
    if terminal.is_terminal:
        terminal.print(table)
    else:
        for line in terminal.render_lines(table, pad=False):
            print("".join(segment.text for segment in line).rstrip())


@contextlib.contextmanager
def progress(label: str, total: float) -> Iterator[Callable[..., None]]:
    """Yields a function that takes how much is done, and perhaps a new label. A slow task gets a bar."""
    bar, due = None, time.monotonic() + _PATIENCE
    shown = plain(label, sys.stderr)

    def update(done: float, label: str | None = None) -> None:
        nonlocal bar, shown
        shown = label or shown
        if bar is None and time.monotonic() >= due and sys.stderr.isatty():
            bar = _bar(shown, total, done)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=done, description=shown)

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()


def _bar(label: str, total: float, done: float) -> Progress:
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    bar = Progress(*columns, TimeRemainingColumn(), console=console(stderr=True), transient=True)
    bar.add_task(label, total=total, completed=int(done))
    bar.start()
    return bar
