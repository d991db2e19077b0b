"""Which readings of an uploaded export start the run."""

import pytest

import eps
from tests.eps.app.client import assert_figures
from tests.eps.app.models import needs_app, small
from tests.support import SHARED, needs_shared

pytestmark = needs_app
STATION = {"S": {"pumps": ["P"], "tank": "T", "start_below": 2, "stop_above": 4}}
MODEL = small(stations=STATION)
EXPORT = b"Time,T_LEVEL,SPARE,P_RUN\n2027-01-04 05:00,2.4,250,1\n2027-01-04 06:00,2.5,350,0\n"


def upload(client, content=EXPORT):
    """Gives the tags that the page would offer."""
    assert client.request("api/upload", content).status == 200
    return {sensor["name"]: sensor["tag"] for sensor in client.setup("export")["sensors"]}


def level(client):
    return client.setup("tanks")[0]["level"]


def test_a_pump_between_its_levels_starts_as_it_was_recorded(serve):
    client = serve(MODEL)
    tags = upload(client)
    assert tags == {"tank T level": "T_LEVEL", "pump P status": "P_RUN"}
    client.send("scada", tags=tags)
    now = MODEL.edit(tanks={"T": {"level": 2.5}}, pumps={"P": {"status": "closed"}})
    assert_figures(client.figures(), now, now)
    assert client.setup("clock")["start"] == 6 * 3600 and client.changes()[0]["notes"] == []


def test_the_models_own_tag_and_scale_come_first_but_the_operator_decides(serve):
    columns = {"spare": {"measure": "tank T level", "scale": 0.01}, "P_RUN": "link P status"}
    client = serve(MODEL.edit(measurements={"columns": columns}))
    tags = upload(client)
    assert tags == {"tank T level": "SPARE", "pump P status": "P_RUN"}
    client.send("scada", tags=tags)
    assert level(client) == pytest.approx(3.5)
    client.send("scada", tags={"tank T level": "T_LEVEL", "pump P status": ""})
    assert level(client) == 2.5
    assert client.changes()[0]["notes"] == ["No status is recorded for pump P, so the model's own is kept."]


def test_a_model_on_timers_takes_only_the_levels_and_says_so(serve):
    model = small(controls=[{"when": "time = 8 h", "then": "pump P off"}])
    client = serve(model)
    client.send("scada", tags=upload(client))
    now = model.edit(tanks={"T": {"level": 2.5}})
    assert_figures(client.figures(), now, now)
    assert "The run still starts at 00:00" in client.changes()[0]["words"]


def test_dates_in_doubt_and_a_level_beyond_the_tank_are_pointed_out(serve):
    client = serve(MODEL)
    tags = upload(client, b"Time,T_LEVEL\n03/04/2027 05:00,7\n03/04/2027 06:00,7.5\n")
    assert client.attempt("scada", tags=tags).problems.keys() == {"dates"}
    client.send("scada", tags=tags, dates="day-first")
    (change,) = client.changes()
    assert "3 Apr" in change["words"] and "above its maximum" in change["notes"][0] and level(client) == 6


def test_an_export_that_cannot_be_read_does_not_leave_the_earlier_one_in_use(serve):
    client = serve(MODEL)
    tags = upload(client)
    assert client.request("api/upload", b"nothing").status == 422
    assert client.attempt("scada", tags=tags).problems[""].startswith("No export has been loaded.")


@needs_shared
def test_the_export_of_c_town(serve):
    model, path = eps.read(SHARED / "networks" / "CTOWN.inp"), SHARED / "measured" / "ctown" / "scada.csv"
    client = serve(model)
    client.send("scada", tags=upload(client, path.read_bytes()), at="2014-01-10 14:00")
    columns = {f"L_{name}": f"tank {name} level" for name in model.network.tanks}
    columns |= {f"S_{name}": f"link {name} status" for name in (*model.network.pumps, "V2")}
    now = eps.start_from(model, eps.measurements(path, columns), "2014-01-10 14:00")
    assert_figures(client.figures(), now, now)
    assert not any("status" in note for note in client.setup("notes"))
