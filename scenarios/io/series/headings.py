"""What a column's heading says about it."""

from __future__ import annotations

import re
import unicodedata

from steady.common.quantities import is_unit

BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATE_WORDS = word_set("date datetime timestamp stamp datum fecha zeitstempel horodatage serial")
HOUR_WORDS = word_set("hour hours hr hh he heure stunde hora ora uur")
TIME_WORDS = DATE_WORDS | HOUR_WORDS | word_set("time ts epoch unix unixtime zeit uhrzeit temps tiempo tijd")


def words(heading: str) -> frozenset[str]:
    """In lower case, without accents or brackets: "OPCQuality (raw)" gives "opc" and "quality"."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", BRACKETED.sub(" ", heading)))
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", plain)
    return frozenset(re.findall(r"[^\W_]+", spaced.lower()))


def heading_unit(heading: str) -> str:
    """From "Flow (L/s)", "Flow [L/s]", "Flow in L/s" or "flow_lps"."""
    if bracketed := [text.strip() for text in BRACKETED.findall(heading)]:
        return next(filter(is_unit, bracketed), bracketed[-1])
    last = re.split(r"[ _,]", heading)[-1]
    # "Flow in" is not in inches.
    return last if "/" in last or (is_unit(last) and last.lower() not in ("in", "w")) else ""
