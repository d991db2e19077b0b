"""All that the browser can ask for.

Every value is a number or a short text, and any other key is refused. No key of a scenario file passes through
from the browser, so it has no way to name a file.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, TypeAdapter, ValidationError

from eps.app.bounds import MAX_PERIODS
from steady.common.errors import InputError, Problem

Id = Annotated[str, StringConstraints(max_length=500)]
Typed = Annotated[str, StringConstraints(max_length=2000, strip_whitespace=True)]  # like "4.5" or "35 psi"
Name = Annotated[str, StringConstraints(max_length=60, strip_whitespace=True)]
DateOrder = Literal["day-first", "month-first", "year-first"]
EditableLimit = Literal[
    "min_pressure", "max_pressure", "min_level", "max_level", "end_level", "max_starts_per_day", "max_starts",
    "max_velocity", "max_unserved", "max_cost",
]  # fmt: skip
EDITABLE_LIMITS = get_args(EditableLimit)


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class SetLevel(Message):
    """`when` is the label of a part of the day, or empty for the whole day."""

    action: Literal["level"]
    duty: Id
    band: Annotated[int, Field(ge=0)]
    end: Literal["start", "stop"]
    level: Typed
    when: Id = ""


class FollowLevel(Message):
    """Gives start and stop levels to a pump that has none."""

    action: Literal["follow"]
    duty: Id


class SetHours(Message):
    action: Literal["hours"]
    pump: Id
    hours: Typed


class SetStartingLevel(Message):
    action: Literal["starting_level"]
    tank: Id
    level: Typed


class StartFromExport(Message):
    """Uses the export that was last uploaded. `tags` has the tag of each sensor, such as "tank T1 level"."""

    action: Literal["scada"]
    tags: dict[Id, Id]
    at: Name = ""
    dates: DateOrder | Literal[""] = ""


class ScaleDemand(Message):
    action: Literal["demand"]
    percent: Typed


class PricePeriod(Message):
    name: Id
    hours: Typed
    price: Typed
    days: Typed = ""
    months: Typed = ""


class SetPrices(Message):
    action: Literal["prices"]
    meter: Id
    price: Typed
    currency: Name = ""
    demand_charge: Typed = ""
    periods: Annotated[list[PricePeriod], Field(max_length=MAX_PERIODS)] = []


class SetLimit(Message):
    action: Literal["limit"]
    limit: EditableLimit
    value: Typed


class AddIncident(Message):
    action: Literal["incident"]
    kind: Literal["outage", "closure", "fire"]
    element: Id
    at: Name
    duration: Name = ""
    flow: Name = ""


class Undo(Message):
    action: Literal["undo"]
    change: int


class ShareEvents(Message):
    """Whether today's operation also faces the trial's demand and incidents."""

    action: Literal["share"]
    shared: bool


class SetRunLength(Message):
    action: Literal["length"]
    hours: int


class ManageTrial(Message):
    action: Literal["new", "copy", "delete", "select", "rename"]
    trial: int
    name: Name = ""


class StartSearch(Message):
    action: Literal["search"]
    seconds: int
    margin: Name = "5"
    keep: Typed = ""  # pumps that keep today's controls, with commas between


class StopSearch(Message):
    action: Literal["stop"]


AnyMessage = (
    SetLevel | FollowLevel | SetHours | SetStartingLevel | StartFromExport | ScaleDemand | SetPrices | SetLimit
    | AddIncident | Undo | ShareEvents | SetRunLength | ManageTrial | StartSearch | StopSearch
)  # fmt: skip
_READER: TypeAdapter[AnyMessage] = TypeAdapter(Annotated[AnyMessage, Field(discriminator="action")])


def read_message(body: bytes) -> AnyMessage:
    try:
        return _READER.validate_json(body)
    except ValidationError as error:
        raise InputError(
            Problem(each["msg"][:200], key=".".join(map(str, each["loc"][1:]))) for each in error.errors()[:5]
        ) from None


@contextmanager
def in_field(name: str) -> Iterator[None]:
    """Any fault that is found inside is shown beside the page's field of this name."""
    try:
        yield
    except InputError as error:
        raise InputError(replace(problem, key=name) for problem in error.problems) from None
