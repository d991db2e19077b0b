"""Small networks whose water ages are known in closed form."""

import math

import eps

FLOW = 10  # L/s
PIPE_HOURS = 1000 * math.pi * 0.1**2 / (FLOW * 3.6)


def pipe(start, end, length=1000, diameter=200):
    return {"start": start, "end": end, "length": length, "diameter": diameter, "roughness": 130}


def main():
    """From reservoir R through A to the customer B."""
    return eps.define(
        name="main",
        units={"flow": "L/s"},
        time={"duration": "6 h"},
        reservoirs={"R": {"head": 80}},
        junctions={"A": {"elevation": 0}, "B": {"elevation": 0, "demand": FLOW}},
        pipes={"RA": pipe("R", "A"), "AB": pipe("A", "B")},
    )


def through_tank(hours):
    """The same, through a mixed tank T that holds so many hours of the flow."""
    diameter = math.sqrt(hours * FLOW * 3.6 / 5 / (math.pi / 4))
    return main().edit(
        name=f"{hours} h in store",
        tanks={"T": {"elevation": 40, "level": 5, "max_level": 10, "diameter": diameter}},
        junctions={"C": {"elevation": 0}},
        valves={"V": {"start": "A", "end": "C", "type": "FCV", "setting": FLOW, "diameter": 200}},
        pipes={"CT": pipe("C", "T", 0.01), "AB": {"start": "T"}},
    )
