"""What deserves attention in a run, in an operator's words."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from eps._findings.finding import SEVERITIES, Finding
from eps._results.facts import START, Facts
from eps._results.limits import outcomes_of
from eps._words import capital, span

if TYPE_CHECKING:
    from eps._results.results import Results

__all__ = ["Finding", "findings_of"]


def findings_of(results: Results) -> tuple[Finding, ...]:
    facts = Facts(results)
    found = [finding for source in (_unfinished, _broken_limits) for finding in source(facts)]
    return tuple(sorted(found, key=lambda finding: SEVERITIES.index(finding.severity)))


def _unfinished(facts: Facts) -> Iterator[Finding]:
    if not facts.results.complete:
        whole = span(facts.scenario.times.duration)
        yield Finding(
            "critical", "unfinished", (), facts.end, facts.end,
            f"The run stopped at {facts.clock(facts.end)}, after {span(facts.end.total_seconds())} of {whole}."
            " Its figures cover only that part.",
            "Run it to its end before relying on it.",
        )  # fmt: skip


def _broken_limits(facts: Facts) -> Iterator[Finding]:
    for outcome in outcomes_of(facts):
        if not outcome.holds:
            yield Finding(
                "critical", "limit", outcome.offenders, START, facts.end,
                f"{capital(outcome.text)}.", "Change the operation until the limit holds.",
            )  # fmt: skip
