"""Writes map layers as GeoJSON or as a GeoPackage."""

from __future__ import annotations

import importlib
import json
import os
import struct
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.data import ScenarioData, Source
from scenarios.io.files import FilePath, atomic_output
from scenarios.io.gis.layers import FORMAT, LOCAL_GRID, MapLayer, Value
from steady.common.errors import InputError, Problem
from steady.network.elements import Point

_LONGITUDE_LATITUDE = "EPSG:4326"
_AREA_MARGIN = 3.0  # degrees; a grid is often used a little beyond its official area
_NAMED = 5
_CHECK_CRS = "Check the code, and the units and order of the coordinates: x is east and y is north."

Projection = Callable[[float, float], Point]


def write_map(
    layers: Mapping[str, MapLayer],
    scenario: ScenarioData,
    path: FilePath,
    inputs: Iterable[Source],
    about: Mapping[str, Value] | None = None,
) -> list[str]:
    """Returns a sentence for each doubt about where things are. `about` is stored as the file's metadata."""
    if not any(layers["nodes"].points.values()):
        remedy = "Give the nodes' positions, in [COORDINATES] or in a scenario's [coordinates]."
        raise InputError(Problem("the model has no coordinates, so there is no map", remedy, os.fspath(path)))
    doubts = _unplaced(layers)
    project = _projection(scenario.crs, layers, doubts) if scenario.crs else None
    about = {"format": FORMAT, "name": scenario.name, **(about or {})}
    with atomic_output(path, inputs) as temporary:
        if temporary.suffix.lower() == ".gpkg":
            _write_geopackage(layers, scenario.crs or LOCAL_GRID, about, temporary, os.fspath(path))
        else:
            _write_geojson(layers, project, about, temporary)
    return doubts


def _unplaced(layers: Mapping[str, MapLayer]) -> list[str]:
    nodes, links = ([id for id, at in layers[name].points.items() if not at] for name in ("nodes", "links"))
    if not nodes:
        return []
    names = ", ".join(nodes[:_NAMED]) + (f" and {len(nodes) - _NAMED} more" if len(nodes) > _NAMED else "")
    return [
        f"Nodes without coordinates have attributes but no geometry: {names}."
        f" So have the links that join them ({len(links)})."
    ]


def _library(name: str, purpose: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(Problem(f"{purpose} needs {name}", 'Install it: pip install "water-eps[gis]".')) from None


def _projection(crs: str, layers: Mapping[str, MapLayer], doubts: list[str]) -> Projection:
    """From the model's coordinates to longitude and latitude, after checking that they can be in this system."""
    pyproj = _library("pyproj", "a map with a coordinate system")
    try:
        system = pyproj.CRS(crs)
        transformer = pyproj.Transformer.from_crs(system, _LONGITUDE_LATITUDE, always_xy=True)
    except pyproj.exceptions.ProjError:
        system = None
    if system is None or not (system.is_projected or system.is_geographic):
        remedy = "Copy the code that your GIS shows for the network's layers."
        raise InputError(Problem(f"{crs} is not a known coordinate system for maps", remedy, key="crs"))
    points = np.array([point for layer in layers.values() for route in layer.points.values() for point in route])
    longitude, latitude = transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())
    longitude, latitude = np.array(longitude), np.array(latitude)
    if not (possible := (abs(longitude) <= 180) & (abs(latitude) <= 90)).all():
        x, y = points[possible.argmin()]
        raise InputError(Problem(f"the point ({x:g}, {y:g}) cannot be in {crs}", _CHECK_CRS, key="crs"))
    if area := system.area_of_use:
        width = area.east - area.west + (360 if area.east < area.west else 0)
        inside = (longitude - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
        inside &= (area.south - _AREA_MARGIN <= latitude) & (latitude <= area.north + _AREA_MARGIN)
        if not inside.all():
            doubts.append(f"Some coordinates lie outside the area that {crs} ({system.name}) covers. {_CHECK_CRS}")
    return transformer.transform


def _write_geojson(
    layers: Mapping[str, MapLayer], project: Projection | None, about: Mapping[str, Value], path: Path
) -> None:
    """RFC 7946 allows only longitude and latitude. A local grid is declared by the older `crs` member."""
    units = {name: unit for layer in layers.values() for name, unit in layer.units.items()}
    collection: dict[str, Any] = {"type": "FeatureCollection", "name": "network", "eps": {**about, "units": units}}
    if project is None:
        collection["crs"] = {"type": "name", "properties": {"name": LOCAL_GRID}}
    collection["features"] = [
        {
            "type": "Feature",
            "properties": {name: values[id] for name, values in layer.columns.items() if id in values},
            "geometry": _geometry([project(*point) if project else point for point in points]),
        }
        for layer in layers.values()
        for id, points in layer.points.items()
    ]
    text = json.dumps(collection, ensure_ascii=False, allow_nan=False)
    path.write_text(f"{text}\n", encoding="utf-8", errors="replace")


def _geometry(points: list[Point]) -> dict[str, Any] | None:
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    return {"type": "LineString", "coordinates": points} if points else None


def _write_geopackage(
    layers: Mapping[str, MapLayer], crs: str, about: Mapping[str, Value], path: Path, name: str
) -> None:
    write = _library("pyogrio.raw", "a GeoPackage").write
    errors = importlib.import_module("pyogrio.errors")
    units = [(table, *each) for table, layer in layers.items() for each in layer.units.items()]
    try:
        for table, layer in layers.items():
            write(
                os.fspath(path),
                np.array([_well_known_binary(points) for points in layer.points.values()], object),
                [_column([values.get(id) for id in layer.points]) for values in layer.columns.values()],
                list(layer.columns),
                layer=table,
                driver="GPKG",
                geometry_type="Point" if table == "nodes" else "LineString",
                crs=crs,
                dataset_metadata={f"eps_{key}": str(value) for key, value in about.items()},
                dataset_options={"VERSION": "1.2"},  # older GIS programs warn of later versions
            )
        columns = [np.array(column, object) for column in zip(*units, strict=True)]
        write(os.fspath(path), None, columns, ["layer", "attribute", "unit"], layer="units", driver="GPKG")
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise InputError(Problem(f"the file cannot be written ({error})", "Choose another place.", name)) from None


def _column(values: list[Value]) -> Any:
    """Text stays text, even an ID such as "007". A column with no values at all is taken for text."""
    is_numeric = any(value is not None and not isinstance(value, str) for value in values)
    return np.array(values, float if is_numeric else object)


def _well_known_binary(points: tuple[Point, ...]) -> bytes | None:
    """OGC Simple Features: the byte order (1, little-endian), the type (1 point, 2 line), then the points."""
    if not points:
        return None
    header = struct.pack("<BI", 1, 1) if len(points) == 1 else struct.pack("<BII", 1, 2, len(points))
    return header + np.array(points, "<f8").tobytes()
