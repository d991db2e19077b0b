"""Seeded edits of every kind, sound and faulty. Names are drawn from few, so that edits meet and clash."""


def random_edit(rng, scenario):
    """One to three tables for `Scenario.edit`."""
    network, pick = scenario.network, rng.choice

    def some(table, *others):
        names = list(table)
        return pick([*names[:2], *names[-2:], *others] or ["none"])

    def junction():
        return some(network.junctions)

    def pipe():
        return some(network.pipes)

    def pump():
        return some(network.pumps)

    def valve():
        return some(network.valves)

    def link():
        return pick([pipe, pump, valve])()

    def ends():
        return {"start": some(network.nodes), "end": junction()}

    def logic():
        whens = [f"tank {some(network.tanks)} level <= {pick([1, 2])}", "time = 2 h"]
        return {
            "when": pick(whens),
            "then": f"link {link()} {pick(['open', 'closed', 'setting 0.5', 'setting -1'])}",
        }

    def pattern():
        return some(scenario.patterns, "A")

    size, new = pick([100, 150, 200, 0, -1]), pick(["N1", "N2", "N3", "", pump(), some(network.tanks)])
    band = {"tank": some(network.tanks), "start_below": 1, "stop_above": pick([2, 2, 0.5])}
    regulator = {"type": pick(["PRV", "PSV", "TCV", "FCV"]), "setting": pick([20, 20, -5])}
    categorised = {"base": 2, "category": "c"}
    choices = [
        ("pipes", {pipe(): {pick(["diameter", "roughness", "leak_area"]): size}}),
        ("pipes", {pipe(): {"status": pick(["cv", "closed", "open"])}, pipe(): {"end": junction()}}),
        ("pipes", {new: {**ends(), "length": 10, "diameter": size, "roughness": 100}}),
        ("junctions", {pick([junction(), new]): {"elevation": size, "demand": pick([0, 1, 1e20])}}),
        ("junctions", {junction(): {"demands": [{"base": 1, "pattern": pattern()}, categorised]}}),
        ("tanks", {some(network.tanks): {pick(["max_level", "min_level", "diameter"]): pick([0, 1, 50])}}),
        ("pumps", {pump(): pick([{"speed": size / 200}, {"pattern": pattern()}, {"curve": [[10, size]]}])}),
        ("valves", {pick([valve(), new]): {**ends(), "diameter": 100, **regulator}}),
        ("valves", {valve(): regulator}),
        ("valves", {"N4": {**ends(), "diameter": 100, **regulator}, new: {"on_pipe": pipe(), **regulator}}),
        ("valves", {new: {"on_pipe": pipe(), **regulator}}),
        ("curves", {some(network.curves, "C"): [[0, 90], [10, size / 2], [20, 30]]}),
        ("coordinates", {junction(): [size, pick([1, 1e20])]}),
        ("vertices", {pipe(): [[size, pick([1, 1e20])]]}),
        ("patterns", {pattern(): {"factors": [1, size / 100]}}),
        ("patterns", {pattern(): {"default": 1, "periods": [{"months": "jan", "value": 2}]}}),
        ("demand", {"multiplier": size / 100}),
        ("demand", {"changes": [{"scale": 2, **pick([{"nodes": [junction()]}, {"category": "c"}, {}])}]}),
        ("time", {"duration": pick(["6 h", "48 h", "90000 h", 20])}),
        ("time", {"start": pick(["2027-01-11 06:00", "03:00"])}),
        ("options", pick([{"accuracy": size / 1e5}, {"law": "manning"}, {"demand_model": "PDA"}])),
        ("fluid", {"viscosity": size / 100}),
        ("controls", [logic() for _ in range(pick([1, 1, 3]))]),
        ("rules", [logic() | pick([{}, {"name": "R"}, {"dialect": "epanet"}, {"when": "period is peak"}])]),
        ("schedules", {pick([pump(), pipe()]): {"on": "01:00-05:00"}}),
        ("stations", {pick("ST"): {"pumps": [pump()], **band}}),
        ("speed_loops", {pick("LM"): {"pumps": [pump()], "node": junction(), "target": 30, "gain": 0.01,
                                      "interval": pick([1, 60])}}),
        ("tariffs", {pick("UV"): {"price": 1, "periods": [{"name": pick(["peak", "day"]), "price": 2}]}}),
        ("incidents", [{"kind": "fire", "element": junction(), "flow": size, "name": "F"}]),
        ("incidents", [{"kind": "burst", "on_pipe": pipe(), "area": size}]),
        ("limits", {"max_velocity": size}),
        ("limits", {"at": [{"elements": [junction()], "min_pressure": size} for _ in range(pick([1, 2]))]}),
        ("quality", {"initial_age": {junction(): size}}),
        ("remove", pick([{"pipes": [pipe()]}, {"junctions": [junction()]}, {"pumps": [pump()]}])),
        ("remove", pick([{"patterns": [pattern()]}, {"tariffs": True}, {"controls": [link()]}, {"curves": True}])),
    ]  # fmt: skip
    return dict(rng.sample(choices, pick([1, 1, 2, 3])))
