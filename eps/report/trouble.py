"""The elements that the findings are about, which charts and tables show first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from eps.report.view import View
from eps.results.findings import Finding, findings_of


class Symptom(NamedTuple):
    kinds: tuple[str, ...]  # of element
    series: str
    sign: int  # 1 if higher is worse, and -1 if lower is


LOW_PRESSURE, HIGH_PRESSURE = (Symptom(("junction",), "nodes.pressure", sign) for sign in (-1, 1))
HIGH_VELOCITY = Symptom(("pipe", "valve"), "links.velocity", 1)
_OF_LIMITS = {"min_pressure": LOW_PRESSURE, "max_pressure": HIGH_PRESSURE, "max_velocity": HIGH_VELOCITY}
_OF_LIMITS["max_unserved"] = LOW_PRESSURE
_OF_KINDS = dict.fromkeys(("isolated", "unserved", "negative_pressure", "low_pressure"), LOW_PRESSURE)
_OF_KINDS |= {"high_pressure": HIGH_PRESSURE, "high_velocity": HIGH_VELOCITY}


def elements_of(view: View, finding: Finding) -> list[tuple[str, str]]:
    """The kind and ID of each. A node and a link may share an ID; the sentence tells which is meant."""
    network, found, words = view.network, [], finding.message.lower()
    for name in finding.elements:
        kinds = [group[name].kind for group in (network.nodes, network.links) if name in group]
        if kinds:
            named = [kind for kind in kinds if f"{kind} {name.lower()}" in words]
            found.append((min(named or kinds, key=lambda kind: words.find(kind) % (len(words) + 1)), name))
    return found


def troubled(view: View, kind: str) -> list[str]:
    """The elements of one kind that a critical finding or a warning is about, worst first."""
    serious = [each for each in findings_of(view.results) if each.severity != "note"]
    return list(dict.fromkeys(name for each in serious for own, name in elements_of(view, each) if own == kind))


def troubled_first(view: View, kind: str, names: Sequence[str]) -> list[str]:
    rank = {name: place for place, name in enumerate(troubled(view, kind))}
    return sorted(names, key=lambda name: rank.get(name, len(rank)))


def symptom(finding: Finding) -> Symptom | None:
    """The quantity in which a finding shows at its junctions or pipes, if there is one."""
    if finding.kind == "limit":
        return next((each for key, each in _OF_LIMITS.items() if key in finding.message), None)
    if finding.kind == "implausible":
        is_negative = "beyond -" in finding.message
        return HIGH_VELOCITY if "velocity" in finding.message else LOW_PRESSURE if is_negative else HIGH_PRESSURE
    return _OF_KINDS.get(finding.kind)
