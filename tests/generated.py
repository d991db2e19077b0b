"""Seeded .inp models that mix every kind of element. Sizes are drawn in SI and written in the chosen units."""

import random

FLOW_UNITS = {  # per L/s
    "LPS": 1, "LPM": 60, "MLD": 0.0864, "CMH": 3.6, "CMD": 86.4, "CMS": 0.001,
    "CFS": 0.0353147, "GPM": 15.8503, "MGD": 0.0228245, "IMGD": 0.0190053, "AFD": 0.0700456,
}  # fmt: skip
DEVICES = ("PRV", "PSV", "FCV", "PBV", "TCV", "GPV", "PCV", "CV", "CV", "PUMP", "PUMP")


def generate(seed, *, wild=False, units="LPS"):
    """A `wild` model is dense with devices that point either way, and has small tanks that fill and empty."""
    return _Model(random.Random(seed), wild, units).text()


class _Model:
    def __init__(self, rng, wild, units):
        self.rng, self.wild, self.units = rng, wild, units
        self.metric = list(FLOW_UNITS).index(units) < 6
        self.flow, self.length = FLOW_UNITS[units], 1 if self.metric else 1 / 0.3048
        self.pressure = 1 if self.metric else 1.4216
        self.law = rng.choice(["H-W", "H-W", "D-W", "C-M"])
        self.lines, self.regulated, self.pumps, self.switchable, self.tanks = {}, set(), [], [], []
        self.junctions = [f"J{i}" for i in range(rng.randint(5, 22))]
        self.links = 0
        self.add_nodes()
        self.add_links()
        self.add_controls()
        self.add_options()

    def add(self, section, *fields):
        words = (f"{field:.6g}" if isinstance(field, float) else str(field) for field in fields)
        self.lines.setdefault(section, []).append(" ".join(words))

    def text(self):
        order = ["JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES"]
        sections = sorted(self.lines, key=lambda name: order.index(name) if name in order else len(order))
        return "".join(f"[{name}]\n" + "\n".join(self.lines[name]) + "\n" for name in sections)

    def draw(self, low, high, unit=1):
        return self.rng.uniform(low, high) * unit

    def curve(self, name, points, x_unit, y_unit):
        for x, y in points:
            self.add("CURVES", name, float(x * x_unit), float(y * y_unit))
        return name

    def add_nodes(self):
        rng = self.rng
        for name in ("D1", "D2"):
            self.add("PATTERNS", name, *(self.draw(0.3, 1.7) for _ in range(rng.randint(3, 8))))
        for junction in self.junctions:
            demand = 0.0 if rng.random() < 0.3 else self.draw(0.5, 6, self.flow)
            demand *= -1 if self.wild and rng.random() < 0.02 else 1
            self.add("JUNCTIONS", junction, self.draw(0, 25, self.length), demand, rng.choice(["D1", "D2"]))
            if rng.random() < 0.06:
                self.add("EMITTERS", junction, self.draw(0.05, 0.4, self.flow))
        self.reservoirs = [f"R{i}" for i in range(rng.randint(1, 2))]
        for reservoir in self.reservoirs:
            self.add("RESERVOIRS", reservoir, self.draw(30 if self.wild else 62, 80, self.length))
        for i in range(rng.randint(0, 3)):
            self.tanks.append(f"T{i}")
            diameter, shape = self.draw(3, 12) if self.wild else self.draw(18, 30), "*"
            if rng.random() < 0.3:
                full = 5 * diameter**2
                points = [(0, 0), (2, self.draw(0.2, 0.4, full)), (4, self.draw(0.5, 0.8, full)), (6.5, full)]
                shape = self.curve(f"V{i}", points, self.length, self.length**3)
            sizes = [self.draw(50, 68), self.draw(1, 5), 0.5, 6.0, diameter]
            spills = "YES" if rng.random() < 0.2 else "NO"
            self.add("TANKS", f"T{i}", *(size * self.length for size in sizes), 0, shape, spills)

    def add_links(self):
        rng, junctions = self.rng, self.junctions
        for i, junction in enumerate(junctions[1:], 1):
            self.join(rng.choice(junctions[max(i - 4, 0) : i]), junction, 0.35 if self.wild else 0.1)
        for _ in range(rng.randint(1, len(junctions)) if self.wild else len(junctions)):
            self.join(*sorted(rng.sample(junctions, 2), key=junctions.index), 0.4 if self.wild else 0.25)
        for i, source in enumerate(self.reservoirs):
            (self.pump if rng.random() < 0.5 else self.pipe)(source, rng.choice(junctions) if i else "J0")
        for tank in self.tanks:
            for junction in rng.sample(junctions, rng.randint(1, 3 if self.wild else 1)):
                ends, kind = rng.sample([tank, junction], 2), rng.random() if self.wild else 1
                self.pump(*ends) if kind < 0.15 else self.pipe(*ends, "CV" if kind < 0.4 else "OPEN")

    def join(self, start, end, chance):
        rng = self.rng
        if self.wild and rng.random() < 0.2:
            start, end = end, start
        kind = rng.choice(DEVICES) if rng.random() < chance else "PIPE"
        if kind in ("PRV", "PSV", "FCV") and {start, end} & self.regulated:
            kind = "PIPE"  # EPANET refuses most such neighbours
        if kind == "PUMP":
            self.pump(start, end)
        elif kind in ("PIPE", "CV"):
            self.pipe(start, end, "CV" if kind == "CV" else "CLOSED" if rng.random() < 0.03 else "OPEN")
        else:
            self.valve(start, end, kind)

    def name(self, prefix):
        self.links += 1
        return f"{prefix}{self.links}"

    def diameter(self):
        return self.rng.choice([100, 150, 200, 250, 300]) / (1.0 if self.metric else 25.4)

    def pipe(self, start, end, status="OPEN"):
        name, roughness = self.name("L"), {"H-W": (90, 140), "D-W": (0.05, 1.5), "C-M": (0.01, 0.015)}[self.law]
        sizes = self.draw(50, 900, self.length), self.diameter(), self.draw(*roughness)
        self.add("PIPES", name, start, end, *sizes, self.rng.choice([0, 0, 0, 4]), status)
        if self.rng.random() < 0.04:
            self.add("LEAKAGE", name, self.draw(0, 8, 1 / self.length), self.draw(0, 0.1, 1 / self.length))
        if status != "CV":
            self.switchable.append((name, "OPEN"))

    def pump(self, start, end):
        name, flow, head, form = self.name("P"), self.draw(15, 60), self.draw(8, 35), self.rng.randrange(4)
        if form == 3 and (self.wild or not self.metric):  # EPANET misconverts constant power in SI
            self.add("PUMPS", name, start, end, "POWER", flow * head / 150)
        else:
            shapes = [
                [(1, 1)],
                [(0, self.draw(1.2, 1.4)), (1, 1), (1.8, self.draw(0.2, 0.5))],
                [(0, 1.3), (0.5, 1.22), (1, 1), (1.5, 0.62), (2, 0.1)],
            ]
            curve = self.curve(f"H{name}", shapes[form % 3], flow * self.flow, head * self.length)
            self.add("PUMPS", name, start, end, "HEAD", curve, "SPEED", self.rng.choice([1, 1, 0.9, 1.1]))
        if self.rng.random() < 0.5:
            curve = self.curve(f"E{name}", [(0.2, 40), (1, 80), (2, 55)], flow * self.flow, 1)
            self.add("ENERGY", "PUMP", name, "EFFIC", curve)
        self.pumps.append(name)
        self.switchable.append((name, self.rng.choice(["OPEN", 0.85])))

    def valve(self, start, end, kind):
        name, minor, extra = self.name("V"), self.rng.choice([0, 2]), []
        low, high, unit = {
            "PRV": (20, 55, self.pressure), "PSV": (25, 60, self.pressure), "PBV": (0.5, 5, self.pressure),
            "FCV": (1, 15, self.flow), "TCV": (1, 200, 1), "PCV": (10, 90, 1), "GPV": (1, 6, 1),
        }[kind]  # fmt: skip
        setting = self.draw(low, high, unit)
        if kind == "GPV":
            points = [(0, 0), (10, setting), (40, 8 * setting)]
            setting = self.curve(f"G{name}", points, self.flow, self.length)
        elif kind == "PCV":
            minor = 3
            if self.rng.random() < 0.5:
                extra = [self.curve(f"K{name}", [(0, 0), (50, 20), (100, 100)], 1, 1)]
        if kind in ("PRV", "PSV", "FCV"):
            self.regulated |= {start, end}
        self.add("VALVES", name, start, end, self.diameter(), kind, setting, minor, *extra)
        self.switchable.append((name, "OPEN" if kind == "GPV" else self.draw(low, high, unit)))

    def add_controls(self):
        rng = self.rng
        chosen = rng.sample(self.switchable, min(rng.randint(0, 4), len(self.switchable)))
        for number, (link, on) in enumerate(chosen):
            low, high = self.draw(1, 3, self.length), self.draw(3.5, 5.5, self.length)
            style, tank = rng.randrange(4), rng.choice(self.tanks or [None])
            restore = f"LINK {link} {'STATUS' if on == 'OPEN' else 'SETTING'} IS {on}"
            if tank and style == 0:
                self.add("CONTROLS", "LINK", link, on, "IF NODE", tank, "BELOW", low)
                self.add("CONTROLS", "LINK", link, "CLOSED IF NODE", tank, "ABOVE", high)
            elif tank and style == 1:
                self.add("RULES", f"RULE a{number}\nIF TANK {tank} LEVEL <", low, f"\nTHEN {restore}\nPRIORITY 2")
                when = f"\nOR SYSTEM CLOCKTIME >= {rng.randint(5, 11)}:15 AM\nAND SYSTEM TIME < 9.5"
                self.add("RULES", f"RULE b{number}\nIF TANK {tank} LEVEL >", high, when)
                self.add("RULES", f"THEN LINK {link} STATUS IS CLOSED")
            elif style == 2:
                self.add("RULES", f"RULE c{number}\nIF SYSTEM DEMAND >", self.draw(10, 40, self.flow))
                self.add("RULES", f"THEN {restore}\nELSE LINK {link} STATUS IS CLOSED")
            else:
                self.add("CONTROLS", "LINK", link, "CLOSED AT TIME", rng.randint(1, 20) / 4)
                self.add("CONTROLS", "LINK", link, on, "AT TIME", rng.randint(21, 40) / 4)

    def add_options(self):
        self.add("TIMES", "DURATION 12\nHYDRAULIC TIMESTEP 0:15\nPATTERN TIMESTEP 1\nREPORT TIMESTEP 1")
        self.add("OPTIONS", f"UNITS {self.units}\nHEADLOSS {self.law}\nACCURACY 0.00001")
        self.add("OPTIONS", "EMITTER EXPONENT", self.rng.choice([0.5, 0.5, 0.8, 1.2]))
        if self.rng.random() < 0.25:
            self.add("OPTIONS", "DEMAND MODEL PDA\nMINIMUM PRESSURE", 5.0 * self.pressure)
            self.add("OPTIONS", "REQUIRED PRESSURE", self.draw(20, 55, self.pressure))
