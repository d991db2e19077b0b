"""Tells a no-break space inside an ID from one between fields.

EPANET separates fields by spaces and tabs alone, so an ID may hold any other blank. But text pasted from a
web page or a report has such blanks between its fields. The use of a word elsewhere in the file decides.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

_ODD_BLANK = re.compile(r"[^\S \t\n]")
_WORD = re.compile(r';.*|"[^"\n]*"?|[^ \t\n;]+')
_NODES, _LINKS = ("JUNCTIONS", "RESERVOIRS", "TANKS"), ("PIPES", "PUMPS", "VALVES")
_NAMING_TABLES = (*_NODES, "PUMPS", "VALVES", "DEMANDS", "ENERGY", "OPTIONS", "SOURCES")


def has_odd_blanks(text: str) -> bool:
    if text.isascii():  # far quicker than the search
        return any(blank in text for blank in "\v\f\x1c\x1d\x1e\x1f")
    return bool(_ODD_BLANK.search(text))


def ids_with_blanks(sections: Mapping[str, str]) -> set[str]:
    """The IDs that have an odd blank in them, given the text of each section."""

    def lines(*names: str) -> list[list[str]]:
        return [words for name in names for line in sections[name].split("\n") if (words := _words(line))]

    nodes, links = lines(*_NODES), lines(*_LINKS)
    ends = {word for words in links for word in words[1:3]}
    split_ends = {word for words in links for word in " ".join(words).split()[1:3]}
    named = {word for words in lines(*_NAMING_TABLES) for word in words[1:]}
    found = {
        first
        for first, *rest in nodes
        if _joins(first) and (first in ends or (rest and first.split()[0] not in split_ends))
    }
    node_ids = found | {part for words in nodes for part in words[0].split()[:1]}
    found |= {words[0] for words in links if len(words) > 2 and node_ids.issuperset(map(str.strip, words[1:3]))}
    for first, *rest in lines("PATTERNS", "CURVES"):
        if rest and (first in named or any(part[0].isalpha() for part in first.split()[1:])):
            found.add(first)
    found = set(filter(_joins, found))
    # A blank at the end of an ID is padding, unless it alone tells two elements apart.
    for table in (nodes, links):
        ids = {words[0] for words in table}
        found |= {name for name in ids if name != name.strip() and name.strip() in ids}
    return found


def quote_words(text: str, words: set[str]) -> str:
    """The text with these words in double quotes, which keep them whole."""
    return _WORD.sub(lambda word: f'"{word[0]}"' if word[0] in words else word[0], text)


def joined_words(text: str) -> set[str]:
    """The words that have an odd blank inside them, and that EPANET takes for one field each."""
    return set(filter(_joins, _words(text)))


def _words(line: str) -> list[str]:
    return [word for word in _WORD.findall(line) if word[0] != ";" and not word.isspace()]


def _joins(word: str) -> bool:
    return len(word.split()) > 1 and word[0] != '"'
