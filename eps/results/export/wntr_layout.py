"""Results laid out as WNTR's EpanetSimulator returns them: SI units, by seconds since the start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eps.results.data import ResultsData
from eps.results.tables import units_named
from eps.simulation.arrays.recording import QUALITY_SERIES
from steady.common.errors import InputError, Problem
from steady.common.units import HOUR
from steady.network.elements import ROUGHNESS_HEIGHT_LAWS
from steady.network.network import Network

_SAME = {
    "nodes": {"head": "head", "pressure": "pressure", "demand": "demand"},
    "links": {"flow": "flowrate", **{name: name for name in ("velocity", "headloss", "status", "setting")}},
}
_KG_PER_M3 = {"mg/l": 1e-3, "ug/l": 1e-6, "µg/l": 1e-6, "μg/l": 1e-6}


@dataclass(frozen=True, repr=False, eq=False)
class WntrResults:
    """`node` and `link` hold a DataFrame for each quantity, with a row per report time."""

    network_name: str
    node: dict[str, pd.DataFrame]
    link: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"<Results in WNTR's layout; node: {', '.join(self.node)}; link: {', '.join(self.link)}>"


def wntr_layout(results: ResultsData) -> WntrResults:
    si = results.converted(units_named("SI", None), dated=False)
    node, link = (_group(si, group) for group in _SAME)
    if "demand" in node and si.table("balance")["leaked"] != 0:
        demand = node["demand"]  # which in EPANET includes emitters and leaks
        if "nodes.leakage" not in si.builders or not set(demand) <= set(si.table("nodes.leakage")):
            remedy = 'Add "nodes.leakage" to `record`, for the same nodes.'
            raise InputError(Problem("WNTR's demand includes leakage, which was not recorded", remedy))
        node["demand"] = demand + _series(si, "nodes.leakage")[demand.columns]
    _as_epanet_reports(link, results.scenario.network)
    return WntrResults(results.scenario.name, node, link)


def _group(si: ResultsData, group: str) -> dict[str, pd.DataFrame]:
    recorded = {name.partition(".")[2] for name in si.builders if name.startswith(f"{group}.")}
    tables = {new: _series(si, f"{group}.{old}") for old, new in _SAME[group].items() if old in recorded}
    analyses = [name for name in QUALITY_SERIES.values() if name in recorded]
    for name in analyses:
        factor = {"age": HOUR, "trace": 1.0}.get(name) or _KG_PER_M3.get(si.units[name].lower(), 1e-3)
        tables["quality" if len(analyses) == 1 else name] = _series(si, f"{group}.{name}") * factor
    return tables


def _series(si: ResultsData, name: str) -> pd.DataFrame:
    """WNTR's metrics take each row for one report step, so a last instant between report times is left out."""
    table = si.table(name)
    times = np.rint(table.index.total_seconds()).astype(np.int64)
    frame = pd.DataFrame(table.to_numpy(float, copy=True), np.asarray(times), list(table.columns))
    is_short = len(times) > 1 and times[-1] - times[-2] < si.scenario.times.report_step - 1
    return frame.iloc[:-1] if is_short else frame


def _as_epanet_reports(link: dict[str, pd.DataFrame], network: Network) -> None:
    """A pipe's head loss is per metre, and its setting is its roughness. Only a pump's loss has a sign."""
    pipes = network.pipes
    if (loss := link.get("headloss")) is not None:
        metres = [(pipes[id].length * network.si("length") or np.nan) if id in pipes else 1.0 for id in loss]
        is_pump = np.array([id in network.pumps for id in loss], bool)
        link["headloss"] = loss * np.where(is_pump | (loss >= 0), 1.0, -1.0) / metres
    if (setting := link.get("setting")) is not None:
        values = setting.to_numpy(copy=True)
        for column, id in enumerate(setting):
            if id in pipes:
                is_height = (pipes[id].law or network.options.law) in ROUGHNESS_HEIGHT_LAWS
                values[:, column] = pipes[id].roughness * (network.si("roughness") if is_height else 1.0)
        link["setting"] = pd.DataFrame(values, setting.index, setting.columns)
