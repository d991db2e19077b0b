"""Small scenarios, and comparisons of batches."""

from pathlib import Path

import pandas as pd

import eps

ROOT = Path(__file__).resolve().parents[3]
EXAMPLES = ROOT / "scenarios" / "examples"
ALL_VARIED = {"demand": 0.2, "junction_demand": 0.3, "roughness": 0.1, "pipe_roughness": 0.1}
TANK_AREA = 100.0  # m²


def town(**tables):
    return eps.read(EXAMPLES / "level-control.toml").edit(time={"duration": "24 h"}, **tables)


def draining(**tables):
    """A tank that alone feeds 10 L/s for 4 h, and so falls from 5 m by 1.44 m."""
    diameter = (4 * TANK_AREA / 3.141592653589793) ** 0.5
    base = eps.define(
        name="Draining",
        units={"flow": "L/s", "pressure": "m"},
        time={"duration": "4 h"},
        tanks={"T": {"elevation": 40, "level": 5, "min_level": 0, "max_level": 6, "diameter": diameter}},
        junctions={"A": {"elevation": 0, "demand": 10}},
        pipes={"L": {"start": "T", "end": "A", "length": 1000, "diameter": 150, "roughness": 120}},
    )
    return base.edit(**tables)


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.table, other.table, check_exact=True)
    pd.testing.assert_frame_equal(one.risk, other.risk, check_exact=True)
    assert list(one.bands) == list(other.bands)
    for name in one.bands:
        pd.testing.assert_frame_equal(one.bands[name], other.bands[name], check_exact=True)
