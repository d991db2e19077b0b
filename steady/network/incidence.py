"""Which nodes each link joins, by their positions in `network.nodes`."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from typing import Any

from steady.network.columns import derived_of, ids_of, source_of, values_of
from steady.network.network import Network


def link_ends(network: Network, side: str) -> array[int]:
    """The node at the "start" or the "end" of every link. Raises KeyError if one of them is unknown.

    Validation looks them up, and runs of the network and of its edits use the answer again. Do not change it.
    """
    position, tables = ids_of(network.nodes), (network.pipes, network.pumps, network.valves)

    def of_table(number: int, table: Mapping[str, Any]) -> array[int]:
        return derived_of(network.links).get(
            f"{side} {number}",
            (position, source_of(table, side)),
            lambda: array("i", list(map(position.__getitem__, values_of(table, side)))),
        )

    pipes, pumps, valves = map(of_table, range(3), tables)
    return pipes + pumps + valves
