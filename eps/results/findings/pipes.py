"""Pipes in which water moves too fast."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta

from eps.results.findings.causes import Tracer
from eps.results.findings.diagnosis import Cause, Diagnosis
from eps.results.findings.finding import Finding, Severity
from eps.results.findings.history import SAME_TIME, RunHistory
from steady.common.formatting import counted
from steady.network.network import IMPLAUSIBLE_VELOCITY

_FAST, _VERY_FAST = 3.0, 5.0  # m/s; the first is a common design limit for mains


def high_velocity(run: RunHistory, tracer: Tracer) -> Iterator[Diagnosis]:
    """Valves are left out, because many models give them a nominal diameter."""
    limit, absurd = (run.metres(value, "velocity") for value in (_FAST, IMPLAUSIBLE_VELOCITY))
    links = run.plain("extremes.links")
    links = links.where((links["max_velocity"] > limit) & (links["max_velocity"] <= absurd))
    pipes = links.of(run.without_limit("max_velocity", (name for name in links.ids if name in run.network.pipes)))
    groups: dict[Cause, list[str]] = {}
    for name, time in pipes.sorted_by("max_velocity", descending=True).rows("max_time"):
        groups.setdefault(tracer.of_flow(name, time), []).append(name)
    for cause, names in groups.items():
        for fast in run.split_by_acceptance("high_velocity", pipes.of(names)):
            name, peak, times = fast.ids[0], fast.first("max_velocity"), fast.listed("max_time")
            speed, flow = run.amount(peak, "velocity"), run.amount(fast.first("max_flow"), "flow")
            message = f"Velocity reaches {speed} in pipe {name} at {run.clock(times[0])}, with a flow of {flow}."
            if len(fast) > 1:
                message += f" It passes {run.amount(limit, 'velocity')} in {counted(len(fast), 'pipe')}."
            action = f"Check the diameter of pipe {name}. If it is right, expect high losses and a risk of surge."
            after = times[0] + timedelta(seconds=2 * SAME_TIME)  # a peak as an incident ends is not during it
            if not cause and (meanwhile := tracer.meanwhile(run.network.pipes[name].end, after)):
                message += meanwhile
                action = f"If it is as fast in a run without the incident, check the diameter of pipe {name}."
            severity: Severity = "warning" if peak > run.metres(_VERY_FAST, "velocity") else "note"
            finding = Finding(
                severity,
                "high_velocity",
                tuple(fast.ids),
                min(times),
                max(times),
                message,
                action,
                times[0],
            )
            yield Diagnosis(finding, f"pipe {name}", cause, figure=speed)
