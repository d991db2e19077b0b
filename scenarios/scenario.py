"""`Scenario`, `read` and `define`: the public front of the plain data in `scenarios.data`.

Readers and writers are imported on first use, to keep start-up short: the TOML reader loads pydantic.
"""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scenarios.data import Incident, Limit, ScenarioData, Source, Times
from scenarios.io.wntr.lines import is_a
from steady.common.errors import InputError, Problem

__all__ = ["Incident", "Limit", "Scenario", "Source", "Times", "define", "read"]


@dataclass(frozen=True, repr=False)
class Scenario(ScenarioData):
    """A network with its demands, clock, controls, prices, incidents and limits: all that a run is given.

    Get one from `eps.read` or `eps.define`. It never changes: `edit` returns a new one.
    Numbers are in the network's units (`network.units`), and times are in seconds.

    Attributes:
        network: The junctions, reservoirs, tanks, pipes, pumps, valves and curves, each by ID.
        name: What results and reports call the scenario. A file's name, unless another is given.
        title: Free text, such as the [TITLE] of an .inp file.
        times: The duration, the time steps, and the clock time and date of the start.
        patterns: Multipliers that vary with time, by ID.
        default_pattern: The ID of the pattern for demands that name none, or None.
        demand_multiplier: A factor on every base demand.
        controls: Simple controls, each with one condition and one action.
        rules: Rule-based controls.
        schedules: Pump speeds and valve settings that follow the clock.
        stations: Groups of duty, assist and standby pumps, with their start and stop set points.
        speed_loops: PI controllers that vary pump speed to hold a target.
        modulations: Valves whose setting follows a measurement.
        incidents: Outages, closures, fires and bursts.
        energy: The default pump efficiency, and the prices for pumps that are on no tariff.
        tariffs: Electricity tariffs.
        limits: The service limits that results are checked against.
        accepted: Known exceptions, whose findings are listed apart.
        kept: By section, the lines of an .inp file that the hydraulics do not use. They are written back,
            except those on water quality, for which `quality` is written.
        notes: Sentences that tell how the input was understood. Read them after `read` or `edit`.
        sources: The files that were read, each with its path and SHA-256 checksum.
        quality: The water-quality input: initial values, sources, reactions and tank mixing; see docs/quality.md.
        measurements: What each tag of a SCADA export measures; see docs/measurements.md.
        crs: The coordinate system of the map, such as "EPSG:27700", or empty; see docs/gis.md.

    Example:
        >>> town = eps.read("town.inp")
        >>> town.name, town.network.units.flow
        ('town', 'LPS')
        >>> town.network.pumps["P1"].speed
        1.0
    """

    def edit(self, **tables: Any) -> Scenario:
        """Make a changed copy, as a scenario file would with this scenario as its base.

        Args:
            **tables: The keys and tables of a scenario file, except `base`; see docs/scenarios.md.
                An element whose ID exists is changed, and any other is added. A plain number is in the
                network's units, or in seconds. Text may state its own unit, like "300 mm" or "6 h".
                A frame from `eps.tables`, or some of its rows and columns, changes the elements that it
                lists, and adds none; see docs/tables.md.

        Returns:
            The new scenario. This one stays as it is.

        Raises:
            InputError: With every fault found, each with its key and a remedy.

        Example:
            >>> town = eps.read("town.inp")
            >>> slower = town.edit(time={"duration": "6 h"}, pumps={"P1": {"speed": 0.9}})
            >>> slower.times.duration, slower.network.pumps["P1"].speed
            (21600.0, 0.9)
            >>> town.network.pumps["P1"].speed
            1.0
        """
        if "base" in tables:
            raise InputError(Problem("an edit's base is the scenario itself", "Leave it out.", key="base"))
        pandas = sys.modules.get("pandas")  # it is slow to load, and without it there can be no frame
        if pandas and any(isinstance(table, pandas.DataFrame | pandas.Series) for table in tables.values()):
            from scenarios.io.tables.frames import without_frames

            tables = without_frames(tables, self)
        return define(base=self, **tables)

    def _repr_html_(self) -> str:
        from scenarios.io.notebook import scenario_html

        return scenario_html(self)

    def write(self, path: str | os.PathLike[str]) -> list[str]:
        """Save the whole scenario as a scenario file, a workbook or a model for EPANET, or its network as a map.

        Args:
            path: A name that ends in .toml, .xlsx or .inp. Reading .toml or .xlsx gives an equal scenario.
                A name that ends in .geojson or .gpkg gives a map for a GIS; see docs/gis.md.

        Returns:
            A sentence for each thing that an .inp file cannot express, or for a map's missing or doubtful
            positions. Otherwise the list is empty.

        Raises:
            InputError: If the name has another ending, the file cannot be written, or it is one of `sources`.

        Example:
            >>> town = eps.read("town.inp")
            >>> town.write("copy.toml")
            []
            >>> eps.read("copy.toml") == town
            True
        """
        suffix = _suffix(path)
        if suffix == ".inp":
            from scenarios.io.inp.writer import write_inp

            return write_inp(self, path)
        if suffix in (".geojson", ".gpkg"):
            from scenarios.io.gis.layers import model_layers
            from scenarios.io.gis.writer import write_map

            return write_map(model_layers(self.network), self, path, self.sources)
        if suffix == ".toml":
            from scenarios.io.toml.writer import write_toml

            write_toml(self, path)
            return []
        if suffix == ".xlsx":
            from scenarios.io.tables.write_workbook import write_model_workbook

            write_model_workbook(self, path)
            return []
        raise InputError(
            Problem(
                "the name does not tell the format",
                "End it in .inp or .toml, in .xlsx for a workbook, or in .geojson or .gpkg for a map.",
                os.fspath(path),
            )
        )


def read(path: str | os.PathLike[str] | Any) -> Scenario:
    """Read and check a model or a scenario file.

    Args:
        path: A scenario file (.toml), an EPANET model (.inp), a workbook (.xlsx) or a node-arc file. It may also
            be a WNTR `WaterNetworkModel`, which is left as it is; see docs/from-epanet.md.

    Returns:
        The scenario. Its `notes` tell of anything in the file that was repaired or is not simulated.

    Raises:
        InputError: With every fault found, each with its file, line and a remedy.

    Example:
        >>> town = eps.read("town.inp")
        >>> "P1" in town.network.pumps
        True
    """
    if is_a(path, "WaterNetworkModel"):
        from scenarios.io.wntr.reader import read_wntr

        return _with_methods(read_wntr(path))
    if _suffix(path) in (".toml", ".xlsx"):
        from scenarios.io.toml.reader import read_toml

        return _with_methods(read_toml(path))
    from scenarios.io.formats import read_network_file

    return _with_methods(read_network_file(path))


def define(**tables: Any) -> Scenario:
    """Build and check a scenario in Python, with no scenario file.

    Args:
        **tables: The keys and tables of a scenario file; see docs/scenarios.md. Give either `base`
            (a path or a `Scenario`) to change a model, or `units` to build a new one.

    Returns:
        The scenario.

    Raises:
        InputError: With every fault found, each with its key and a remedy.

    Example:
        >>> main = eps.define(
        ...     units={"flow": "L/s"},
        ...     reservoirs={"R": {"head": 50}},
        ...     junctions={"J": {"elevation": 10, "demand": "36 m3/h"}},
        ...     pipes={"P": {"start": "R", "end": "J", "length": "1 km", "diameter": 200, "roughness": 130}},
        ... )
        >>> main.network.pipes["P"].length
        1000.0
        >>> eps.define(base="town.inp", demand={"multiplier": 1.2}).demand_multiplier
        1.2
    """
    from scenarios.io.toml.reader import read_tables

    return _with_methods(read_tables(tables))


def file_of(scenario: Scenario) -> str | None:
    """The file that still holds this very scenario, if there is one."""
    try:
        path = scenario.sources[0].path if scenario.sources else None
        return path if path and read(path) == scenario else None
    except InputError:
        return None


def _with_methods(data: ScenarioData) -> Scenario:
    """The same data as a `Scenario`. It keeps the mark of having been validated, so is not checked again."""
    scenario = object.__new__(Scenario)
    vars(scenario).update(vars(data))
    return scenario


def _suffix(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(Problem(f"a {type(path).__name__} is not a file's name", "Give a path, as text."))
    return Path(path).suffix.lower()
