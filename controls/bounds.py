"""The bounds on times and pump speeds, wherever a user gives one."""

from steady.network.checks import Range

MAX_SECONDS = 2_000_000_000  # any time: about 63 years
MAX_SPEED = 3.0  # of a scheduled or controlled pump, so that hertz or percent are not taken for a ratio

SECONDS = Range(0.0, MAX_SECONDS, f"a time from 0 to {MAX_SECONDS:,} seconds")
TIME_STEP = Range(1.0, MAX_SECONDS, f"a time from 1 to {MAX_SECONDS:,} seconds")
DURATION = Range(1e-3, MAX_SECONDS, "a time above zero")
INTERVAL = Range(1.0, MAX_SECONDS, "a time of 1 second or more")  # between a controller's samples
SPEED = Range(0.0, MAX_SPEED, f"a share of full speed, such as 0.9, up to {MAX_SPEED:g}")
RUNNING_SPEED = SPEED._replace(low=0.01)
