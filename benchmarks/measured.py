"""Judge calibration and demand forecasts on records that they were not given.

calibrate  Fit the uncalibrated C-Town to its records. Then, every 12 h of later records, start from the
           recorded levels and statuses alone: score pressures and pump flows there, and the next day's levels.
forecast   Forecast ten real districts' inflow for a week, from all that came before it.
band       Count the readings that fall outside the 90 % band, in other weeks of the same districts.

The records are in ../shared/measured: see benchmarks/README.md.
"""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import eps
from eps.studies.forecast.run import forecast_tables

DATA = Path(__file__).resolve().parents[2] / "shared" / "measured"
DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)
FIXED_HOLIDAYS = [
    "01-01",
    "01-06",
    "04-25",
    "05-01",
    "06-02",
    "08-15",
    "11-01",
    "11-03",
    "12-08",
    "12-25",
    "12-26",
]
HOLIDAYS = [f"{year}-{day}" for year in (2021, 2022, 2023) for day in FIXED_HOLIDAYS] + [
    "2021-04-05",
    "2022-04-18",
]


def scada(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path).drop(columns="ATT_FLAG")
    table.index = pd.to_datetime(table.pop("DATETIME"), format="%d/%m/%y %H")

    def measure(heading: str) -> str:
        letter, name = heading.split("_")
        link = "valve" if name.startswith("V") else "pump"
        return {
            "L": "tank {} level",
            "P": "junction {} pressure",
            "F": link + " {} flow",
            "S": link + " {} status",
        }[letter].format(name)

    return table.rename(columns=measure)


def uncalibrated(start: pd.Timestamp) -> eps.Scenario:
    """Billed demands, each on its zone's pattern, which is flat."""
    billed = pd.read_csv(DATA / "ctown" / "demands.csv").to_numpy()
    return eps.read(DATA / "ctown" / "uncalibrated.inp").edit(
        time={"start": start.to_pydatetime(), "duration": "24 h", "report_step": "1 h"},
        patterns={zone: {"factors": [1]} for zone in set(billed[:, 2])},
        junctions={name: {"demand": base, "pattern": zone} for name, base, zone in billed},
    )


def calibrate(later: Path | None, first: str | None) -> tuple[list[float], list[str]]:
    known = scada(DATA / "ctown" / "scada.csv")
    known, unseen = (known, scada(later).loc[first:].iloc[:672]) if later else (known.iloc[:504], known.iloc[504:])
    began = time.perf_counter()
    model = eps.calibrate(uncalibrated(known.index[0]), eps.measurements(known)).scenario
    print(f"calibrated in {time.perf_counter() - began:.0f} s")
    named = {
        word: {c: c.split()[1] for c in unseen if c.endswith(word)}
        for word in ("level", "pressure", "flow", "status")
    }
    pressures, flows, levels = [], [], []
    for at in unseen.index[:-24:12]:
        state = eps.measurements(unseen.loc[:at, [*named["level"], *named["status"]]].tail(2))
        now, seen = eps.start_from(model, state, at), unseen.loc[at]
        held = eps.simulate(now.edit(remove={"controls": True, "rules": True, "stations": True}), duration="1 h")
        pressures += [held.nodes["pressure"][n].iloc[0] - seen[c] for c, n in named["pressure"].items()]
        flows += [
            held.links["flow"][n].iloc[0] / seen[c] - 1
            for c, n in named["flow"].items()
            if seen[c] > 0 and "pump" in c
        ]
        ahead = eps.simulate(now, duration=DAY).nodes["pressure"].reindex(pd.timedelta_range(HOUR, DAY, freq=HOUR))
        levels.append(
            ahead[list(named["level"].values())].to_numpy()
            - unseen.loc[at + HOUR : at + DAY, list(named["level"])].to_numpy()
        )
    figures = [
        np.sqrt(np.mean(np.square(pressures))),
        np.mean(~(np.abs(flows) <= 0.05)),
        np.sqrt(np.mean(np.square(levels))),
    ]
    return figures, ["pressure RMSE (m)", "share of pump flows over 5 % out", "next day's level RMSE (m)"]


def inflows(later: Path | None) -> pd.DataFrame:
    table = pd.read_excel(later) if later else pd.read_csv(DATA / "bwdf" / "inflow.csv")
    times = pd.to_datetime(table.pop(table.columns[0]), format="%d/%m/%Y %H:%M")
    return table.set_index(times).groupby(level=0).mean().asfreq(HOUR)


def band(later: Path | None, weeks: str | None) -> tuple[list[float], list[str]]:
    inflow, sides = inflows(later), []
    for week in (
        pd.to_datetime(weeks.split(",")) if weeks else pd.date_range(end="2022-07-18", periods=16, freq="28D")
    ):
        low, high = forecast_tables(inflow.loc[: week - HOUR], "7 d", HOLIDAYS, [0.05, 0.95])
        seen = inflow.reindex(low.index)
        sides.append(((seen > high).astype(float) - (seen < low)).where(seen.notna()))
    side = np.array(sides)  # by week, hour and district: -1 below the band, 0 within it and 1 above it
    shares = [(side == end).sum() / np.isfinite(side).sum() for end in (-1, 1)]
    worst = (np.nansum(np.abs(side), (0, 1)) / np.isfinite(side).sum((0, 1))).max()
    return [*shares, worst], ["share below the band", "above it", "outside it, in the worst district"]


def forecast(later: Path | None, weeks: str | None) -> tuple[list[float], list[str]]:
    inflow, scores = inflows(later), []
    for week in (
        pd.to_datetime(weeks.split(",")) if weeks else pd.date_range(end="2022-07-25", periods=12, freq="14D")
    ):
        hours = pd.date_range(week, periods=168, freq=HOUR)
        expected = eps.forecast(inflow.loc[: week - HOUR], horizon="7 d", holidays=HOLIDAYS).reindex(hours)[
            inflow.columns
        ]
        error = (expected.fillna(np.inf) - inflow.reindex(hours)).abs()
        scores.append([error[:24].mean().mean(), error[:24].max().mean(), error[24:].mean().mean()])
    return list(np.mean(scores, axis=0)), ["first day's mean error (L/s)", "its largest", "days 2 to 7"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=("calibrate", "forecast", "band"))
    parser.add_argument("--at-most", type=float, nargs=3, default=[np.inf] * 3, help="bounds on the three figures")
    parser.add_argument("--later", type=Path, help="other records to score on, as their authors published them")
    parser.add_argument("--when", help="with --later: the first day to score, or the weeks' Mondays")
    args = parser.parse_args()
    figures, names = {"calibrate": calibrate, "forecast": forecast, "band": band}[args.task](args.later, args.when)
    print("; ".join(f"{name} {figure:.3f}" for name, figure in zip(names, figures, strict=True)))
    return int(not all(figure <= bound for figure, bound in zip(figures, args.at_most, strict=True)))


if __name__ == "__main__":
    sys.exit(main())
