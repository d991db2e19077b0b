"""A scenario while its tables are being applied, and the faults found in them so far."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from controls.text.values import UnknownName, parse_value
from scenarios.bounds import MAX_PROBLEMS
from scenarios.data import ScenarioData, with_notes
from scenarios.io.toml.syntax import Key, key_lines, key_text
from steady.common.errors import InputError, Problem
from steady.common.formatting import listing
from steady.network.changes import with_changed
from steady.network.network import Network

Model = TypeVar("Model", bound=BaseModel)

_MOST_NAMED = 20  # in one note; the rest are counted
_SHAPES = {
    "missing": ("this key is missing", "Add it."),
    "list_type": ("expected a list", "Write it in square brackets."),
    "tuple_type": ("expected a list", "Write it in square brackets."),
    "bool_type": ("expected true or false", "Write it without quotes."),
    "bool_parsing": ("expected true or false", "Write it without quotes."),
}


def refusal(message: str, remedy: str) -> InputError:
    return InputError(Problem(message, remedy))


@dataclass
class Draft:
    """`refused_names` have faulty definitions. A reference to one of them is not reported as a second fault."""

    scenario: ScenarioData
    base: ScenarioData | None = None
    file: str = ""
    text: str = ""
    problems: list[Problem] = field(default_factory=list)
    refused_names: set[str] = field(default_factory=set)
    origins: dict[str, Key] = field(default_factory=dict)  # such as "pump P1": ("pumps", "P1")
    absolute: set[str] = field(default_factory=set)  # the patterns given here that state a quantity
    key: Key = ()
    noted: dict[str, list[str]] = field(default_factory=dict)  # the subjects of each sentence of `note_each`

    @property
    def network(self) -> Network:
        return self.scenario.network

    def update(self, **fields: Any) -> None:
        self.scenario = replace(self.scenario, **fields)

    def update_network(self, **fields: Any) -> None:
        self.update(network=replace(self.network, **fields))

    def change(self, **entries: Mapping[str, Any]) -> None:
        """Changes or adds these entries of the network's tables. Only they will need checking."""
        self.update(network=with_changed(self.network, **entries))

    def note(self, *notes: str) -> None:
        if added := [note for note in dict.fromkeys(notes) if note not in self.scenario.notes]:
            self.scenario = with_notes(self.scenario, (*self.scenario.notes, *added))

    def withdraw_notes(self, notes: Collection[str]) -> None:
        if any(note in self.scenario.notes for note in notes):
            self.scenario = with_notes(self.scenario, (note for note in self.scenario.notes if note not in notes))

    def given(self, kind: str) -> list[str]:
        """The names that the tables have given so far to things of this kind, such as "pump"."""
        start = f"{kind} "
        return [label.removeprefix(start) for label in self.origins if label.startswith(start)]

    def note_each(self, subject: str, one: str, many: str) -> None:
        """A note that many elements may earn, and that then stays one line. The subjects replace the first {}."""

        def sentence(subjects: list[str]) -> str:
            return (one if len(subjects) == 1 else many).replace("{}", listing(subjects, _MOST_NAMED), 1)

        subjects = self.noted.setdefault(one, [])
        earlier = sentence(subjects)
        subjects += [subject] * (subject not in subjects)
        if earlier in (notes := self.scenario.notes):
            renewed = (sentence(subjects) if note == earlier else note for note in notes)
            self.scenario = with_notes(self.scenario, dict.fromkeys(renewed))
        self.note(sentence(subjects))

    def path(self, name: object) -> str:
        """A path as it is meant: from the scenario file's folder, or in Python from the working one."""
        if not isinstance(name, str | os.PathLike) or not isinstance(text := os.fspath(name), str):
            raise refusal("expected a file name", "Write it in quotes.")
        if any(character < " " for character in text):
            raise refusal(f"the file name {text!r:.80} has a control character", "Write paths with /, not \\.")
        return str(Path(self.file).parent / text.replace("\\", "/"))

    def value(self, value: object, scale: str) -> float:
        """See `parse_value`. In a file, `min_run = 20` is far more likely a mistake than twenty seconds."""
        if scale == "duration" and self.file and type(value) in (int, float) and value:
            raise refusal(f"the duration {value} has no unit", f'Write "{value} h", "{value} min" or "{value} s".')
        return parse_value(value, scale, self.network)

    @contextlib.contextmanager
    def at(self, *key: str | int, defines: str | None = None) -> Iterator[None]:
        """Records an `InputError` in the block against this key, and goes on after the block."""
        try:
            with self.inside(*key):
                yield
        except _Recorded:
            if defines is not None:
                self.refused_names.add(defines)

    @contextlib.contextmanager
    def inside(self, *key: str | int) -> Iterator[None]:
        """As `at`, but a fault abandons the enclosing `at` block too."""
        outer, self.key = self.key, (*self.key, *key)
        try:
            yield
        except InputError as error:
            self.record(error, self.key)
            raise _Recorded from None
        finally:
            self.key = outer

    def parse(self, model: type[Model], table: object) -> Model:
        """Checks a table, recording all its faults; if there are any, abandons the enclosing `at` block."""
        if not isinstance(table, Mapping):
            raise refusal(f"expected a table, but found {table!r:.40}", "Write its keys like { key = value }.")
        try:
            return model.model_validate(table, context=self)
        except ValidationError as error:
            for fault in error.errors():
                cause = fault.get("ctx", {}).get("error")
                if not isinstance(cause, InputError):
                    cause = refusal(
                        *_SHAPES.get(fault["type"], (fault["msg"].lower(), "See the scenario reference."))
                    )
                self.record(cause, (*self.key, *fault["loc"]))
        raise _Recorded

    def parse_each(self, model: type[BaseModel], tables: object) -> list[Any]:
        """As `parse`, for a list of tables."""
        entries, parsed = list(self.listed(tables)), []
        for index, table in entries:
            with self.at(index):
                parsed.append(self.parse(model, table))
        if len(parsed) < len(entries):
            raise _Recorded
        return parsed

    def named(self, tables: object, kind: str) -> Iterator[tuple[str, Any]]:
        """The entries of a table such as [pumps]."""
        if not isinstance(tables, Mapping):
            raise refusal(f"expected a table with an entry for each {kind}", f"Write [{self.key[-1]}.NAME].")
        for name, table in tables.items():
            self.origins[f"{kind} {name}"] = (*self.key, str(name))
            if len(self.problems) <= MAX_PROBLEMS:
                yield str(name), table

    def listed(self, tables: object) -> Iterator[tuple[int, Any]]:
        """The entries of a list such as [[rules]]."""
        if not isinstance(tables, list | tuple):
            raise refusal(
                "expected a list of tables", f"Head each with [[{key_text(self.key)}]], in double brackets."
            )
        return (entry for entry in enumerate(tables) if len(self.problems) <= MAX_PROBLEMS)

    def record(self, error: InputError, key: Key) -> None:
        if not (isinstance(error, UnknownName) and error.name in self.refused_names):
            self.problems += (self.placed(problem, key) for problem in error.problems)

    def placed(self, problem: Problem, key: Key) -> Problem:
        """Gives a problem its key, file and line. One from a line of another file keeps its place."""
        if problem.file and (problem.key or problem.line):
            return problem if problem.key or key == ("base",) else replace(problem, key=key_text(key))
        if problem.file:
            problem = replace(problem, element=": ".join(filter(None, (problem.file, problem.element))))
        line = next(
            (self._lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in self._lines), None
        )
        return replace(problem, file=self.file, line=line, key=key_text(key))

    @cached_property
    def _lines(self) -> dict[Key, int]:
        return key_lines(self.text)


class _Recorded(Exception):
    """Leaves a block whose fault is already on the draft's list."""
