"""What a search is given, and how its plan and its advice reach the page."""

import threading

import pytest

import eps
from tests.eps.app.client import assert_figures
from tests.eps.app.models import needs_app, small

pytestmark = needs_app
TARIFF = {"grid": {"price": 0.3, "periods": [{"name": "night", "hours": "23:00-07:00", "price": 0.1}]}}


def on_levels(link, on, off, tank="T"):
    return [
        {"when": f"tank {tank} level <= 2", "then": f"{link} {on}"},
        {"when": f"tank {tank} level >= 4", "then": f"{link} {off}"},
    ]


def searched(client, **fields):
    client.send("search", seconds=15, **fields)
    for thread in threading.enumerate():
        if thread.name == "search":
            thread.join()
    return client.get("api/search")


def test_a_plan_for_pumps_and_an_inlet_is_the_optimisers(serve, plans, tmp_path):
    model = small(
        tanks={"U": {"elevation": 10, "level": 3, "min_level": 0, "max_level": 6, "diameter": 8}},
        junctions={"K": {"elevation": -20, "demand": 3}},
        pipes={
            name: {"start": start, "end": end, "length": 500, "diameter": 80, "roughness": 120}
            for name, start, end in (("inlet", "J", "U"), ("down", "U", "K"))
        },
        controls=[*on_levels("pump P", "on", "off"), *on_levels("pipe inlet", "open", "closed", "U")],
        tariffs=TARIFF,
    )
    client = serve(model)
    client.send("length", hours=168)
    assert searched(client)["text"] == "A plan passed the tests, and is now a trial."
    assert set(plans[0].triggers["station"]) == {"P", "inlet"}
    assert_figures(client.figures(), model, plans[0].scenario, days=7)
    assert_figures(client.figures(), model, eps.read(client.download(tmp_path)), days=7)


def test_a_plan_that_runs_a_standby_pump_says_so_and_that_pump_can_be_left_out(serve, plans):
    standby = {"Q": {"start": "R", "end": "A", "curve": "C", "status": "closed"}}
    model = small(pumps=standby, controls=on_levels("pump P", "on", "off"), tariffs=TARIFF)
    client = serve(model.edit(demand={"multiplier": 2}, tanks={"T": {"diameter": 20}}))
    searched(client)
    assert "search again, and name it as one to leave as it is." in " ".join(client.changes()[0]["notes"])
    searched(client, keep="Q")
    assert set(plans[1].triggers["station"]) == {"P"} and client.setup("trials")["name"] == "Plan 2"


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({"limits": {"min_pressure": 90}}, "No plan "),
        (
            {"controls": [{"when": "junction J pressure >= 35", "then": "pump P off"}]},
            "there is no pump that a tank's level could start and stop.",
        ),
    ],
)
def test_a_search_that_finds_nothing_says_why_and_adds_no_trial(serve, plans, tables, reason):
    client = serve(small(**tables))
    outcome = searched(client)
    assert outcome["text"] == "No plan was found." and reason in outcome["notes"][0]
    assert "leave out repeat" not in outcome["notes"][0] and "name the pumps" not in outcome["notes"][0]
    assert len(client.setup("trials")["all"]) == 1
