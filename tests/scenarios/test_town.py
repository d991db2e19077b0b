"""The demo town is healthy, as EPANET sees it."""

from dataclasses import replace

import numpy as np

from controls.controllers import Schedule
from controls.profiles import Timetable, Window
from scenarios.scenario import read
from tests.scenarios.inp.models import TOWN, epanet_run, needs_epanet

pytestmark = needs_epanet


def heights(path, nodes):
    return epanet_run(path, [node.id for node in nodes]) - [node.elevation for node in nodes]


def test_pressures_and_levels_stay_comfortable():
    network = read(TOWN).network
    pressures = heights(TOWN, [junction for junction in network.junctions.values() if junction.demands])
    levels = heights(TOWN, list(network.tanks.values()))
    assert 25 < pressures.min() < pressures.max() < 70
    assert 2 < levels.min() < levels.max() < 6.2


def test_every_pump_and_valve_both_works_and_rests():
    flows = epanet_run(TOWN, links=["P1", "P2", "P3", "PRV1", "BPV1", "CV1"])[:, ::2]
    assert np.all(flows.max(axis=0) > 1) and np.all(flows.min(axis=0) < 1e-3)


def test_pumping_only_at_night_keeps_the_tanks_in_water(tmp_path):
    town, night = read(TOWN), Timetable(((Window(23 * 3600, 7 * 3600), 1.0),))
    schedules = tuple(Schedule(pump, night) for pump in town.network.pumps)
    replace(town, controls=(), rules=(), schedules=schedules).write(tmp_path / "night.inp")
    assert heights(tmp_path / "night.inp", list(town.network.tanks.values())).min() > 2
