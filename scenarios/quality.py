"""The water-quality input of a scenario, as plain data. Numbers are as an .inp file gives them.

A concentration is a mass per litre, in whatever mass `Quality.unit` names. Lengths are feet with US flow
units, and metres otherwise. Reaction coefficients are per day, and negative for decay.

`scenarios.validation.quality.analyses` turns a request such as "age" or "model" into what is to be simulated,
and refuses it if the input that it needs is faulty.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple

from steady.common.errors import Problem
from steady.common.frozen import freeze_fields
from steady.network.checks import NOT_NEGATIVE, Range
from steady.network.declarations import IdOf, Numeric

HOW_TO_RUN = "The model has water-quality input for"  # begins a note that a run with quality leaves out
FRACTION = Range(1e-30, 1.0, "a share above 0 and at most 1")


class QualityAnalysis(NamedTuple):
    """One thing to simulate. `node` is the ID of the node whose water a trace follows."""

    kind: Literal["age", "chemical", "trace"]
    node: str | None = None

    def __str__(self) -> str:
        return self.kind if self.node is None else f"{self.kind} {self.node}"


@dataclass(frozen=True)
class QualitySource:
    """Where the chemical enters. S is `strength` times the factor of `pattern`, which is 1 if there is none.

    - "concentration" (CONCEN): water that enters the network at the node has the concentration S.
    - "mass" (MASS): S, a mass per minute, is added to the water that leaves the node.
    - "flow_paced" (FLOWPACED): the concentration of the water that leaves is raised by S.
    - "setpoint" (SETPOINT): it is raised to S, if it is lower.
    """

    kind: Literal["concentration", "mass", "flow_paced", "setpoint"] = "concentration"
    strength: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    pattern: Annotated[str | None, IdOf("pattern")] = None


@dataclass(frozen=True)
class TankMixing:
    """How water mixes in a tank: EPANET's MIXED, 2COMP, FIFO or LIFO.

    `fraction` is the mixing zone's share of the tank's maximum volume. Only "two_compartment" uses it.
    """

    model: Literal["mixed", "two_compartment", "fifo", "lifo"] = "mixed"
    fraction: Annotated[float, Numeric("number", FRACTION)] = 1.0


@dataclass(frozen=True)
class UnusableLine:
    """A faulty line of an .inp file's quality input. It is written out again, and hydraulics run in spite of it.

    `setting` is the field of `Quality` that the line was meant to give, and `element` the node or pipe, if any.
    """

    section: str
    text: str
    setting: str
    element: str
    problem: Problem = field(compare=False)


@dataclass(frozen=True)
class Quality:
    """All of a scenario's water-quality input. Nothing is simulated unless `run`, or the caller, asks for it.

    Attributes:
        run: What every run simulates: any of "age", "chemical", "trace" with a node's ID, and "model".
            A limit on age or concentration adds what it needs, unless this is "none".
        analysis: What "model" stands for; the QUALITY option of an .inp file.
        trace_node: The node that is traced if `analysis` is "trace".
        chemical: The chemical's name.
        unit: The unit of its concentration. This is only a label.
        initial_age: Hours at the start, by node; 0 where none is given. A reservoir keeps its value.
        initial_concentration: The same for the chemical. An .inp file's [QUALITY] gives ages if its QUALITY
            option is AGE, and otherwise concentrations. A trace always starts at 0.
        sources: Sources of the chemical, by node.
        mixing: Mixing models, by tank. Any other tank is completely mixed.
        bulk: The bulk reaction coefficient k of pipes and tanks that have none of their own.
        bulk_order: The order n in pipes: dC/dt = k·Cⁿ. A negative order means Michaelis-Menten kinetics.
        tank_order: The order in tanks. It does not follow `bulk_order`.
        limiting_potential: The concentration CL at which bulk growth or decay stops, so that
            dC/dt = k·|CL - C|·Cⁿ⁻¹; 0 for none. With a negative order it is the half-rate concentration.
        wall: The wall reaction coefficient of pipes that have none of their own: a length per day at
            first order, and a mass per area per day at order zero.
        wall_order: 0 or 1.
        roughness_correlation: F. Unless it is 0, it replaces `wall` by F/C (Hazen-Williams),
            F/|ln(e/d)| (Darcy-Weisbach) or F·n (Manning).
        diffusivity: Of the chemical. Above 1e-4 it is relative to chlorine in water at 20 °C, 1.3e-8 ft²/s;
            otherwise it is in ft²/s or m²/s. With 0, mass transfer does not limit wall reactions.
        pipe_bulk: Bulk coefficients, by pipe.
        pipe_wall: Wall coefficients, by pipe.
        tank_bulk: Bulk coefficients, by tank.
        unusable: Faulty lines of an .inp file. A run that needs one of them is refused.

    Example:
        >>> town = eps.read("town.inp").edit(quality={"run": "age", "mixing": {"T1": "fifo"}})
        >>> town.quality.run, town.quality.mixing["T1"].model
        (('age',), 'fifo')
    """

    run: tuple[str, ...] = ()
    analysis: Literal["none", "age", "chemical", "trace"] = "none"
    trace_node: Annotated[str | None, IdOf("node")] = None
    chemical: str = "Chemical"
    unit: str = "mg/L"
    initial_age: Mapping[str, float] = field(default_factory=dict)
    initial_concentration: Mapping[str, float] = field(default_factory=dict)
    sources: Mapping[str, QualitySource] = field(default_factory=dict)
    mixing: Mapping[str, TankMixing] = field(default_factory=dict)
    bulk: Annotated[float, Numeric("number")] = 0.0
    bulk_order: Annotated[float, Numeric("number")] = 1.0
    tank_order: Annotated[float, Numeric("number")] = 1.0
    limiting_potential: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 0.0
    wall: Annotated[float, Numeric("number")] = 0.0
    wall_order: Annotated[float, Numeric("number")] = 1.0
    roughness_correlation: Annotated[float, Numeric("number")] = 0.0
    diffusivity: Annotated[float, Numeric("number", NOT_NEGATIVE)] = 1.0
    pipe_bulk: Mapping[str, float] = field(default_factory=dict)
    pipe_wall: Mapping[str, float] = field(default_factory=dict)
    tank_bulk: Mapping[str, float] = field(default_factory=dict)
    unusable: tuple[UnusableLine, ...] = ()

    def __post_init__(self) -> None:
        freeze_fields(self)

    def unit_of(self, series: str) -> str:
        """Of "age", "concentration" or "trace"."""
        return {"age": "h", "concentration": self.unit, "trace": "%"}[series]

    def _coefficients(self) -> list[float]:
        own = (*self.pipe_bulk.values(), *self.pipe_wall.values(), *self.tank_bulk.values())
        return [self.bulk, self.roughness_correlation or self.wall, *own]

    @property
    def decays(self) -> bool:
        """Whether the chemical decays anywhere."""
        return min(self._coefficients()) < 0

    @property
    def has_chemical(self) -> bool:
        """Whether any of it is there at the start, is dosed, or can form."""
        doses = (source.strength for source in self.sources.values())
        return any(self.initial_concentration.values()) or any(doses) or max(self._coefficients()) > 0


# The fields of `Quality` that hold a value for each element, and the kind of element.
BY_ELEMENT = {
    "initial_age": "node",
    "initial_concentration": "node",
    "sources": "node",
    "mixing": "tank",
    "pipe_bulk": "pipe",
    "pipe_wall": "pipe",
    "tank_bulk": "tank",
}
