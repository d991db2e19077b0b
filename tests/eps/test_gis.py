"""Maps, as GDAL reads them."""

import datetime
import json
import runpy
import struct
import sys

import numpy as np
import pandas as pd
import pyogrio
import pyogrio.raw
import pyproj
import pytest

import eps
from tests.support import ROOT

TOWN = ROOT / "scenarios" / "examples" / "town.inp"
both_formats = pytest.mark.parametrize("suffix", ["geojson", "gpkg"])


@pytest.fixture(scope="module")
def results():
    return eps.simulate(eps.read(TOWN), duration="12 h", quality="age")


def points_of(binary):
    if binary is None:
        return None
    is_point = struct.unpack_from("<I", binary, 1)[0] == 1
    return np.frombuffer(binary[5 if is_point else 9 :], "<f8").reshape(-1, 2).tolist()


def opened(path):
    """The nodes, the links and the coordinate system."""
    frames = []
    for layer in ("nodes", "links") if path.suffix == ".gpkg" else (None,):
        meta, _, geometry, columns = pyogrio.raw.read(path, layer=layer)
        frame = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)))
        frames.append(frame.assign(points=[points_of(each) for each in geometry]))
    features = pd.concat(frames).set_index("id")
    is_node = features["kind"].isin(["junction", "reservoir", "tank"])
    return features[is_node], features[~is_node], pyproj.CRS(meta["crs"])


def main(coordinates, **more):
    return eps.define(
        units={"flow": "L/s"},
        reservoirs={"007": {"head": 50, "tag": "=1+1"}},
        junctions={"1e3": {"elevation": 10, "demand": 5, "tag": 'Große "Straße"'}},
        pipes={"007": {"start": "007", "end": "1e3", "length": 100, "diameter": 200, "roughness": 130}},
        coordinates=coordinates,
        **more,
    )


@both_formats
def test_counts_geometry_and_extremes(results, suffix, tmp_path):
    (path,) = results.export(tmp_path / f"map.{suffix}")
    nodes, links, crs = opened(path)
    network = results.scenario.network
    assert (list(nodes.index), list(links.index)) == (list(network.nodes), list(network.links))
    assert nodes.at["T1", "points"] == [[1400, 2100]]
    assert links.at["P1", "points"] == [[120, 420], [150, 470], [230, 470], list(network.coordinates["J2"])]
    assert links.loc["L1", ["kind", "length", "diameter", "start_node"]].tolist() == ["pipe", 120, 500, "R1"]
    np.testing.assert_allclose(nodes["min_pressure"], results.extremes["nodes"]["min_pressure"])
    np.testing.assert_allclose(nodes["max_age"], results.extremes["age"]["max"])
    np.testing.assert_allclose(links["max_flow"], results.extremes["links"]["max_flow"])
    assert nodes.loc["T1", ["min_level", "lowest_level"]].tolist() == pytest.approx([0.5, 3.5])
    assert crs.is_engineering and not crs.is_geographic


@both_formats
def test_a_chosen_time_in_other_units(results, suffix, tmp_path):
    nodes, links, _ = opened(*results.to_units("US").export(tmp_path / f"map.{suffix}", time="7 h"))
    np.testing.assert_allclose(nodes["head"], results.nodes["head"].loc["7h":].iloc[0] / 0.3048)
    np.testing.assert_allclose(links["flow"], results.links["flow"].loc["7h":].iloc[0] * 15.850323, rtol=1e-6)
    assert nodes.at["T1", "level"] == pytest.approx(nodes.at["T1", "head"] - 70 / 0.3048)
    assert links.at["L1", "diameter"] == pytest.approx(500 / 25.4)
    assert links.at["PRV1", "initial_setting"] == pytest.approx(30 / 0.3048 * 0.4333)
    assert links.at["L1", "status"] == "open"


def test_the_units_are_listed(results, tmp_path):
    units = json.loads(results.export(tmp_path / "map.geojson")[0].read_bytes())["eps"]["units"]
    _, _, _, (_, names, labels) = pyogrio.raw.read(*results.export(tmp_path / "map.gpkg"), layer="units")
    assert dict(zip(names, labels, strict=True)) == units
    assert [units[name] for name in ("max_flow", "diameter", "max_age", "unserved")] == ["L/s", "mm", "h", "m³"]


@both_formats
def test_a_model_alone_keeps_its_text_and_its_place(suffix, tmp_path):
    # On the central meridian of UTM zone 31, 3° E; 4,982,950.4 m north is 45° N.
    model = main({"007": (500_000, 4_982_950.4), "1e3": (500_100, 4_982_950.4)}, crs="epsg:32631")
    path = tmp_path / f"map.{suffix}"
    assert model.write(path) == []
    nodes, links, crs = opened(path)
    assert nodes["tag"].to_dict() == {"1e3": 'Große "Straße"', "007": "=1+1"} and list(links.index) == ["007"]
    code, point = (4326, [3, 45]) if suffix == "geojson" else (32631, [500_000, 4_982_950.4])
    assert crs.to_epsg() == code and nodes.at["007", "points"][0] == pytest.approx(point, abs=1e-6)


@both_formats
def test_what_is_unknown_is_empty(suffix, tmp_path):
    closed = main({"007": (1, 2)}).edit(pipes={"007": {"status": "closed"}})
    with pytest.warns(UserWarning, match="no geometry: 1e3"):
        nodes, links, _ = opened(*eps.simulate(closed).export(tmp_path / f"map.{suffix}", time=0))
    assert nodes.at["1e3", "points"] is None and links.at["007", "points"] is None
    assert np.isnan(nodes.at["1e3", "pressure"]) and nodes.at["1e3", "shortfall"] == pytest.approx(5)


def test_dates(tmp_path):
    dated = eps.simulate(eps.read(TOWN).edit(time={"start": "2027-01-11 00:00"}), duration="2 h").with_dates()
    nodes, _, _ = opened(*dated.export(tmp_path / "at.gpkg", time=datetime.datetime(2027, 1, 11, 2)))
    assert nodes.at["T1", "level"] == pytest.approx(dated.tanks["level"]["T1"].iloc[-1])
    assert opened(*dated.export(tmp_path / "all.gpkg"))[0].at["T1", "min_pressure_time"] == "2027-01-11T00:00:00"


def test_the_coordinate_system_is_stored_and_checked(tmp_path):
    model = main({"007": (500, 100), "1e3": (600, 100)}, crs="EPSG:32631")
    model.write(tmp_path / "copy.toml")
    assert eps.read(tmp_path / "copy.toml").crs == "EPSG:32631" and model.edit(crs="").crs == ""
    assert "The coordinate system, EPSG:32631, was left out." in model.write(tmp_path / "copy.inp")
    assert "outside the area" in model.edit(crs="EPSG:2193").write(tmp_path / "far.gpkg")[0]
    for crs, message in {
        "EPSG:4326": "cannot be in",
        "EPSG:999999": "not a known",
        "UTM 31": "not the code",
    }.items():
        with pytest.raises(eps.InputError, match=message):
            model.edit(crs=crs).write(tmp_path / "map.geojson")
    assert not (tmp_path / "map.geojson").exists()


def test_refusals(results, tmp_path, monkeypatch):
    with pytest.raises(eps.InputError, match=r"nothing was recorded at 7\.1 h"):
        results.export(tmp_path / "map.geojson", time="7.1 h")
    with pytest.raises(eps.InputError, match="only a map has a time"):
        results.export(tmp_path / "tables", time="7 h")
    with pytest.raises(eps.InputError, match="no coordinates"):
        main({}).write(tmp_path / "map.geojson")
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    with pytest.raises(eps.InputError, match=r"water-eps\[gis\]"):
        results.export(tmp_path / "map.gpkg")
    assert list(tmp_path.iterdir()) == []


def test_the_example_script(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["pressure_map.py", str(TOWN)])
    runpy.run_path(ROOT / "examples" / "pressure_map.py")
    nodes = opened(tmp_path / "extremes.geojson")[0].query("kind == 'junction'")
    assert f"{nodes['min_pressure'].min():.1f}" in capsys.readouterr().out
