"""The page that shows a forecast after the last week of its history."""

from __future__ import annotations

from typing import Any

import pandas as pd

from eps.report import blocks, charts


def daily_means(expected: pd.DataFrame) -> pd.DataFrame:
    """A row for each zone, and a column for each date."""
    days = expected.groupby(expected.index.strftime("%a %d %b"), sort=False)
    counts = days.size()
    return days.mean().rename(lambda day: day if counts[day] >= 0.9 * counts.max() else f"{day} (part)").T


def forecast_page(
    title: str, history: pd.DataFrame, expected: pd.DataFrame, band: list[pd.DataFrame], share: float
) -> blocks.Page:
    """`band` is the low and high tables, or empty. It should hold `share` of the readings."""
    recent = history.loc[history.index[-1] - pd.Timedelta(days=7) :]
    before, after = (table.index.tz_localize(None).to_numpy() for table in (recent, expected))
    panels = []
    for name in expected:
        traces = [charts.line(before, recent[name], "Measured", "", charts.INK, width=1.2)]
        if band:
            shade: dict[str, Any] = {"fill": "tonexty", "fillcolor": charts.tint(charts.BLUE, 0.2)}
            traces.append(charts.line(after, band[0][name], "Low", "", width=0, showlegend=False))
            traces.append(charts.line(after, band[1][name], f"{share * 100:g} % band", "", width=0, **shade))
        traces.append(charts.line(after, expected[name], "Forecast", ""))
        panels.append(
            charts.Panel(str(name), traces, {"xaxis": {"type": "date", "tickformat": "%H:%M\n%a %-d %b"}})
        )
    caption = "The forecast knows nothing of the weather or of planned work."
    if band:
        caption += " The band is for each step by itself, and comes from the errors of recent trial forecasts."
    means = daily_means(expected)
    notes = [blocks.Alert("note", note) for note in expected.attrs["notes"]]
    top: list[blocks.Block] = [blocks.Alerts(notes, shown=3)] if notes else []
    top.append(blocks.table({"Zone": means.index, **means}, "Mean demand forecast, in the units of the history"))
    top.append(blocks.Chart("forecast", "The last week and the forecast", panels, caption))
    period = f"{expected.index[0]:%a %d %b %Y %H:%M} to {expected.index[-1]:%a %d %b %Y %H:%M}"
    return blocks.Page(f"Demand forecast: {title}", period, top)
