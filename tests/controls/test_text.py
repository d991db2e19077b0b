import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controls.profiles import Window
from controls.rules import Action, AllOf, AnyOf, Compare, During, Held, InPeriod, Measure, Not
from controls.text.clock import parse_clock, parse_days, parse_hours, parse_months
from controls.text.conditions import action_text, condition_text, parse_actions, parse_condition
from steady.common.errors import InputError
from steady.common.units import Units
from steady.network.elements import Junction, Pipe, Pump, Tank, Valve
from steady.network.network import Network
from tests.mutation import mutations

AWKWARD_NAMES = ("10", "and", "not", "is", "Süd (2)", "o'clock", '"q"', "a<b", "on", "P-1.2")
NETWORK = Network(
    Units("LPS", "METERS"),
    junctions={name: Junction(name) for name in ("J1", *AWKWARD_NAMES)},
    tanks={"T1": Tank("T1", 10, 2, 0, 6, 10)},
    pipes={"L1": Pipe("L1", "J1", "T1", 100, 100, 100)},
    pumps={name: Pump(name, "J1", "T1", power=5) for name in ("P1", *AWKWARD_NAMES)},
    valves={"V1": Valve("V1", "J1", "T1", 100, "PRV", 30), "V2": Valve("V2", "J1", "T1", 100, "PCV", 50)},
)
LOW = Compare(Measure("level", "T1"), "<", 2)
RUNNING = Compare(Measure("status", "P1"), "=", "open")
PEAK = During(Window(16 * 3600, 19 * 3600))

CONDITIONS = {
    "tank T1 level < 2 m": LOW,
    "TANK T1 Level is below 200 cm": LOW,
    "tank T1\n\tlevel<2": LOW,
    "pump P1 is on": RUNNING,
    "pump P1 status = open": RUNNING,
    "pump P1 is not off": Compare(Measure("status", "P1"), "!=", "closed"),
    "pump P1 speed >= 90 %": Compare(Measure("setting", "P1"), ">=", 0.9),
    "pump P1 power > 0.1 MW": Compare(Measure("power", "P1"), ">", 100),
    "pipe L1 flow ≥ 2 L/s": Compare(Measure("flow", "L1"), ">=", 2),
    "tank T1 drain time < 2 h": Compare(Measure("drain_time", "T1"), "<", 7200),
    "system demand > 50": Compare(Measure("system_demand"), ">", 50),
    "time >= 1 h 30 min": Compare(Measure("time"), ">=", 5400),
    "clock >= 6:30 pm": Compare(Measure("clock"), ">=", 66600),
    "clock between 4 pm and 19:00": PEAK,
    "clock between 23:00 and 07:00 on fri-mon in dec-jan": During(Window(82800, 25200, (0, 4, 5, 6), (1, 12))),
    "weekend": During(Window(days=(5, 6))),
    "day is not mon, wed": Not(During(Window(days=(0, 2)))),
    "tariff period is night": InPeriod("night"),
    "tariff grid period is 'off peak'": InPeriod("off peak", "grid"),
    "tank T1 level < 2 m and not clock between 16:00 and 19:00": AllOf((LOW, Not(PEAK))),
    "tank T1 level < 2 or pump P1 on and clock between 16:00 and 19:00": AnyOf((LOW, AllOf((RUNNING, PEAK)))),
    "(tank T1 level < 2 or pump P1 on) for 10 min": Held(AnyOf((LOW, RUNNING)), 600),
    "pump P1 on and tank T1 level < 2 m for 10 min": AllOf((RUNNING, Held(LOW, 600))),
    "tank T1 level between 1 m and 2 m": AllOf((Compare(LOW.measure, ">=", 1), Compare(LOW.measure, "<=", 2))),
}


@pytest.mark.parametrize("text", CONDITIONS)
def test_conditions(text):
    assert parse_condition(text, NETWORK) == CONDITIONS[text]


def test_actions():
    actions = parse_actions("pump P1 on, pump 10 speed 85% and valve V1 setting 1 bar; pipe L1 closed", NETWORK)
    bar = Action("V1", pytest.approx(10.2, abs=0.005))
    assert actions == (Action("P1", "open"), Action("10", 0.85), bar, Action("L1", "closed"))


def test_the_text_is_what_an_operator_would_say():
    assert condition_text(AllOf((LOW, Not(RUNNING))), NETWORK) == "tank T1 level < 2 m and not pump P1 is on"
    assert action_text(Action("P1", "closed"), NETWORK) == "pump P1 off"
    assert action_text(Action("V1", 30.0), NETWORK) == "valve V1 setting 30 m"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("tank T11 level < 2", "Did you mean 'T1'"),
        ("tank J1 level < 2", "J1 is a junction"),
        ("tank T1 levl < 2", "Did you mean 'level'"),
        ("tank T1 level < 2 psi", "not a length"),
        ("tank T1 level < 2,5 m", "point for decimals"),
        ("tank T1 level 2", "expected a comparison"),
        ("(tank T1 level < 2", "Close the bracket"),
        ("tank T1 level < 2 for 10", "has no unit"),
        ("not pump P1 on for 5 min", "two ways"),
        ("tank T1 level between 1 and 6 ft", "not a clear range"),
        ("clock between 25:00 and 03:00", "not a time of day"),
        ("__import__('os')", "expected a condition"),
        ("", "found nothing"),
        pytest.param("(" * 5000, "nested more than", id="deep"),
    ],
)
def test_faults(text, says):
    with pytest.raises(InputError, match=says):
        parse_condition(text, NETWORK)


def test_clock_words():
    assert [parse_clock(text) for text in ("12 am", "12:30 am", "noon", "12:30 PM", "24:00")] == [
        0, 1800, 43200, 45000, 86400,
    ]  # fmt: skip
    assert parse_hours("11 pm to 07:00") == (82800, 25200)
    assert parse_days(["weekdays", "Sun"]) == (0, 1, 2, 3, 4, 6)
    assert parse_months("nov–feb") == (1, 2, 11, 12)


numbers = st.floats(-1e6, 1e6)
seconds = st.integers(0, 86399).map(float)
names = st.sampled_from(AWKWARD_NAMES)
relations = st.sampled_from(["<", "<=", ">", ">=", "=", "!="])
statuses = st.sampled_from(["open", "closed"])


def subsets(values):
    return st.sets(st.sampled_from(values)).map(lambda chosen: tuple(sorted(chosen)))


windows = st.builds(Window, seconds, seconds, subsets(range(7)), subsets(range(1, 13)))
measures = st.builds(Measure, st.sampled_from(["pressure", "head", "demand", "flow", "setting", "power"]), names)
tests = st.one_of(
    st.builds(Compare, measures, relations, numbers),
    st.builds(Compare, st.builds(Measure, st.sampled_from(["time", "clock"])), relations, seconds),
    st.builds(Compare, st.builds(Measure, st.just("status"), names), st.sampled_from(["=", "!="]), statuses),
    st.builds(During, windows.filter(lambda window: window.start != window.end)),
    st.builds(InPeriod, names, st.none() | names),
)
conditions = st.recursive(
    tests,
    lambda inner: st.one_of(
        st.builds(Not, inner),
        st.builds(Held, inner, seconds),
        *(st.builds(kind, st.lists(inner, min_size=2, max_size=3).map(tuple)) for kind in (AllOf, AnyOf)),
    ),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(conditions, st.builds(Action, names, statuses | numbers))
def test_text_reads_back_as_written(condition, action):
    assert parse_condition(condition_text(condition, NETWORK), NETWORK) == condition
    assert parse_actions(action_text(action, NETWORK), NETWORK) == (action,)


def test_mutated_text_is_read_or_refused():
    refused = 0
    for text in mutations([*CONDITIONS, "pump P1 speed 0.9 and valve V1 setting 30 m"], 3000):
        with contextlib.suppress(InputError):
            parse_actions(text, NETWORK)
        try:
            condition = parse_condition(text, NETWORK)
        except InputError:
            refused += 1
        else:
            assert parse_condition(condition_text(condition, NETWORK), NETWORK) == condition, text
    assert 0 < refused < 3000
