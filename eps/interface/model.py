"""A model without a run: as tables, as a graph and as a map."""

from __future__ import annotations

from typing import Any

from scenarios.data import ScenarioData
from scenarios.io.tables.rows import LINK_TABLES, NODE_TABLES, TABLES, column_units, rows_of
from scenarios.scenario import Scenario
from steady.common.errors import InputError, Problem


def tables(model: Scenario) -> dict[str, Any]:
    """List a model's elements as pandas frames, which `Scenario.edit` takes back; see docs/tables.md.

    Args:
        model: The scenario.

    Returns:
        A DataFrame, indexed by ID, for each of "junctions", "reservoirs", "tanks", "pipes", "pumps", "valves",
        "demands" (of junctions with several), "patterns", "curves" and "vertices". Numbers are in the model's
        units, which each frame's `attrs["units"]` gives by column. The frames are copies.

    Example:
        >>> town = eps.read("town.inp")
        >>> pipes = eps.tables(town)["pipes"]
        >>> pipes.attrs["units"]["diameter"]
        'mm'
        >>> pipes["roughness"] = 90
        >>> {pipe.roughness for pipe in town.edit(pipes=pipes).network.pipes.values()}
        {90.0}
    """
    from scenarios.io.tables.frames import frame_of

    _check(model)
    return {table: frame_of(table, model) for table in TABLES}


def graph(model: Scenario) -> Any:
    """Get a model's network as a networkx graph.

    Args:
        model: The scenario.

    Returns:
        A `MultiDiGraph` with an edge from start to end for every link, open or closed, keyed by its ID. Nodes and
        edges have `kind`, and the cells of their row in `eps.tables` that have a value. A node with coordinates
        has `pos`. `graph["units"]` gives the units, by table and column.

    Example:
        >>> town = eps.read("town.inp")
        >>> pump = town.network.pumps["P1"]
        >>> eps.graph(town).edges[pump.start, pump.end, "P1"]["kind"]
        'pump'
    """
    import networkx as nx

    _check(model)
    units = {table: column_units(table, model.network) for table in (*NODE_TABLES, *LINK_TABLES)}
    found = nx.MultiDiGraph(name=model.name, units=units)
    for table in units:
        for name, row in rows_of(table, model):
            cells = {"kind": table[:-1]} | {key: value for key, value in row.items() if value is not None}
            if table in LINK_TABLES:
                found.add_edge(cells.pop("start"), cells.pop("end"), name, **cells)
            else:
                found.add_node(name, **cells, **({"pos": (row["x"], row["y"])} if "x" in cells else {}))
    return found


def plot(model: Scenario, *, nodes: Any = None, links: Any = None) -> Any:
    """Draw a map of a model, without running it.

    Args:
        model: The scenario.
        nodes: What colours the nodes: a column of `eps.tables`, like "elevation", or your own Series or dict by
            ID. Numbers get a colour scale, and other values a legend. An element with no value is grey.
        links: The same for the links, like "diameter".

    Returns:
        A Plotly figure. Its subtitle tells of any nodes that have no coordinates.

    Raises:
        InputError: If a column or an ID is unknown, or the model has no coordinates.

    Example:
        >>> figure = eps.plot(eps.read("town.inp"), nodes="elevation", links="diameter")
        >>> figure.layout.coloraxis.colorbar.title.text
        'diameter (mm)'
    """
    from eps.report.model_map import model_figure

    _check(model)
    return model_figure(model, nodes, links)


def _check(model: object) -> None:
    if not isinstance(model, ScenarioData):
        raise InputError(Problem(f"a {type(model).__name__} is not a scenario", "Get one from eps.read."))
