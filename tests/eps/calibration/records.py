"""Records that a known model has made, as SCADA would log them."""

import pandas as pd

import eps
from tests.eps.calibration.demo_record import EXAMPLES

MONDAY = pd.Timestamp("2027-01-11")


def town(**tables):
    return eps.read(EXAMPLES / "town.inp").edit(**tables)


def logged(model, step="15 min", duration="48 h", start=MONDAY):
    """Every level, pump and PRV1, and two pressures."""
    results = eps.simulate(model.edit(time={"report_step": step}), duration=duration)
    pressure, flow = results.nodes["pressure"], results.links["flow"]
    columns = {f"tank {name} level": pressure[name] for name in model.network.tanks}
    columns |= {f"pump {name} status": results.links["status"][name] for name in model.network.pumps}
    columns |= {f"pump {name} flow": flow[name] for name in model.network.pumps}
    columns |= {"valve PRV1 flow": flow["PRV1"]} | {f"junction {n} pressure": pressure[n] for n in ("J9", "J34")}
    frame = pd.DataFrame(columns).astype(float)
    return frame if start is None else frame.set_axis(start + frame.index)


def hourly(columns, start=MONDAY):
    frame = pd.DataFrame(columns)
    return frame.set_axis(pd.date_range(start, periods=len(frame), freq="h"))
