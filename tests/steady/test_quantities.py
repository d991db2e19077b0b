import datetime
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steady.common.errors import InputError
from steady.common.formatting import duration_text
from steady.common.quantities import parse_duration, parse_quantity
from steady.common.units import Units
from steady.network.network import Fluid, Network

METRIC = Network(units=Units("LPS", "METERS"))
US = Network()


@pytest.mark.parametrize(
    ("value", "seconds"),
    [
        (90, 90),
        (datetime.timedelta(hours=2), 7200),
        ("36 h", 129600),
        ("20min", 1200),
        ("1:30", 5400),
        ("48:00:05", 172805),
        ("2 Days", 172800),
        ("1 h\u00a030 min", 5400),
        ("0", 0),
    ],
)
def test_durations(value, seconds):
    assert parse_duration(value) == seconds


@pytest.mark.parametrize(
    "value", [True, None, math.nan, math.inf, -1, 10**400, "24", "20 m", "-2 h", "1,5 h", "1e999 s", "", "1:75"]
)
def test_bad_durations_come_with_a_remedy(value):
    with pytest.raises(InputError) as error:
        parse_duration(value)
    assert error.value.problems[0].remedy


@pytest.mark.parametrize(
    ("value", "quantity", "network", "expected"),
    [
        ("35 psi", "pressure", METRIC, 24.62),
        ("2 bar", "pressure", US, 29.01),
        ("10 m", "pressure", US, 14.22),
        ("35 psi", "pressure", Network(units=METRIC.units, fluid=Fluid(specific_gravity=2)), 12.31),
        ("36 m³/h", "flow", METRIC, 10),
        ("1 cfs", "flow", US, 448.83),
        ("1 ML/d", "flow", METRIC, 11.574),
        ("12 in", "diameter", METRIC, 304.8),
        ("0.012 in", "roughness", US, 1),
        ("1 km", "length", US, 3280.8),
        ("2 cm2", "area", US, 200),
        (7, "length", US, 7),
    ],
)
def test_quantities(value, quantity, network, expected):
    assert parse_quantity(value, quantity, network) == pytest.approx(expected, rel=5e-4)


def test_the_networks_own_unit_is_exact():
    assert parse_quantity("35.1 psi", "pressure", US) == 35.1


@pytest.mark.parametrize("value", [False, math.nan, "nan", "inf m", "1e999 m", "3 L/s", "1,5 m", "10³ m", [1]])
def test_bad_quantities(value):
    with pytest.raises(InputError):
        parse_quantity(value, "length", METRIC)


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1e9))
def test_duration_text_reads_back(seconds):
    assert parse_duration(duration_text(seconds)) == seconds


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("0123456789.,:e-+ hmindsft³/", max_size=12))
def test_any_text_is_a_finite_number_or_an_input_error(text):
    for parse in (parse_duration, lambda value: parse_quantity(value, "flow", US)):
        try:
            assert math.isfinite(parse(text))
        except InputError as error:
            assert error.problems[0].remedy
