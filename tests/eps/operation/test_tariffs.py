"""The rig's pumps draw 10 kW and 20 kW."""

import pytest

import eps
from tests.eps.operation.rigs import both_methods, power_rig, tank_rig
from tests.scenarios.inp.models import TOWN

pytestmark = both_methods
NIGHT = {"name": "night", "hours": "23:00-06:30", "price": 0.1}


def billed(method, length=24, tables=None, **tariff):
    return eps.simulate(power_rig(length, **(tables or {})).edit(tariffs={"grid": {"price": 0} | tariff}), method)


def bill(results):
    return results.bill.set_index("item")["cost"].to_dict()


def test_time_of_day(method):
    results = billed(method, price=0.2, periods=[NIGHT], currency="EUR")
    assert bill(results) == pytest.approx({"night": 30 * 7.5 * 0.1, "standard": 30 * 16.5 * 0.2})
    assert list(results.energy["cost"]) == pytest.approx([40.5, 81])
    assert results.pumps["cost"]["A"].iloc[-1] == pytest.approx(40.5)
    assert (results.summary["cost"], results.units["cost"]) == (pytest.approx(121.5), "EUR")


def test_days_seasons_and_the_last_period_winning(method):
    peak = {"name": "peak", "hours": "05:00-08:00", "days": "mon-fri", "months": "nov-feb", "price": 1}
    # Friday 26 February to Monday 1 March: only the first day has a peak.
    results = billed(method, 96, {"time": {"start": "2027-02-26 00:00"}}, price=0.2, periods=[NIGHT, peak])
    expected = {"peak": 30 * 3, "night": 3 * (4 * 7.5 - 1.5), "standard": 6 * (4 * 16.5 - 1.5)}
    assert bill(results) == pytest.approx(expected)


def test_series_of_prices_and_of_carbon(method, tmp_path):
    (tmp_path / "spot.csv").write_text("Time,Price\n00:00,0.1\n10:30,-0.05\n12:00,0.3\n")
    carbon = {"points": {"00:00": 0.1, "12:00": 0.3}, "interpolate": True}
    results = billed(method, price={"file": str(tmp_path / "spot.csv")}, carbon=carbon)
    assert results.summary["cost"] == pytest.approx(30 * (10.5 * 0.1 - 1.5 * 0.05 + 12 * 0.3))
    assert results.summary["carbon_kg"] == pytest.approx(720 * 0.2)


def test_an_interpolated_price(method):
    results = billed(method, 10, price={"points": {"0 h": 0.1, "10 h": 0.5}, "interpolate": True})
    assert results.summary["cost"] == pytest.approx(300 * 0.3)


def test_blocks(method):
    results = billed(method, price=0.2, blocks=[{"above": 100, "extra": 0.1}, {"above": 500, "extra": -0.05}])
    assert results.summary["cost"] == pytest.approx(100 * 0.2 + 400 * 0.3 + 220 * 0.15)
    assert results.energy.at["B", "cost"] == pytest.approx(2 * results.energy.at["A", "cost"])


@pytest.mark.parametrize(
    ("window", "on", "start", "peak"),
    [
        (0, "10:20-10:40", "00:00", 30),
        ("30 min", "10:20-10:45", "00:00", 10 + 20 * 15 / 30),
        ("30 min", "10:20-10:45", "07:10", 10 + 20 * 15 / 30),
        ("2 h", "10:20-10:50", "00:00", 10 + 20 / 4),
        ("15 min", "10:00-12:00", "00:00", 30),
    ],
)
def test_the_demand_charge_is_on_windows_from_midnight(method, window, on, start, peak):
    tables = {"schedules": {"B": {"on": on}}, "time": {"start": start}}
    results = billed(method, 24, tables, demand_charge=2, demand_window=window)
    assert results.meters.at["grid", "peak_kw"] == pytest.approx(peak)
    assert bill(results)["demand charge"] == results.summary["cost"] == pytest.approx(2 * peak)
    assert results.summary["peak_kw"] == pytest.approx(30)


def test_the_fixed_charge_is_by_the_day(method):
    assert billed(method, 36, fixed_charge=4).summary["cost"] == pytest.approx(6)


def test_each_meter_has_its_own_pumps_and_peak(method):
    tariffs = {"own": {"pumps": ["A"], "price": 1, "demand_charge": 1}, "rest": {"price": 0.5, "demand_charge": 3}}
    results = eps.simulate(power_rig(tariffs=tariffs), method)
    assert results.meters["cost"].to_dict() == pytest.approx({"own": 240 + 10, "rest": 240 + 60})
    assert results.bill["cost"].sum() == pytest.approx(550)


def test_pumps_on_no_tariff_pay_the_models_prices(method):
    rig = power_rig(
        patterns={"p": {"factors": [1, 3]}},
        energy={"price": 0.1, "pattern": "p", "demand_charge": 2},
        tariffs={"own": {"pumps": ["A"], "price": 1}},
    )
    results = eps.simulate(rig, method)
    assert results.meters["cost"].to_dict() == pytest.approx({"own": 240, "model": 480 * 0.2 + 40})


def test_draining_a_tank_is_no_saving(method):
    def costs(on):
        rig = tank_rig(
            10, schedules={"A": {"on": on}}, tariffs={"grid": {"price": 1}}, tanks={"T": {"diameter": 100}}
        )
        summary = eps.simulate(rig, method).summary
        return summary["cost"], summary["adjusted_cost"]

    level, draining = costs("00:00-06:00"), costs("00:00-03:00")
    assert level[1] == pytest.approx(level[0])
    assert draining == pytest.approx((level[0] / 2, level[0]), rel=1e-3)


@pytest.mark.parametrize(
    ("period", "hours"), [("month", 730.5), ("2 months", 1461), ("Yearly", 8766), ("30 d", 720)]
)
def test_a_run_pays_its_share_of_a_billing_periods_demand_charge(method, period, hours, tmp_path):
    town = eps.read(TOWN).edit(tariffs={"grid": {"price": 0.1, "demand_charge": 12, "billing_period": period}})
    town.write(tmp_path / "town.toml")
    assert eps.read(tmp_path / "town.toml") == town
    meter = eps.simulate(town, method, duration="6 h").meters.loc["grid"]
    assert meter["demand_charge"] == pytest.approx(12 * meter["peak_kw"] * 6 / hours) and meter["peak_kw"] > 100
    assert eps.batch(town, method, duration="6 h").table["cost"][0] == pytest.approx(meter["cost"])
