import pytest

from scenarios.scenario import read
from tests.scenarios.inp.models import TOWN, epanet_run, needs_epanet

EXAMPLES = TOWN.parent


@pytest.mark.parametrize(
    "name", ["level-control", "night-pumping", "variable-speed", "outage-fire", "two-stations", "chlorine"]
)
def test_each_example_can_be_read_and_saved(tmp_path, name):
    scenario = read(EXAMPLES / f"{name}.toml")
    scenario.write(tmp_path / "whole.toml")
    assert read(tmp_path / "whole.toml") == scenario
    assert all(note.startswith("The new control") for note in scenario.notes)


@needs_epanet
def test_one_pump_of_each_station_can_rest_from_nine_but_not_from_eight(tmp_path):
    def levels(scenario):
        scenario.write(tmp_path / "case.inp")
        return epanet_run(tmp_path / "case.inp", ["T"]) - scenario.network.tanks["T"].elevation

    example = read(EXAMPLES / "two-stations.toml")
    earlier = example.edit(schedules={pump: {"on": "08:00-20:00"} for pump in ("W2", "E2")})
    limits = {limit.kind: limit.value for limit in example.limits}
    assert levels(earlier).min() < limits["min_level"] < levels(example).min()
    assert levels(example).max() < limits["max_level"]
