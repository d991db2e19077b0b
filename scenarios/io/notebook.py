"""How a notebook shows a scenario: a small map, what it holds, and its notes."""

from __future__ import annotations

from html import escape

from scenarios.data import ScenarioData, controllers_of
from steady.common.formatting import duration_text
from steady.network.elements import ELEMENT_TABLES, Link, Point
from steady.network.network import Network

_MAP_SIZE, _MARGIN = 300, 6  # pixels


def link_path(link: Link, network: Network) -> list[Point]:
    """Its points on a map; none if an end has no coordinates."""
    places = network.coordinates
    if link.start not in places or link.end not in places:
        return []
    return [places[link.start], *network.vertices.get(link.id, ()), places[link.end]]


def scenario_html(scenario: ScenarioData) -> str:
    network, units = scenario.network, scenario.network.units
    counts = {table: len(getattr(network, table)) for table in ELEMENT_TABLES} | {
        "controls and rules": len(scenario.controls) + len(scenario.rules) + len(controllers_of(scenario)),
        "incidents": len(scenario.incidents),
        "limits": len(scenario.limits),
    }
    facts = {name: f"{count:,}" for name, count in counts.items() if count} | {
        "duration": duration_text(scenario.times.duration),
        "units": ", ".join(f"{name} {units.label(name)}" for name in ("flow", "pressure", "length", "diameter")),
        "head loss": network.options.law,
    }
    rows = "".join(f"<tr><th>{name.capitalize()}</th><td>{escape(text)}</td></tr>" for name, text in facts.items())
    notes = "".join(f"<li>{escape(note)}</li>" for note in scenario.notes)
    title = escape(scenario.title.partition("\n")[0])
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(scenario.name or "Scenario")}</b> {title}</p>'
        '<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:center">'
        f"<table>{rows}</table>{_map(network)}</div>{f'<ul>{notes}</ul>' if notes else ''}</div>"
    )


def _map(network: Network) -> str:
    paths = [path for link in network.links.values() if (path := link_path(link, network))]
    if not paths:
        return ""
    xs, ys = zip(*(point for path in paths for point in path), strict=True)
    left, top = min(xs), max(ys)
    scale = _MAP_SIZE / (max(max(xs) - left, top - min(ys)) or 1)

    def pixel(point: Point) -> str:
        return f"{(point[0] - left) * scale + _MARGIN:.1f},{(top - point[1]) * scale + _MARGIN:.1f}"

    lines = "".join("M" + "L".join(map(pixel, path)) for path in paths)
    stores = (name for name in (*network.reservoirs, *network.tanks) if name in network.coordinates)
    dots = "".join(f"M{pixel(network.coordinates[name])}h0.1" for name in stores)
    width, height = (round(span * scale) + 2 * _MARGIN for span in (max(xs) - left, top - min(ys)))
    return (
        f'<svg width="{width}" height="{height}" role="img" aria-label="Map of the network" fill="none">'
        f'<path d="{lines}" stroke="#888"/>'
        f'<path d="{dots}" stroke="#2a78d6" stroke-width="7" stroke-linecap="round"/></svg>'
    )
