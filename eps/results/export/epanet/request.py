"""What an .inp file asks of EPANET's output: its [REPORT] section, its statistic and its order of elements."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from scenarios.io.files import DecodedText
from scenarios.io.inp.document import Document, Line, match_keyword
from steady.common.errors import InputError
from steady.network.network import Network

NODE_FIELDS = ("Elevation", "Demand", "Head", "Pressure", "Quality")
LINK_FIELDS = ("Length", "Diameter", "Flow", "Velocity", "Headloss", "State", "Setting", "Reaction", "F-Factor")
STATISTICS = ("NONE", "AVERAGE", "MINIMUM", "MAXIMUM", "RANGE")  # in the order of the binary file's codes
_USUAL_FIELDS = ("Demand", "Head", "Pressure", "Quality", "Flow", "Velocity", "Headloss")
# HEADLOSS must be tried before HEAD.
_KEYWORDS = {
    "PAGE": "page", "STATUS": "status", "SUMM": "summary", "MESS": "messages", "ENER": "energy",
    "NODE": "node", "LINK": "link", "FILE": "file", "POSI": "State",
    **{name.upper(): name for name in (*LINK_FIELDS, *NODE_FIELDS)},
}  # fmt: skip
_SWITCHES = {"YES": True, "FULL": True, "NO": False}
_FIELD_OPTIONS = {"YES": "yes", "NO": "no", "BELOW": "below", "ABOVE": "above", "PREC": "precision"}
_STATISTIC_STEMS = {"NO": "NONE", **{name: name for name in STATISTICS[1:]}}
_MOST_PAGE_LINES, _MOST_DECIMALS = 255, 15


@dataclass
class ReportField:
    """One column of the report. A row is listed only if its value lies from `above` to `below`."""

    shown: bool
    precision: int
    below: float = math.inf
    above: float = -math.inf


def _usual_fields() -> dict[str, ReportField]:
    names = (*NODE_FIELDS, *LINK_FIELDS)
    return {name: ReportField(name in _USUAL_FIELDS, 3 if name == "F-Factor" else 2) for name in names}


@dataclass
class OutputRequest:
    """`nodes` and `links` hold every ID, in the order in which EPANET numbers them."""

    input_file: str
    encoding: str
    nodes: list[str]
    links: list[str]
    statistic: str = "NONE"
    page: int = 0  # lines; 0 for no page breaks
    status: bool = False
    summary: bool = True
    messages: bool = True
    energy: bool = False
    file: str = ""
    extent: dict[str, str] = field(default_factory=lambda: {"node": "No", "link": "No"})  # or All, or Selected
    selected: dict[str, set[str]] = field(default_factory=lambda: {"node": set(), "link": set()})
    fields: dict[str, ReportField] = field(default_factory=_usual_fields)
    notes: list[str] = field(default_factory=list)


def read_request(text: DecodedText, file: str, network: Network) -> OutputRequest:
    """Raises `InputError` for the faulty lines, which a run without EPANET's report has no need to check."""
    document = Document(text.text, file)
    stores = _in_file_order(document, [*network.reservoirs, *network.tanks], "RESERVOIRS", "TANKS")
    links = _in_file_order(document, network.links, "PIPES", "PUMPS", "VALVES")
    request = OutputRequest(file, _encoding(text), [*network.junctions, *stores], links)
    for row in document.rows("TIMES"):
        if row.fields[0].upper().startswith("STAT") and len(row.fields) > 1:
            request.statistic = document.choice(row, -1, "", "statistic", _STATISTIC_STEMS) or "NONE"
    for row in document.rows("REPORT"):
        _read_line(document, row, request, network)
    if document.problems:
        raise InputError(document.problems)
    return request


def _encoding(text: DecodedText) -> str:
    """That of the input, so that a program finds each ID spelt with the bytes that it knows."""
    is_legacy = any("Windows-1252" in note for note in text.notes)
    return (
        "cp1252" if is_legacy and text.text.encode("cp1252", "replace").decode("cp1252") == text.text else "utf-8"
    )


def _in_file_order(document: Document, names: Collection[str], *sections: str) -> list[str]:
    lines = {name: line for section in sections for name, line in document.sections[section].first_lines.items()}
    return sorted(names, key=lambda name: lines.get(name, math.inf))


def _read_line(document: Document, row: Line, request: OutputRequest, network: Network) -> None:
    keyword = document.choice(row, 0, "", "keyword of [REPORT]", _KEYWORDS)
    if keyword in request.fields:
        _read_field(document, row, request.fields[keyword])
    elif keyword is None or not document.has_fields(row, "", 2, math.inf, "a keyword and its value"):
        return
    elif keyword == "page":
        request.page = _whole_number(document, row, "page size", _MOST_PAGE_LINES)
    elif keyword == "file":
        request.file = row.fields[1]
    elif keyword in request.extent:
        known = network.nodes if keyword == "node" else network.links
        if extent := {"ALL": "All", "NONE": "No"}.get(row.fields[-1].upper()):
            request.extent[keyword] = extent
        elif all([document.knows(row, "", keyword, name, known) for name in row.fields[1:]]):
            request.extent[keyword] = "Selected"
            request.selected[keyword].update(row.fields[1:])
    elif (switch := match_keyword(row.fields[-1], _SWITCHES)) is not None:
        setattr(request, keyword, switch)
    else:
        request.notes.append(f"Line {row.line}: the value is neither YES nor NO, so it was ignored, as in EPANET.")


def _read_field(document: Document, row: Line, column: ReportField) -> None:
    option = document.choice(row, 1, "", "value", _FIELD_OPTIONS) if len(row.fields) > 1 else "yes"
    if option in ("yes", "no"):
        column.shown = option == "yes"
    elif option and document.has_fields(row, "", 3, 3, f"the variable, {option.upper()} and a number"):
        if option == "precision":
            column.shown, column.precision = True, _whole_number(document, row, option, _MOST_DECIMALS)
        else:
            setattr(column, option, document.number(row, 2, "", "limit"))


def _whole_number(document: Document, row: Line, name: str, most: int) -> int:
    value = document.number(row, len(row.fields) - 1, "", name)
    if not 0 <= value <= most:
        document.fail(row.line, "", f"the {name} is {value:g}", f"Give a number from 0 to {most}.")
    return round(value)
