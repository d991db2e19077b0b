"""Generated networks whose true parameters are known, with the noisy records that they would give."""

import numpy as np
import pandas as pd

import eps

DAILY = np.array([8, 7, 6, 6, 8, 14, 26, 36, 34, 26, 22, 22, 22, 20, 20, 20, 22, 28, 32, 30, 26, 20, 16, 10]) / 20
START = pd.Timestamp("2027-03-01")


def district(seed, side=6):
    """A grid of streets with one inlet, no tank, and two mains. The pipes of its far half are tagged as old."""
    rng = np.random.default_rng(seed)
    junctions = {
        f"J{i}{j}": {"elevation": rng.uniform(5, 20), "demand": rng.uniform(0.4, 1.4), "pattern": "day"}
        for i in range(side)
        for j in range(side)
    }
    pipes = {"inlet": {"start": "R", "end": "J00", "length": 400, "diameter": 250, "roughness": 130, "tag": "new"}}
    for i in range(side):
        for j in range(side):
            for name, (k, m) in (f"E{i}{j}", (i + 1, j)), (f"N{i}{j}", (i, j + 1)):
                is_main = (j == m == 0) or (i == k == 0)
                if max(k, m) < side and (is_main or name[0] == "E" or rng.random() < 0.4):
                    pipes[name] = {
                        "start": f"J{i}{j}", "end": f"J{k}{m}", "length": rng.uniform(150, 350), "roughness": 130,
                        "diameter": 200 if is_main else 100, "tag": "old" if i + j >= side - 2 else "new",
                    }  # fmt: skip
    return eps.define(
        units={"flow": "L/s"}, reservoirs={"R": {"head": 70}}, junctions=junctions, pipes=pipes,
        patterns={"day": {"factors": DAILY.tolist()}},
        time={"start": START.to_pydatetime(), "duration": "24 h", "report_step": "15 min"},
    )  # fmt: skip


def aged(model, throttled=None, coefficient=300):
    """The district as it really is: the old pipes have C = 80, and a quarter more water is used, an hour later."""
    pipes = {name: {"roughness": 80} for name, pipe in model.network.pipes.items() if pipe.tag == "old"}
    if throttled:
        pipes.setdefault(throttled, {})["minor_loss"] = coefficient
    return model.edit(pipes=pipes, patterns={"day": {"factors": (1.25 * np.roll(DAILY, 1)).tolist()}})


def loggers(model, seed):
    names = np.random.default_rng(seed).choice(list(model.network.junctions), 12, replace=False)
    return ["pipe inlet flow", *(f"junction {name} pressure" for name in names)]


def record(real, sensors, seed, offset=0.1):
    """With noise of 0.1 m on pressures, 1 % on flows and 5 mm on levels. Each logger has a fixed `offset` too."""
    rng, results, columns = np.random.default_rng(seed), eps.simulate(real), {}
    for sensor in sensors:
        _, name, quantity = sensor.split()
        group = {"pressure": results.nodes, "level": results.tanks}.get(quantity, results.links)
        values = group["flow" if quantity == "status" else quantity][name]
        noise = rng.normal(size=len(values))
        columns[sensor] = {
            "pressure": values + (0.1 * noise + offset * rng.normal()) / real.network.si("pressure"),
            "flow": values * (1 + 0.01 * noise),
            "level": values + 0.005 * noise,
            "status": (values > 0).astype(float),
        }[quantity]
    frame = pd.DataFrame(columns)
    return frame.set_axis(START + frame.index)


def uneven(real, seed):
    """With a scatter of 8 % in each pipe's roughness, and of 20 % in each demand."""
    rng, network = np.random.default_rng(seed), real.network
    return real.edit(
        pipes={
            name: {"roughness": pipe.roughness * rng.lognormal(0, 0.08)} for name, pipe in network.pipes.items()
        },
        junctions={
            name: {"demand": each.demands[0].base * rng.lognormal(0, 0.2)}
            for name, each in network.junctions.items()
        },
    )
