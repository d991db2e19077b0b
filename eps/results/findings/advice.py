"""Keeps the advice of one finding from working against that of another."""

from __future__ import annotations

from dataclasses import replace

from eps.results.findings.diagnosis import Diagnosis
from eps.results.findings.finding import Finding
from steady.common.formatting import named

# When an incident is the cause, the advice of these kinds is on living through it. That of the others is on a
# fault of the element itself, such as a wrong diameter, which it does not have.
_ADVISED_IN_AN_INCIDENT = (
    "isolated", "unserved", "negative_pressure", "low_pressure", "tank_empty", "low_storage", "old_water",
    "low_residual", "implausible", "emitter_backflow",
)  # fmt: skip


def reconciled(diagnoses: list[Diagnosis]) -> list[Diagnosis]:
    """Supply comes before freshness and cost: no advice lowers a tank that another finding needs fuller."""
    needed = {tank for each in diagnoses if not each.finding.accepted for tank in each.keeps_up}

    def checked(diagnosis: Diagnosis) -> Diagnosis:
        tanks = [name for name in diagnosis.draws_down if name in needed]
        if not tanks:
            return diagnosis
        action = (
            f"Do not lower {named('tank', tanks)}: another finding needs more water there. {diagnosis.fallback}"
        )
        return replace(diagnosis, finding=replace(diagnosis.finding, action=action), remedy="keep up")

    return list(map(checked, diagnoses))


def defers_to(consequence: Diagnosis, cause: Diagnosis) -> bool:
    """Whether the only sound advice on a consequence is to deal with its cause."""
    kind, is_incident = consequence.finding.kind, cause.finding.kind == "incident"
    if kind == "limit":
        return consequence.remedy != "elevation" if is_incident else not consequence.remedy
    return is_incident and kind not in _ADVISED_IN_AN_INCIDENT


def referred(diagnosis: Diagnosis, other: Diagnosis) -> Finding:
    """Its finding, with advice that points to the other's."""
    subject = "the other finding on it" if other.subject == diagnosis.subject else other.subject
    return replace(diagnosis.finding, action=f"For {diagnosis.subject}, see the advice for {subject}.")
