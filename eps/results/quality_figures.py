"""Key figures of water quality, and whether it has settled. All come from the extremes of the nodes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from eps.results.reader import RunReader
from steady.common.units import DAY, HOUR, WEEK

if TYPE_CHECKING:
    import pandas as pd

# For each figure: its series, which extreme of it, and how tables name it.
QUALITY_FIGURES = {
    "max_age": ("age", "max", "Oldest water"),
    "min_concentration": ("concentration", "min", "Lowest concentration"),
    "max_concentration": ("concentration", "max", "Highest concentration"),
}
# In a mixed tank of residence time τ, the age after a time t falls short of its settled value by the share
# exp(-t/τ). That is also its rate of rise, in hours per hour, and is under 2 % once t is four times the age.
_SETTLED_RISE, _SETTLED_AFTER = 0.02, 4.0
_PIPES_SETTLED_AFTER = 2.0  # a pipe forgets its first water sooner; for runs too short to show a trend


def quality_extremes(run: RunReader, series: str) -> pd.DataFrame | None:
    """By node, for "age", "concentration" or "trace". None if that was not simulated."""
    name = f"extremes.{series}"
    return run.table(name) if name in run.results.builders else None


def served_nodes(run: RunReader) -> list[str]:
    """The junctions that draw water, or all of them if none does."""
    return run.customers or list(run.network.junctions)


def quality_figures(run: RunReader) -> dict[str, Any]:
    """At customers, each with its node and time. A run has only those of what it simulated."""
    figures: dict[str, Any] = {}
    for figure, (series, end, _) in QUALITY_FIGURES.items():
        if (extremes := quality_extremes(run, series)) is None:
            continue
        values, found = extremes.loc[served_nodes(run), end].dropna(), (None, None, None)
        if len(values):
            node = values.idxmax() if end == "max" else values.idxmin()
            found = values[node], node, extremes.at[node, f"{end}_time"]
        figures |= dict(zip((figure, f"{figure}_node", f"{figure}_seconds"), found, strict=True))
    if "max_age" in figures:
        figures["ages_settled"] = run.end.total_seconds() > 0 and unsettled_ages(run).empty
    return figures


def unsettled_ages(run: RunReader) -> pd.Series:
    """The tanks and customers whose age has not settled, with the hours that it gained in the last day.

    The gain is NaN if the run has no two whole days to compare. The greatest gain, or else age, comes first.
    """
    import pandas as pd

    extremes = quality_extremes(run, "age")
    if extremes is None:
        return pd.Series(dtype=float)
    nodes = extremes.loc[[*run.network.tanks, *served_nodes(run)]]
    age = nodes["last_day_max"].fillna(nodes["end"]).sort_values(ascending=False, kind="stable")
    gain = (nodes["last_day_max"] - nodes["day_before_max"]).loc[age.index]
    is_steady = gain.abs() <= _SETTLED_RISE * DAY / HOUR
    is_piped = gain.isna() & ~age.index.isin(list(run.network.tanks))
    is_flushed = np.where(is_piped, _PIPES_SETTLED_AFTER, _SETTLED_AFTER) * age <= run.end.total_seconds() / HOUR
    return gain[~is_steady & ~is_flushed].sort_values(ascending=False, kind="stable")


def is_stagnant(run: RunReader) -> pd.Series:
    """By node: whether after two weeks or more it still has only the water that it began with."""
    ages, seconds = run.table("extremes.age"), run.end.total_seconds()
    return (ages["last_day_min"] >= (1 - _SETTLED_RISE) * (seconds - DAY) / HOUR) & (seconds >= 2 * WEEK)
