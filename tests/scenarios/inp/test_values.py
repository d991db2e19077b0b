"""What the reader makes of a file, against what EPANET makes of it."""

import pytest

from controls.rules import Action, AllOf, AnyOf, Compare, Measure, Rule
from scenarios.scenario import read
from steady.common.errors import InputError
from steady.common.units import FLOW_UNITS, PRESSURE_UNITS
from steady.network.elements import Demand, Reservoir
from tests.scenarios.inp.models import (
    EVERYTHING,
    SMALL,
    epanet,
    needs_epanet,
    our_cases_and_public_networks,
    read_model,
)
from tests.support import SHARED, needs_shared

BROKEN = {
    "BWSN_Network_2_temp": "there is no link 'VALVE-173'",
    "MOD2": "'0.00' is not a known status",
    "bad_values": "there is no node 'node1'",
    "bradleyjec_oneprv": "there is no pattern 'P1'",
    "epanet-js_net1_backup": "no source of water",
}
# EPANET 2.3 refuses these for their spelling alone.
ONLY_OURS = {"BELL_CL1", "OBCL-1", "bom", "dustykat_EX4-tk", "exnet", "wolf-initial-fig"}
# EPANET drops the end of a long line and a power in the old style, and keeps a flat volume curve.
READ_OTHERWISE = {"long_pattern_line", "GOY", "epanet-js_tankTest"}


def assert_same(ours, theirs, what):
    assert len(ours) == len(theirs), what
    if ours != theirs:
        wrong = [(a, b) for a, b in zip(ours, theirs, strict=True) if a != b and a != pytest.approx(b, rel=1e-9)]
        assert not wrong, what


def compare_nodes(scenario, en, project):
    def pattern(index):
        return en.getpatternid(project, int(index)) if index else None

    assert len(scenario.network.nodes) == en.getcount(project, en.NODECOUNT)
    for node in sample(scenario.network.junctions, scenario.network.reservoirs, scenario.network.tanks):
        index = en.getnodeindex(project, node.id)
        assert ("junction", "reservoir", "tank")[en.getnodetype(project, index)] == node.kind
        codes = {
            "junction": {"elevation": en.ELEVATION, "emitter": en.EMITTER},
            "reservoir": {"head": en.ELEVATION},
            "tank": {
                "elevation": en.ELEVATION, "level": en.TANKLEVEL, "min_level": en.MINLEVEL,
                "max_level": en.MAXLEVEL, "overflow": en.CANOVERFLOW,
                **({} if getattr(node, "volume_curve", None) else {"diameter": en.TANKDIAM}),
            },
        }[node.kind]  # fmt: skip
        theirs = [en.getnodevalue(project, index, code) for code in codes.values()]
        if node.kind == "reservoir":
            theirs[0] += en.getnodevalue(project, index, en.TANKLEVEL)
        assert_same([float(getattr(node, name)) for name in codes], theirs, node)
        if node.kind == "junction":
            numbers = range(1, en.getnumdemands(project, index) + 1)
            numbers = [n for n in numbers if en.getbasedemand(project, index, n)]
            demands = [demand for demand in node.demands if demand.base]
            assert_same([d.base for d in demands], [en.getbasedemand(project, index, n) for n in numbers], node)
            assert [d.pattern for d in demands] == [
                pattern(en.getdemandpattern(project, index, n)) for n in numbers
            ]


def compare_links(scenario, en, project):
    network = scenario.network
    assert len(network.links) == en.getcount(project, en.LINKCOUNT)
    for link in sample(network.pipes, network.pumps, network.valves):
        index = en.getlinkindex(project, link.id)
        ends = [en.getnodeid(project, node) for node in en.getlinknodes(project, index)]
        assert [link.start, link.end] == ends or not (link.start + link.end).isascii()
        kind = link.type if link.kind == "valve" else "CVPIPE" if link.status == "cv" else link.kind.upper()
        assert en.getlinktype(project, index) == getattr(en, kind)
        assert (en.getlinkvalue(project, index, en.INITSTATUS) == 0) == (link.status == "closed"), link
        codes = {}
        if link.kind == "pipe":
            codes = {"length": en.LENGTH, "diameter": en.DIAMETER, "roughness": en.ROUGHNESS}
            codes |= {"minor_loss": en.MINORLOSS, "leak_area": en.LEAK_AREA, "leak_expansion": en.LEAK_EXPAN}
        elif link.kind == "valve" and link.status == "active" and link.type != "GPV":
            codes = {"diameter": en.DIAMETER, "setting": en.INITSETTING, "minor_loss": en.MINORLOSS}
        elif link.kind == "pump" and link.status == "open":
            codes = {"speed": en.INITSETTING, "price": en.PUMP_ECOST}
        theirs = [en.getlinkvalue(project, index, code) for code in codes.values()]
        assert_same([getattr(link, name) or 0.0 for name in codes], theirs, link)


def compare_settings(scenario, en, project):
    network, times = scenario.network, scenario.times
    assert list(FLOW_UNITS)[en.getflowunits(project)] == network.units.flow
    pressure = ("PSI", "KPA", "METERS", "BAR", "FEET")[int(en.getoption(project, en.PRESS_UNITS))]
    assert pressure == network.units.pressure in PRESSURE_UNITS
    laws = ("hazen-williams", "swamee-jain", "manning")
    assert laws[int(en.getoption(project, en.HEADLOSSFORM))] == network.options.law
    options = {
        en.ACCURACY: network.options.accuracy, en.EMITEXPON: network.options.emitter_exponent,
        en.DEMANDMULT: scenario.demand_multiplier, en.SP_GRAVITY: network.fluid.specific_gravity,
        en.GLOBALEFFIC: scenario.energy.efficiency, en.GLOBALPRICE: scenario.energy.price,
        en.DEMANDCHARGE: scenario.energy.demand_charge, en.EMITBACKFLOW: float(network.options.emitter_backflow),
    }  # fmt: skip
    assert_same(list(options.values()), [en.getoption(project, code) for code in options], "options")
    clocks = {
        en.DURATION: times.duration, en.PATTERNSTEP: times.pattern_step, en.PATTERNSTART: times.pattern_start,
        en.REPORTSTEP: times.report_step, en.STARTTIME: times.clock_start,
        en.HYDSTEP: min(times.hydraulic_step, times.pattern_step, times.report_step),
    }  # fmt: skip
    assert list(clocks.values()) == [en.gettimeparam(project, code) for code in clocks]
    for name, pattern in list(scenario.patterns.items())[:20]:
        index = en.getpatternindex(project, name)
        periods = range(1, en.getpatternlen(project, index) + 1)
        assert list(pattern.factors) == [en.getpatternvalue(project, index, n) for n in periods]
    for name, curve in network.curves.items():
        index = en.getcurveindex(project, name)
        points = range(1, en.getcurvelen(project, index) + 1)
        assert list(curve) == [tuple(en.getcurvevalue(project, index, n)) for n in points]


def compare_logic(scenario, en, project):
    assert len(scenario.rules) == en.getcount(project, en.RULECOUNT)
    for number, rule in enumerate(scenario.rules, 1):
        assert [len(rule.then), len(rule.otherwise), rule.priority] == list(en.getrule(project, number))[1:]
    assert len(scenario.controls) == en.getcount(project, en.CONTROLCOUNT)
    for number, control in enumerate(scenario.controls, 1):
        kind, link, _, node, level = en.getcontrol(project, number)
        when = control.when
        assert control.then.link == en.getlinkid(project, link)
        assert when.measure.element == (en.getnodeid(project, node) if node else None)
        assert ("<=", ">=", "time", "clock")[kind] == (when.relation if node else when.measure.quantity)
        assert when.value == pytest.approx(level, abs=1e-6 if node else 1)  # EPANET truncates times


def sample(*tables):
    """About 100 of each kind. IDs in a legacy code page cannot be passed to the toolkit."""
    picked = (element for table in tables for element in list(table.values())[:: len(table) // 100 + 1])
    return [element for element in picked if element.id.isascii()]


def compare(path):
    scenario = read(path)
    with epanet(path) as (en, project):
        for part in (compare_nodes, compare_links, compare_settings, compare_logic):
            part(scenario, en, project)


@needs_epanet
def test_every_section_is_read_as_epanet_reads_it(tmp_path):
    (tmp_path / "all.inp").write_text(EVERYTHING)
    compare(tmp_path / "all.inp")


@needs_epanet
@our_cases_and_public_networks
def test_networks_are_read_as_epanet_reads_them(files):
    paths = [path for path in files if path.stem not in {*BROKEN, *ONLY_OURS, *READ_OTHERWISE}]
    assert len(paths) >= 0.85 * len(files) > 0
    for path in paths:
        try:
            compare(path)
        except AssertionError as error:
            error.add_note(path.name)
            raise


@needs_shared
@pytest.mark.parametrize(("name", "fault"), BROKEN.items())
def test_broken_public_networks_are_refused_for_their_fault(name, fault):
    with pytest.raises(InputError) as caught:
        read(SHARED / "networks" / f"{name}.inp")
    assert fault in caught.value.problems[0].message


def test_or_binds_tighter_than_and(tmp_path):
    high, idle = read_model(tmp_path, EVERYTHING).rules
    either = AnyOf((Compare(Measure("clock"), ">=", 8 * 3600), Compare(Measure("status", "P3"), "=", "open")))
    when = AllOf((Compare(Measure("level", "T1"), ">", 5), either))
    assert high == Rule("high", when, (Action("P1", "closed"), Action("V3", 1)), (Action("P1", 0.95),), 2)
    assert (idle.when, idle.enabled) == (Compare(Measure("fill_time", "T2"), "<", 5400), False)


def test_listed_demands_replace_a_junctions_own(tmp_path):
    junction = read_model(tmp_path, EVERYTHING).network.junctions["J3"]
    assert junction.demands == (Demand(2, "day", "homes"), Demand(1.5, None, "school"))


def test_a_tank_with_no_diameter_is_a_reservoir_whose_level_counts_from_its_surface(tmp_path):
    text = SMALL.replace("1 6 10", "1 6 0") + "[CONTROLS]\nLINK L1 CLOSED IF NODE T1 ABOVE 4"
    scenario = read_model(tmp_path, text)
    assert scenario.network.reservoirs["T1"] == Reservoir("T1", 43)
    assert scenario.controls[0].when.value == 1


def test_a_flat_volume_curve_fixes_the_level_once_time_passes(tmp_path):
    text = SMALL.replace("1 6 10", "1 6 10 0 flat") + "[CURVES]\nflat 0 5\nflat 9 5\n"
    scenario = read_model(tmp_path, text)
    assert scenario.network.tanks["T1"].volume_curve is None
    assert "flat" in scenario.notes[0]
    assert read_model(tmp_path, text + "[TIMES]\nDURATION 1").network.reservoirs["T1"] == Reservoir("T1", 43)


def test_the_forms_of_early_versions_are_read_with_a_note(tmp_path):
    early = "[PUMP]\nP1 R1 J1 45 39 330 23 550 550\nP2 R1 J1 30 100\nP3 R1 J1 7\n[DEMANDS]\nMULTIPLY .75"
    scenario = read_model(tmp_path, SMALL + early)
    assert scenario.network.curves == {"P1": ((0, 45), (330, 39), (550, 23)), "P2": ((100, 30),)}
    assert (scenario.network.pumps["P3"].power, scenario.demand_multiplier, len(scenario.notes)) == (7, 0.75, 3)


def test_a_range_in_status_covers_the_ids_between(tmp_path):
    pipes = read_model(tmp_path, SMALL + "[STATUS]\nL2 L3 CLOSED").network.pipes
    assert [pipe.status for pipe in pipes.values()] == ["open", "closed", "closed"]


def test_files_named_in_a_model_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = read_model(tmp_path, SMALL + "HYDRAULICS USE old.hyd\nMAP a.map\n[REPORT]\nFILE out.txt")
    assert [path.name for path in tmp_path.iterdir()] == ["model.inp"]
    assert "not opened" in scenario.notes[0]
