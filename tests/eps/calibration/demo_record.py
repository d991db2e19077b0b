"""Makes the demo town's synthetic SCADA record. To write it again: python -m tests.eps.calibration.demo_record"""

from pathlib import Path

import numpy as np
import pandas as pd

import eps

EXAMPLES = Path(__file__).parents[3] / "scenarios" / "examples"
START, DAYS = pd.Timestamp("2027-01-04"), 21
TITLE = "# SYNTHETIC: not real data. Simulated from a changed demo town with noise and two sensor faults.\n"


def real_town(rng):
    """Its pipes are rougher than the model's, its booster is worn, and its demand differs from day to day."""
    town = eps.read(EXAMPLES / "town.inp")
    hours = np.arange(24 * (DAYS + 1))
    weekend = hours // 24 % 7 >= 5
    patterns = {}
    for name, later, share in (("domestic", 1, 1.08), ("shops", 0, 0.8), ("industry", 0, 0.5)):
        day = np.array(town.patterns[name].factors)
        factors = np.where(weekend, share * day[(hours - later) % 24], day[hours % 24])
        scatter = rng.normal(1.04, 0.02, DAYS + 1).repeat(24) * rng.normal(1, 0.025, len(hours))
        patterns[name] = {"factors": (factors * scatter).tolist()}
    return town.edit(
        time={"start": START.to_pydatetime(), "duration": f"{DAYS} d", "report_step": "30 min"},
        patterns=patterns,
        pipes={name: {"roughness": 0.88 * pipe.roughness} for name, pipe in town.network.pipes.items()},
        curves={"booster": [[flow, 0.93 * head] for flow, head in town.network.curves["booster"]]},
    )


def record():
    rng = np.random.default_rng(0)
    results = eps.simulate(real_town(rng))
    pressure, flow = results.nodes["pressure"], results.links["flow"]
    count = len(flow)
    tags = {f"{name}_LEVEL (m)": (pressure[name] + rng.normal(0, 0.004, count)).round(3) for name in ("T1", "T2")}
    for name in ("P1", "P2", "P3", "PRV1"):
        if name != "PRV1":
            tags[f"{name}_RUN"] = (flow[name] > 0).astype(int)
        tags[f"{name}_FLOW (L/s)"] = (flow[name] * rng.normal(1, 0.005, count)).round(1).abs()
    for name in ("J2", "J9", "J34"):
        tags[f"{name}_PRESSURE (m)"] = (pressure[name] + rng.normal(0, 0.1, count)).round(1)
    table = pd.DataFrame(tags).set_axis((START + flow.index).rename("Time"))
    table.loc["2027-01-13 09:00":"2027-01-13 21:00", "J9_PRESSURE (m)"] = table["J9_PRESSURE (m)"][
        "2027-01-13 09:00"
    ]
    table.loc["2027-01-19 14:30", "T2_LEVEL (m)"] = 0.0
    return table


if __name__ == "__main__":
    text = record().to_csv(date_format="%Y-%m-%d %H:%M", float_format="%g", lineterminator="\n")
    (EXAMPLES / "town-synthetic-scada.csv").write_text(TITLE + text)
