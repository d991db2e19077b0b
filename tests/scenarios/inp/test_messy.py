"""An untidy file gives the same scenario as a clean one."""

import codecs
import re

import pytest

from tests.scenarios.inp.models import EVERYTHING, SMALL, read_model

NAMED = EVERYTHING.replace("J8", "Château").replace("Every section", "Réseau")


def reordered(text):
    return "".join(reversed(re.split(r"(?=\[)", text.removesuffix("[END]\n"))))


def outside_text(change):
    """The title and the kept lines are the user's own text, and stay as they are."""
    kept = re.compile(r"Réseau|J1 0.5|R1 CONCEN|GLOBAL BULK|T1 FIFO|QUALITY |TRIALS")
    return lambda text: "\n".join(line if kept.match(line) else change(line) for line in text.split("\n"))


VARIANTS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CR LF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "Ctrl-Z and padding": lambda text: text.removesuffix("\n[END]\n") + "\x1a" + "\0" * 500,
    "text after the end": lambda text: text + "[PIPES]\nrubbish\n",
    "blank lines and comments": lambda text: text.replace("\n", '\n\n ; [PIPES] "\n'),
    "sections reversed": reordered,
    "section repeated": lambda text: text.replace("L3 J2 T1", "[pipes] ; more\nL3 J2 T1"),
    "tabs": outside_text(lambda line: "\t" + line.replace(" ", "\t\t")),
    "non-breaking spaces": outside_text(lambda line: line.replace(" ", "\xa0")),
    "lower-case keywords": outside_text(lambda line: re.sub(r"\b[A-Z-]{2,}\b", lambda m: m[0].lower(), line)),
    "quoted IDs": outside_text(lambda line: re.sub(r"\b([JLPTV][0-9]|day|lift)\b", r'"\1"', line)),
    "long line": lambda text: text.replace("day 0.5 1 1.5\nday", "day 0.5 1 1.5" + " " * 5000),
    "other numerals": lambda text: text.replace("L1 J1 J2 500 200 0.1", "L1 J1 J2 5e2 +200. .1"),
    "BPV": lambda text: text.replace("PSV", "BPV"),
}


@pytest.mark.parametrize("change", VARIANTS.values(), ids=VARIANTS)
def test_variant(tmp_path, change):
    assert change(NAMED) != NAMED
    assert read_model(tmp_path, change(NAMED)) == read_model(tmp_path, NAMED)


@pytest.mark.parametrize("name", ["Main Street", "Насос", "泵站", "x" * 200])
def test_unusual_ids(tmp_path, name):
    assert read_model(tmp_path, SMALL.replace("J2", f'"{name}"')).network.pipes["L2"].end == name


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1.5", 5400), ("1:05", 3900), ("1:05:30", 3930), ("90 min", 5400), ("45 SECONDS", 45),
        ("0.5 days", 43200), ("2 Hours", 7200), ("12 AM", 0), ("12:30 am", 1800), ("12 PM", 43200),
        ("1:30PM", 48600), ("20 PM", 72000),
    ],
)  # fmt: skip
def test_times(tmp_path, text, seconds):
    assert read_model(tmp_path, f"{SMALL}[TIMES]\nStart ClockTime {text}").times.clock_start == seconds


def test_a_pattern_line_has_any_number_of_factors(tmp_path):
    scenario = read_model(tmp_path, SMALL + "[PATTERNS]\n1 " + " ".join(map(str, range(500))))
    assert scenario.patterns[scenario.default_pattern].factors == tuple(range(500))


def test_a_status_may_stand_in_place_of_the_minor_loss(tmp_path):
    pipe = read_model(tmp_path, SMALL.replace("150 110", "150 110 CV")).network.pipes["L2"]
    assert (pipe.status, pipe.minor_loss) == ("cv", 0)


@pytest.mark.parametrize(
    ("more", "note"),
    [
        ("[END]\nJ9 1", "Line 14: the text after [END]"),
        ('[JUNCTIONS]\nJ9 1 0 "" 7', "Line 15: fields beyond"),
        ("[CONTROLS]\nLINK L1 OPEN AT TIME 3 PM DISABLD", "Line 15: fields beyond"),
        ("[PIPES]\nL9 J1 J2", "Line 15: a pipe lacks a length"),
        ("[COORDINATES]\nJ1 1,5 2\nJ9 1 2", "Line 15 and 1 more: a line of [COORDINATES] was left out"),
        ("[DEMANDS]\nT1 4", "Line 15: [DEMANDS] does not apply to tanks"),
        ("PATTERN dya\n[PATTERNS]\nday 1", "Line 14: there is no pattern 'dya'"),
    ],
)
def test_whatever_is_passed_over_is_noted(tmp_path, more, note):
    (found,) = read_model(tmp_path, SMALL + more).notes
    assert found.startswith(note)
