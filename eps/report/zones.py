"""The table of results by pressure zone."""

from __future__ import annotations

from typing import Any

from eps.report.blocks import Block, table
from eps.report.view import View
from eps.results.zone_table import zone_table
from steady.common.formatting import MISSING, counted, titled


def zone_blocks(view: View) -> list[Block]:
    """Nothing for a network of one zone. Zones with neither customers nor tanks are left out."""
    every = zone_table(view.results)
    zones = every[(every["customers"] > 0) | (every["capacity"] > 0)]
    if len(zones) < 2:
        return []
    columns: dict[str, Any] = {
        "Zone": [str(number) for number in zones.index],
        "Head set by": zones["head_from"].replace("", MISSING),
        titled("Lowest pressure", view.unit("pressure")): zones["min_pressure"],
        "At junction": zones["min_pressure_node"].replace("", MISSING),
        "Reserve (h)": zones["reserve_hours"],
    }
    volumes = {"inflow": "Net inflow", "demand": "Demand", "unserved": "Unserved", "leaked": "Leaked"}
    for name, title in (volumes | {"capacity": "Storage"}).items():
        if zones[name].fillna(1.0).any():
            columns[titled(title, view.volume_unit)] = view.volume(zones[name])
    if zones["energy_kwh"].any():
        columns["Energy (kWh)"] = zones["energy_kwh"]
    caption = (
        "Reserve is how long the least stock of its tanks would meet its mean demand and leakage, with those of"
        " the zones without storage that it feeds. Energy is that of the pumps that deliver to it."
    )
    if len(zones) < len(every):
        caption += f" Left out: {counted(len(every) - len(zones), 'zone')} with no customers or tanks."
    return [table(columns, caption=f"{caption} The map can be coloured by zone.")]
