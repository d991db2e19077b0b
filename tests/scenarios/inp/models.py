"""A small model that uses every section, and access to EPANET."""

import contextlib
import importlib.util
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest

import scenarios
from scenarios.scenario import read
from tests.support import DATA, SHARED, needs, needs_shared

needs_epanet = needs(importlib.util.find_spec("epanet"), "owa-epanet")
TOWN = Path(scenarios.__file__).parent / "examples" / "town.inp"
our_cases_and_public_networks = pytest.mark.parametrize(
    "files",
    [
        pytest.param(sorted(DATA.glob("hard-cases/*.inp")), id="hard cases"),
        pytest.param(sorted(SHARED.glob("networks/*.inp")), id="public networks", marks=needs_shared),
    ],
)

SMALL = """\
[JUNCTIONS]
J1 10 5
J2 12 3
[RESERVOIRS]
R1 60
[TANKS]
T1 40 3 1 6 10
[PIPES]
L1 R1 J1 500 200 120
L2 J1 J2 400 150 110
L3 J2 T1 300 150 100
[OPTIONS]
UNITS LPS
"""

EVERYTHING = """\
[TITLE]
Every section
[JUNCTIONS]
J1 10 5 day
J2 12.5 3
J3 8 9
J4 5 1
J5 5 1
J6 5 1
J7 5 1
J8 5 1
[RESERVOIRS]
R1 20 tide
[TANKS]
T1 40 3 1 6 10 2
T2 41 2 0 5 8 0 shape YES
[PIPES]
L1 J1 J2 500 200 0.1 0.5 Open
L2 J2 J3 400 150 0.2 0 CV
L3 J2 T1 300 150 0.3 0 Open
L4 J3 T2 300 150 0.3 0 Open
L5 J1 J3 900 100 0.3 0 Closed
L6 J5 J3 200 100 0.3 0 Open
L7 J6 J3 200 100 0.3 0 Open
[PUMPS]
P1 R1 J1 HEAD lift SPEED 0.95
P2 R1 J1 POWER 4 PATTERN shift
P3 R1 J1 HEAD lift
[VALVES]
V1 J2 J4 100 PRV 200 0.2
V2 J1 J5 100 PSV 330 0
V3 J2 J6 100 FCV 2 0
V4 J3 J7 100 GPV loss 0
V5 J3 J8 100 PCV 40 2 capacity
V6 J7 J8 100 TCV 12 0
V7 J4 J8 100 PBV 15 0
[TAGS]
NODE J1 works
LINK L1 iron
[DEMANDS]
J3 2 day ;homes
J3 1.5 ;school
[STATUS]
P3 Closed
V6 Open
V7 Closed
V3 2.5
[PATTERNS]
day 0.5 1 1.5
day 1.2
tide 1 1.05
shift 0 1
[CURVES]
lift 0 45
lift 30 35
lift 50 15
shape 0 0
shape 2 80
shape 5 260
loss 0 0
loss 20 4
capacity 0 0
capacity 50 30
capacity 100 100
eff 10 60
eff 30 78
[CONTROLS]
LINK P3 OPEN IF NODE T1 BELOW 2
LINK P3 0.9 AT TIME 3:30
LINK V1 180 AT CLOCKTIME 10 PM
LINK L5 OPEN IF NODE J3 BELOW 100 DISABLED
[RULES]
RULE high
IF TANK T1 LEVEL ABOVE 5
AND SYSTEM CLOCKTIME >= 8 AM
OR PUMP P3 STATUS IS OPEN
THEN PUMP P1 STATUS IS CLOSED
AND VALVE V3 SETTING IS 1
ELSE PUMP P1 SETTING IS 0.95
PRIORITY 2
RULE idle
IF TANK T2 FILLTIME < 1.5
THEN PIPE L4 STATUS IS CLOSED
DISABLED
[ENERGY]
GLOBAL EFFIC 70
GLOBAL PRICE 0.2
GLOBAL PATTERN day
DEMAND CHARGE 3
PUMP P1 EFFIC eff
PUMP P1 PRICE 0.3
PUMP P1 PATTERN tide
[EMITTERS]
J2 0.1
[LEAKAGE]
L1 1.5 0.1
[QUALITY]
J1 0.5
[SOURCES]
R1 CONCEN 1
[REACTIONS]
GLOBAL BULK -0.5
[MIXING]
T1 FIFO
[TIMES]
DURATION 12 HOURS
HYDRAULIC TIMESTEP 0:30
QUALITY TIMESTEP 0:05
PATTERN TIMESTEP 2
PATTERN START 2:00
REPORT TIMESTEP 1:00
REPORT START 1:00
RULE TIMESTEP 2 MIN
START CLOCKTIME 3 PM
[OPTIONS]
UNITS LPS
PRESSURE KPA
HEADLOSS D-W
SPECIFIC GRAVITY 1.02
VISCOSITY 1.1
ACCURACY 0.0001
PATTERN day
DEMAND MULTIPLIER 1.1
DEMAND MODEL PDA
MINIMUM PRESSURE 10
REQUIRED PRESSURE 150
PRESSURE EXPONENT 0.6
EMITTER EXPONENT 0.7
BACKFLOW ALLOWED NO
QUALITY Chlorine mg/L
TRIALS 100
[COORDINATES]
J1 1 2
[VERTICES]
L1 3 4
L1 5 6
[END]
"""


def read_model(folder, content, name="model.inp"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(path)


@contextlib.contextmanager
def epanet(path):
    """The toolkit and an open project, in a scratch folder: a model can name files for EPANET to write."""
    from epanet import toolkit

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        project = toolkit.createproject()
        try:
            with warnings.catch_warnings(action="ignore"):
                toolkit.open(project, str(path), "report.txt", "")
                yield toolkit, project
        finally:
            toolkit.deleteproject(project)


def epanet_run(path, nodes=(), links=(), until=float("inf")):
    """A row for each report step: the heads of `nodes`, then each link's flow and power."""
    with epanet(path) as (en, project):
        node_indices = [en.getnodeindex(project, name) for name in nodes]
        link_indices = [en.getlinkindex(project, name) for name in links]
        every, rows = en.gettimeparam(project, en.REPORTSTEP), []
        en.openH(project)
        en.initH(project, 0)
        while (now := en.runH(project)) <= until:
            if now % every == 0:
                heads = [en.getnodevalue(project, index, en.HEAD) for index in node_indices]
                rows.append(
                    heads
                    + [en.getlinkvalue(project, k, code) for k in link_indices for code in (en.FLOW, en.ENERGY)]
                )
            if not en.nextH(project):
                break
        en.closeH(project)
    return np.array(rows)
