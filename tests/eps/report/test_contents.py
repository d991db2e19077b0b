"""What pages and figures say, against a run that can be worked by hand."""

import html
import re
import shutil

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eps
from eps.report import charts
from eps.report.blocks import Chart, Table
from eps.report.comparison import comparison_page
from eps.report.layout import positions
from eps.report.run import run_page
from steady.common.formatting import fixed, number
from tests.eps.cli.terminal import command
from tests.eps.report.runs import EXAMPLES, HOSTILE, PUMP, ROOT, TITLE, cistern, example, gravity, hostile


def row(page, first_header):
    table = next(each for each in page.blocks if isinstance(each, Table) and each.headers[0] == first_header)
    return dict(zip(table.headers, table.rows[0], strict=True))


def named(figure, name):
    return next(trace for trace in figure.data if trace.name == name)


def hours(instants):
    return list((pd.to_datetime(instants).dropna() - pd.Timestamp("2027-01-11")) / pd.Timedelta("1 h"))


@pytest.mark.parametrize("units", ["LPS", "US"])
def test_a_tanks_reserve_and_a_pumps_energy_for_its_lift(units):
    page = run_page(eps.simulate(cistern()).to_units(units)._data)
    tank, pump = row(page, "Tank"), row(page, "Pump")
    # 328 m³ of 500 are left at 02:00. The tank drains at 36 m³/h, for three hours of four.
    assert (tank["Least stock (%)"], tank["Lowest at"]) == ("65.6", "Mon 11 Jan 02:00")
    assert (tank["Reserve (h)"], tank["Turnover (% a day)"]) == (f"{328 / 36:.2f}", f"{108 / 500 * 600:.0f}")
    assert float(pump["Per 100 m lift (kWh/m³)"]) == pytest.approx(9.81 * 100 / 3600 / 0.75, abs=1e-3)
    assert (pump["Starts"], pump["Running (h)"]) == ("1", "1.00")
    assert tank["Lowest (m)" if units == "LPS" else "Lowest (ft)"] == ("4.28" if units == "LPS" else "14.0")


def test_the_share_of_time_near_best_flow():
    pump = {"efficiency": [[5, 40], [30, 80], [50, 50]]}
    near = run_page(eps.simulate(cistern(pumps={"P": pump}))._data)
    far = run_page(eps.simulate(cistern(pumps={"P": pump | {"flow": 40}}))._data)
    assert [row(page, "Pump")["Near best flow (% of time)"] for page in (near, far)] == ["100", "0"]


def test_the_day_figure_has_exact_switches_incidents_and_limits():
    fire = {"kind": "fire", "element": "A", "at": "3.25 h", "duration": "2 h", "flow": 1}
    late = fire | {"name": "late", "at": "9 h"}
    figure = eps.simulate(cistern(schedules={"P": {"on": "02:06-03:00"}}, incidents=[fire, late])).figures["day"]
    assert hours(named(figure, "P").x) == pytest.approx([2.1, 3])
    assert hours(named(figure, "fire").x) == [3.25, 4] and hours(named(figure, "late").x) == []
    assert set(named(figure, "Limit").y) == {4.5}
    assert named(figure, "Level").y.min() == pytest.approx(5 - 0.36 * 2.1)
    assert {axis.matches for axis in figure.select_xaxes()} == {None, "x"}


def test_operating_points_lie_on_the_drawn_curve():
    figure = example("town.inp").to_units("US").figures["pump P1"]
    curve, points = named(figure, "Curve"), named(figure, "As run")
    np.testing.assert_allclose(np.interp(points.x, curve.x, curve.y), points.y, rtol=1e-3)


def test_every_chart_of_the_page_is_a_plotly_figure():
    results = example("variable-speed.toml")
    drawn = {block.name for block in run_page(results._data).blocks if isinstance(block, Chart)}
    assert set(results.figures) == drawn | {"map"}
    assert all(isinstance(figure, go.Figure) and figure.data for figure in results.figures.values())
    assert sum(results.figures["bill"].data[0].x) == pytest.approx(results.summary["cost"])
    with pytest.raises(KeyError, match="pressure"):
        results.figures["presure"]


def test_the_energy_that_is_used_is_the_energy_that_is_given():
    results = eps.simulate(cistern())
    (bars,), energy = results.figures["energy"].data, results.summary["energy_kwh"]
    uses = dict(zip(results.figures["energy"].layout.yaxis.ticktext, bars.x, strict=True))
    pressure = results.nodes["pressure"]["A"].iloc[0] - 5 + np.mean([4.82, 4.46, 4.64, 4.82])
    assert uses["Lost in pumps"] == pytest.approx(0.25 * energy, rel=1e-4)
    assert uses["Reaches customers"] == pytest.approx(9.81 * 0.010 * pressure * 4, rel=1e-3)
    assert sum(uses.values()) == pytest.approx(energy + 9.81 * 36 * 44.8 / 3600, rel=0.01)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=21, max_size=200), st.integers(6, 20))
def test_thinning_keeps_the_ends_and_the_extremes(values, most):
    line = charts.line(np.arange(len(values)), values, "", "", most=most)
    assert len(line["x"]) <= most and (line["x"][0], line["x"][-1]) == (0, len(values) - 1)
    np.testing.assert_array_equal(line["y"], np.array(values)[line["x"]])
    np.testing.assert_array_equal(*(pd.Series(each).agg(["min", "max"]) for each in (line["y"], values)))


@pytest.mark.parametrize("side", [6, 25])
def test_a_grid_with_no_coordinates_is_laid_out_as_a_grid(side):
    numbers = np.arange(side**2).reshape(side, side)
    ends = np.vstack([np.c_[each[:-1].ravel(), each[1:].ravel()] for each in (numbers, numbers.T)])
    network = type("Network", (), {"nodes": range(side**2), "coordinates": {}})
    points, made_up = positions(network, ends)
    true = np.c_[np.divmod(numbers.ravel(), side)]
    apart = [np.linalg.norm(each[:, None] - each, axis=2).ravel() for each in (points, true)]
    assert made_up == side**2 and np.corrcoef(apart)[0, 1] > 0.97


def test_pressures_that_differ_only_by_round_off_share_a_bar():
    (bars,) = eps.simulate(gravity(demand={"multiplier": 0}), duration=0).figures["pressure"].data
    assert bars.x[bars.y == 3] == pytest.approx([60])
    assert charts.histogram(np.array([60, np.nextafter(60, 61)]), 6, "m")["y"].max() == 2


def test_a_run_that_is_unfinished_or_barely_recorded_says_so(tmp_path):
    simulation = eps.Simulation(cistern())
    simulation.run(until="90 min")
    text = simulation.results.report(tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Unfinished" in text and "only the first 1 h 30 min of 4 h" in text
    results = eps.simulate(eps.read(EXAMPLES / "level-control.toml"), record=["links.flow"])
    text = results.report(tmp_path / "b.html").read_text(encoding="utf-8")
    assert "Only some series were recorded" in text and f"{results.summary['cost']:.2f}" in text


def test_a_cheaper_run_that_fails_its_customers_is_not_shown_as_good():
    sound = cistern(limits={"min_level": 4})
    dry = sound.edit(name="Dry", incidents=[{"kind": "outage", "element": "P"}], tanks={"T": {"level": 1.5}})
    verdict, _, tiles, *_ = comparison_page(eps.compare(sound, dry)._data).top
    assert verdict.tone == "critical" and "Action is needed" in verdict.detail
    assert "worse for supply" in verdict.headline and "good" not in {tile.tone for tile in tiles.tiles}
    assert {tile.label: tile.value for tile in tiles.tiles}["Unserved"] == f"+{144 - 50}"


def test_a_notebook_shows_the_verdict_and_figures_with_no_script():
    shown = eps.simulate(cistern())._repr_html_()
    assert "Action is needed" in shown and ">144</b> m³" in shown and "4.28 m" in shown
    assert "<script" not in shown and len(shown) < 10_000


def test_users_text_stays_text_in_a_notebook_and_in_figures():
    results = eps.simulate(hostile())
    shown = results._repr_html_()
    assert TITLE in html.unescape(shown) and not re.search("</script|<img|<u>|<i>", shown)
    for figure in results.figures.values():
        assert not re.search(r"</script|<img|<u>|<i>|%\{y\}\$|\$x\$", str(figure.to_dict()))
    assert html.unescape(results.figures[f"pump {PUMP}"].layout.title.text) == f"Pump {PUMP}"


def test_users_text_stays_text_in_the_terminal(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hostile().edit(limits={"min_level": 3, "max_starts": 0}).write("model.toml")
    out = command(capsys, "run model.toml").out
    assert all(name in out for name in (TITLE, *HOSTILE[:3]))


def test_a_report_never_overwrites_its_model(tmp_path):
    gravity().write(model := tmp_path / "model.toml")
    before = model.read_bytes()
    with pytest.raises(eps.InputError):
        eps.simulate(eps.read(model)).report(model)
    assert model.read_bytes() == before


def test_numbers_as_they_are_read():
    assert [number(each) for each in (1234.5678, 12.30, 0.05, -1e-9, np.nan)] == [
        "1,235",
        "12.3",
        "0.05",
        "0",
        "-",
    ]
    assert [fixed(each, 2) for each in (1234.5, -0.001, np.inf)] == ["1,234.50", "0.00", "-"]


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLES, tmp_path / "examples"))
    page, names = (ROOT / "docs" / "report.md").read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
    assert names["again"].summary == names["results"].summary
    exported = {path.stem for path in (tmp_path / "examples" / "tables").iterdir()}
    assert all(f"`{name}`" in page for name in exported if not re.match("nodes|links|tanks|pumps", name))


def test_us_volumes_are_in_million_gallons():
    """In 4 h the cistern delivers 144 m³, and a US gallon is 3.785411784 L."""
    results = eps.simulate(cistern()).to_units("US")
    tiles = {tile.label: tile for tile in run_page(results._data).top[1].tiles}
    delivered, intensity = tiles["Water delivered"], tiles["Energy per volume"]
    assert (delivered.value, delivered.unit, intensity.unit) == ("0.038", "Mgal", "kWh per Mgal")
    assert float(intensity.value) == pytest.approx(results.summary["energy_kwh"] / 144 * 3785.411784, abs=0.5)


def test_demand_drawn_at_negative_pressure_is_not_called_met():
    tiles = run_page(eps.simulate(gravity(junctions={"B": {"elevation": 70}}))._data).top[1].tiles
    assert {tile.label: tile.detail for tile in tiles}[
        "Water unserved"
    ] == "but some is drawn at negative pressure"
