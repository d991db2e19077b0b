"""EPANET's numbers for the faults that eps finds."""

from __future__ import annotations

import re

from steady.common.errors import Problem

NO_MEMORY, UNSOLVED, BAD_INPUT_FILE, LONG_ID = 101, 110, 200, 252
SAME_NAMES, UNREADABLE_INPUT, UNWRITABLE_REPORT, UNWRITABLE_BINARY = 301, 302, 303, 304
ERROR_TEXTS = {
    NO_MEMORY: "insufficient memory available",
    UNSOLVED: "cannot solve network hydraulic equations",
    BAD_INPUT_FILE: "one or more errors in input file",
    SAME_NAMES: "identical file names",
    UNREADABLE_INPUT: "cannot open input file",
    UNWRITABLE_REPORT: "cannot open report file",
    UNWRITABLE_BINARY: "cannot open binary output file",
}
# The first that matches "element: message" applies.
_NUMBERS = (
    (r"^quality analysis: there is no node", 212),
    (r"there is no (node|junction|tank|reservoir) ", 203),
    (r"there is no (link|pipe|valve) ", 204),
    (r"there is no pattern ", 205),
    (r"there is no curve ", 206),
    (r"there is no pump ", 216),
    (r"is not a number|: the (length|diameter|roughness) is ", 202),
    (r"is not a known (value|statistic)|the page size is", 213),
    (r"ID is already used", 215),
    (r"is joined to (tank|reservoir)", 219),
    (r"starts and ends at", 222),
    (r"levels are impossible", 225),
    (r"has no head curve or power", 226),
    (r"X values do not rise", 230),
    (r"the ID is longer than", LONG_ID),
    (r"is not a known section", 299),
    (r"too few fields|is not a (known )?keyword", 201),
)


def error_number(problem: Problem) -> int:
    """200, the general number for faulty input, if EPANET has no closer one."""
    text = f"{problem.element}: {problem.message}"
    return next((number for pattern, number in _NUMBERS if re.search(pattern, text)), BAD_INPUT_FILE)
