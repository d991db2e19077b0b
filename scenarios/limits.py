"""The kinds of limit that a scenario can set.

Each is declared once, as an entry of `LIMIT_KINDS`. The scenario reader, `Results.check`, findings, reports,
batches and the optimiser all work from that entry. A limit on a statistic that runs already keep needs nothing
else. A new statistic must also be kept by the run, and be read by `eps.results.limits`,
`eps.studies.batch.figures` and `eps.studies.optimize.limits`. tests/eps/test_limits_agree.py tests every entry
in all three. Limits on water quality are the exception: all three test them by an ordinary run.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

# What a run keeps for each element. "lowest", "highest" and "final" are of the head above the node's elevation,
# which is a junction's pressure or a tank's level. Extremes are over every hydraulic step.
Statistic = Literal["lowest", "highest", "final", "fastest", "starts", "unserved", "cost"]


@dataclass(frozen=True)
class LimitKind:
    """What one kind of limit measures, over which elements, and in which sense."""

    statistic: Statistic
    quantity: str  # which gives the unit; see `controls.text.values`
    element: Literal["junction", "tank", "link", "pump", "node"]
    label: str  # in reports, before the bound
    advice: str  # in the finding, when the limit is broken
    is_lower: bool = False  # the bound is a minimum, not a maximum
    is_total: bool = False  # the bound is on the sum over the elements, not on each
    needs_supply: bool = False  # an element that is cut off from every source breaks it, whatever the bound
    per_day: bool = False  # the bound is on the worst day, where the days are each 24 h from the start of the run
    series: str = ""  # "age" or "concentration": the statistic is of that, and runs must simulate it

    def margin(self, value: Any, bound: Any) -> Any:
        """How far a value, or an array of them, is on the safe side of its bound. Negative is beyond it."""
        return value - bound if self.is_lower else bound - value


LIMIT_KINDS = {
    "min_pressure": LimitKind(
        "lowest", "pressure", "junction", "Pressure at least", is_lower=True, needs_supply=True,
        advice="Keep more head in that zone at that time: a fuller tank, another pump or a higher setting.",
    ),
    "max_pressure": LimitKind(
        "highest", "pressure", "junction", "Pressure at most",
        advice="Lower the pump's speed or the valve's setting for that zone.",
    ),
    "max_velocity": LimitKind(
        "fastest", "velocity", "link", "Velocity at most",
        advice="Spread the flow over more hours or more mains.",
    ),
    "min_level": LimitKind(
        "lowest", "length", "tank", "Tank level at least", is_lower=True,
        advice="Start its pumps sooner, or at a higher level.",
    ),
    "max_level": LimitKind(
        "highest", "length", "tank", "Tank level at most",
        advice="Stop its pumps sooner, or at a lower level.",
    ),
    "end_level": LimitKind(
        "final", "length", "tank", "Final level at least", is_lower=True,
        advice="Pump for longer towards the end of the run.",
    ),
    "max_starts": LimitKind(
        "starts", "number", "pump", "Pump starts at most",
        advice="Widen the band between start and stop, or share the duty among more pumps.",
    ),
    "max_starts_per_day": LimitKind(
        "starts", "number", "pump", "Pump starts a day at most", per_day=True,
        advice="Widen the band between start and stop, or share the duty among more pumps.",
    ),
    "max_unserved": LimitKind(
        "unserved", "volume", "junction", "Water unserved at most", is_total=True,
        advice="Restore the supply sooner, or hold more in storage.",
    ),
    "max_cost": LimitKind(
        "cost", "number", "pump", "Cost at most", is_total=True,
        advice="Move pumping to cheaper hours.",
    ),
    "max_age": LimitKind(
        "highest", "number", "node", "Water age at most", series="age",
        advice="Keep less water in storage, or turn it over faster.",
    ),
    "min_concentration": LimitKind(
        "lowest", "number", "node", "Concentration at least", is_lower=True, series="concentration",
        advice="Raise the dose, dose again nearer that place, or get the water there sooner.",
    ),
    "max_concentration": LimitKind(
        "highest", "number", "node", "Concentration at most", series="concentration",
        advice="Lower the dose upstream; or, if the chemical forms in the network, get the water there sooner.",
    ),
}  # fmt: skip
