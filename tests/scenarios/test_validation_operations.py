import math
from dataclasses import fields, replace
from pathlib import Path

import pytest

import scenarios
from controls.controllers import Modulation, Schedule, SpeedLoop, Station
from controls.profiles import Series, Timetable, Window
from controls.rules import Measure
from scenarios.scenario import Incident, Limit, read
from scenarios.tariffs import Period, PriceBlock, Tariff
from scenarios.validation.scenario import problems

LEVEL = Measure("level", "T1")
NIGHT = Window(82800, 25200)
SOUND = {
    "schedules": Schedule("P3", Timetable(((NIGHT, 1.0),))),
    "stations": Station("works", ("P1", "P2"), LEVEL, (3,), (5,)),
    "speed_loops": SpeedLoop("loop", ("P1",), LEVEL, 4, 0.1),
    "modulations": Modulation("PRV1", LEVEL, ((0, 20), (5, 30))),
    "incidents": Incident("fire", ("J9",), flow=30),
    "tariffs": Tariff("grid", 0.2, (Period("night", NIGHT, 0.1),), currency="GBP"),
    "limits": Limit("min_level", 1, ("T1",)),
}
TOWN = replace(
    read(Path(scenarios.__file__).parent / "examples" / "town.inp"),
    **{key: (item,) for key, item in SOUND.items()},
)


def faults(key, *others, **changes):
    return [
        str(problem) for problem in problems(replace(TOWN, **{key: (replace(SOUND[key], **changes), *others)}))
    ]


@pytest.mark.parametrize(
    ("key", "changes", "says"),
    [
        ("schedules", {"link": "CV1"}, "check valve"),
        ("schedules", {"profile": Series((0,), (-1,))}, "zero or more"),
        ("schedules", {"profile": Series((0,), (1,), "calendar")}, "the run has none"),
        ("stations", {"pumps": ("P1", "L1")}, "no pump 'L1'"),
        ("stations", {"pumps": ("P1", "P1")}, "twice"),
        ("stations", {"start_below": (3, 2)}, "2 start_below and 1 stop_above"),
        ("stations", {"start_below": (3, 2, 1), "stop_above": (5, 5, 5)}, "2 pumps"),
        ("stations", {"start_below": (Timetable(((NIGHT, 5),), 3),)}, "not below stop_above 5 at 00:00"),
        ("stations", {"measure": Measure("clock")}, "quantity that it follows"),
        ("stations", {"max_starts_per_hour": 0}, "whole number"),
        ("speed_loops", {"interval": 0}, "1 second or more"),
        ("speed_loops", {"gain": 0}, "does nothing"),
        ("speed_loops", {"min_speed": 1.1}, "above its max_speed"),
        ("modulations", {"valve": "P1"}, "no valve"),
        ("modulations", {"curve": ((5, 20), (0, 30))}, "measure rising"),
        ("incidents", {"elements": ("T1",)}, "no junction"),
        ("incidents", {"flow": 0}, "above zero"),
        ("incidents", {"duration": -1}, "above zero"),
        ("tariffs", {"demand_window": 420}, "divides a day"),
        ("tariffs", {"blocks": (PriceBlock(9, 0), PriceBlock(3, 0))}, "do not rise"),
        ("tariffs", {"periods": (Period("winter", Window(months=(1,)), 1),)}, "the run has none"),
        ("limits", {"elements": ("J9",)}, "no tank"),
        ("limits", {"value": None}, "the value is None"),
    ],
)
def test_one_fault_gives_one_problem(key, changes, says):
    (fault,) = faults(key, **changes)
    assert says in fault


def test_a_band_may_move_past_its_own_ends():
    weekend = replace(NIGHT, days=(5, 6))
    start, stop = Timetable(((weekend, 6),), 3), Timetable(((NIGHT, 7),), 5)
    assert faults("stations", start_below=(start,), stop_above=(stop,)) == []
    assert faults(
        "stations", start_below=(Timetable(((NIGHT, 6),), 3),), stop_above=(Timetable(((weekend, 7),), 5),)
    )


def test_records_that_clash():
    assert "station works has pump P1" in faults("stations", replace(SOUND["stations"], name="other"))[0]
    assert "every other pump" in faults("tariffs", Tariff("other"))[0]
    assert "one currency" in faults("tariffs", Tariff("other", pumps=("P1",), currency="EUR"))[0]
    assert "twice" in faults("schedules", SOUND["schedules"])[0]
    assert "twice for T1" in faults("limits", SOUND["limits"])[0]


@pytest.mark.parametrize("key", SOUND)
def test_no_field_lets_nonsense_through(key):
    assert faults(key) == []
    for field in fields(SOUND[key]):
        for nonsense in (math.nan, math.inf, {}, [[]], (None,), object()):
            assert faults(key, **{field.name: nonsense}), (field.name, nonsense)
