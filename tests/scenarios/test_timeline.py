import datetime

import pytest

from controls.profiles import Series, Timetable, Window
from scenarios.scenario import Times
from scenarios.timeline import steps

HOUR, DAY = 3600, 86400
SUNDAY = datetime.date(2027, 1, 31)


def hours(profile, duration, **times):
    return [(time / HOUR, value) for time, value in steps(profile, Times(duration * HOUR, **times))]


def test_a_window_over_midnight_belongs_to_the_day_on_which_it_opens():
    saturday_night = Timetable(((Window(22 * HOUR, 6 * HOUR, days=(5,)), 1.0),))
    assert hours(saturday_night, 48, date=SUNDAY, clock_start=2 * HOUR) == [(0, 1), (4, 0)]


def test_the_last_open_window_wins_and_months_turn_at_midnight():
    timetable = Timetable(((Window(months=(2,)), 1.0), (Window(HOUR, 2 * HOUR), 2.0)), default=5.0)
    assert hours(timetable, 30, date=SUNDAY) == [(0, 5), (1, 2), (2, 5), (24, 1), (25, 2), (26, 1)]


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (Series((HOUR, 2 * HOUR, DAY), (1, 2, 3)), [(0, 1), (2, 2)]),
        (Series((HOUR, 2 * HOUR), (1, 2), period=3 * HOUR), [(0, 2), (1, 1), (2, 2), (4, 1)]),
        (Series((HOUR, 6 * DAY), (1, 2), "clock", 7 * DAY), [(0, 2), (3, 1)]),
        (Series((0, 20850 * DAY), (1, 2), "calendar"), [(0, 1), (2, 2)]),  # 1 February 2027
        (Series((0, 2 * HOUR), (0, 4), interpolate=True), [(0, 1), (1, 3), (2, 4)]),
    ],
)
def test_series(series, expected):
    assert hours(series, 4, date=SUNDAY, clock_start=22 * HOUR) == expected
