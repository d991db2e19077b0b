"""Checks against WNTR itself. test_wntr.py runs them in a process of their own."""

import dataclasses
import runpy
import sys
from collections.abc import Mapping

import numpy as np
import pytest
import wntr
from wntr.network import controls

import eps
from tests.support import ROOT, SHARED, needs_shared

TOWN = ROOT / "scenarios" / "examples" / "town.inp"


@pytest.fixture
def wn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # WNTR's simulator leaves files behind
    return wntr.network.WaterNetworkModel(str(TOWN))


def differences(ours, theirs, at=""):
    if dataclasses.is_dataclass(ours) and type(ours) is type(theirs):
        names = [field.name for field in dataclasses.fields(ours) if field.compare and field.name != "kept"]
        pairs = [(name, getattr(ours, name), getattr(theirs, name)) for name in names]
    elif isinstance(ours, Mapping) and set(ours) == set(theirs):
        pairs = [(key, ours[key], theirs[key]) for key in ours]
    elif isinstance(ours, tuple) and len(ours) == len(theirs):
        pairs = list(zip(range(len(ours)), ours, theirs, strict=True))
    else:
        same = ours == (pytest.approx(theirs, rel=1e-6) if isinstance(theirs, float) else theirs)
        return [] if same else [f"{at}: {ours!r:.200} != {theirs!r:.200}"]
    return [found for key, one, other in pairs for found in differences(one, other, f"{at}.{key}")]


def test_metrics_and_series_agree_with_wntrs_own(wn):
    wn.options.time.duration = 24 * 3600
    wn.options.hydraulic.accuracy = 1e-6
    wn.options.energy.global_efficiency = 75
    wn.get_node("J38").emitter_coefficient = 2e-4
    for _, pump in wn.pumps():
        pump.efficiency_curve_name = None
    ours, theirs = eps.simulate(eps.read(wn), "epanet").to_wntr(), wntr.sim.EpanetSimulator(wn).run_sim()

    def metrics(results):
        node, flow = results.node, results.link["flowrate"]
        yield wntr.metrics.todini_index(node["head"], node["pressure"], node["demand"], flow, wn, 20)
        yield wntr.metrics.pump_energy(flow[wn.pump_name_list], node["head"], wn)
        yield wntr.metrics.tank_capacity(node["pressure"][wn.tank_name_list], wn)

    for one, other in zip(metrics(ours), metrics(theirs), strict=True):
        np.testing.assert_allclose(one.astype(float), other.astype(float), rtol=1e-3)
    for group, least in {
        "node": {"head": 1e-3, "pressure": 1e-3, "demand": 1e-5},
        "link": {"flowrate": 1e-5, "velocity": 1e-3, "headloss": 1e-5, "status": 0, "setting": 0},
    }.items():
        for name, tolerance in least.items():
            one, other = getattr(ours, group)[name], getattr(theirs, group)[name]
            assert list(one.index) == list(other.index) and set(one) == set(other)
            np.testing.assert_allclose(one[other.columns], other, 1e-3, tolerance, err_msg=name)
    axes = wntr.graphics.plot_network(wn, node_attribute=ours.node["pressure"].loc[3600], show_plot=False)
    assert len(axes.collections[0].get_offsets()) == wn.num_nodes


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_the_object_reads_as_the_file_that_wntr_writes(wn, units):
    wn.options.hydraulic.inpfile_units = units
    wn.options.hydraulic.demand_model = "PDD"
    wn.options.hydraulic.required_pressure = 20 if units == "LPS" else 20 * 0.3048 / 0.4333
    wn.options.quality.parameter = "CHEMICAL"
    wn.options.reaction.bulk_coeff = -0.5 / 86400
    wn.get_link("L1").wall_coeff = -0.3048 / 86400
    wn.get_node("R1").initial_quality = 1e-3
    wn.get_node("J38").emitter_coefficient = 2e-4
    wn.get_node("J38").add_demand(1e-3, "shops", "corner shop")
    wn.add_source("dose", "J2", "MASS", 1e-6, "shops")
    wn.add_curve("loss", "HEADLOSS", [(0, 0), (0.1, 5)])
    wn.add_valve("G", "J3", "J4", 0.1, "GPV", initial_setting="loss")
    wn.add_valve("F", "J5", "J6", 0.1, "FCV", initial_setting=0.01)
    wn.add_pump("K", "J1", "J2", "POWER", 5000, speed=0.9)
    action = controls.ControlAction(wn.get_link("PRV1"), "setting", 25.0)
    wn.add_control("night", controls.Control(controls.TimeOfDayCondition(wn, "=", 22 * 3600), action))
    wntr.network.write_inpfile(wn, "town.inp", units)
    found = differences(eps.read(wn), eps.read("town.inp"))
    assert [each for each in found if not each.startswith(".rules")] == []  # WNTR rounds their numbers


@pytest.mark.parametrize("name", ["town", *(pytest.param(name, marks=needs_shared) for name in ("Net3", "CTOWN"))])
def test_the_object_runs_as_its_file(name):
    path = TOWN if name == "town" else next((SHARED / "networks").rglob(f"{name}.inp"))
    models = eps.read(wntr.network.WaterNetworkModel(str(path))), eps.read(path)
    ours, theirs = (eps.simulate(model, "epanet", duration="24 h") for model in models)
    np.testing.assert_allclose(ours.nodes["head"], theirs.nodes["head"], atol=1e-4)
    np.testing.assert_allclose(ours.energy["cost"], theirs.energy["cost"], rtol=1e-5)


def test_nested_conditions_keep_their_meaning(wn):
    def time(relation, hours):
        return controls.SimTimeCondition(wn, relation, hours * 3600)

    when = controls.OrCondition(time(">=", 4.5), controls.AndCondition(time(">=", 0.5), time("<", 2.5)))
    close, reopen = (controls.ControlAction(wn.get_link("L20"), "status", status) for status in (0, 1))
    wn.add_control("nested", controls.Rule(when, [close], [reopen]))
    status = eps.simulate(eps.read(wn), duration="5.1 h").to_wntr().link["status"]["L20"]
    assert status[::4].tolist() == [1, 0, 0, 1, 1, 0] and status.index[-1] == 5 * 3600


def test_doubtful_reaction_coefficients_get_a_note(wn):
    wn.options.quality.parameter = "CHEMICAL"
    assert not any("order is not 1" in note for note in eps.read(wn).notes)
    wn.options.reaction.bulk_order = 2
    assert any("order is not 1" in note for note in eps.read(wn).notes)


def test_age_is_in_seconds(wn):
    results = eps.simulate(eps.read(wn), duration="2 h", quality="age")
    assert results.to_wntr().node["quality"].at[7200, "T1"] == pytest.approx(7200, rel=0.1)


def test_what_cannot_be_taken_over_is_refused_by_name(wn):
    wn.get_node("T1").init_level = 99
    with pytest.raises(eps.InputError, match="the WNTR model: tank T1"):
        eps.read(wn)
    wn.get_node("J38").add_leak(wn, 0.01, start_time=3600)
    higher = controls.RelativeCondition(wn.get_node("T1"), "level", ">", wn.get_node("T2"), "level")
    wn.add_control("two", controls.Control(higher, controls.ControlAction(wn.get_link("P1"), "status", 0)))
    with pytest.raises(eps.InputError) as caught:
        eps.read(wn)
    assert {"node J38", "control two"} <= {problem.element for problem in caught.value.problems}


def test_the_example_script(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["wntr_metrics.py", str(TOWN)])
    runpy.run_path(ROOT / "examples" / "wntr_metrics.py")
    today, grown = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert 0 < grown < today < 1
