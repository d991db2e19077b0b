"""Changed copies of a network that remember what was changed, so that only that needs checking.

A copy made in any other way, such as by `dataclasses.replace`, remembers nothing and is checked whole.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from steady.network.columns import Joined, ids_of, with_entries
from steady.network.network import Network

NODE_TABLES, LINK_TABLES = ("junctions", "reservoirs", "tanks"), ("pipes", "pumps", "valves")
_VALID, _CHANGES = "_checked", "_changes"


class NetworkChanges(NamedTuple):
    since: Network  # the last one that was found valid. Nothing has been removed from it
    entries: Mapping[str, Mapping[str, Any]]  # by table and ID, those that were added or changed


def is_valid(network: Network) -> bool:
    """Whether it has been checked, and passed."""
    return bool(vars(network).get(_VALID))


def mark_valid(network: Network) -> None:
    """It then lets go of the network that it came from, or a chain of edits would keep them all in memory."""
    vars(network)[_VALID] = True
    vars(network).pop(_CHANGES, None)


def changes_of(network: Network) -> NetworkChanges | None:
    """None if they are not known."""
    return NetworkChanges(network, {}) if is_valid(network) else vars(network).get(_CHANGES)


def with_changed(network: Network, **entries: Mapping[str, Any]) -> Network:
    """A copy in which these entries of these tables, such as `pipes` or `curves`, are changed or added."""
    if not (entries := {name: given for name, given in entries.items() if given}):
        return network
    tables = {name: with_entries(getattr(network, name), given) for name, given in entries.items()}
    return _copy(network, tables, entries)


def with_settings(network: Network, **settings: Any) -> Network:
    """A copy with another `fluid` or other `options`."""
    copy = _copy(network, settings, {})
    if copy.options.law != network.options.law:  # which gives every roughness another meaning
        vars(copy).pop(_CHANGES, None)
    return copy


def _copy(network: Network, fields: Mapping[str, Any], entries: Mapping[str, Mapping[str, Any]]) -> Network:
    copy = replace(network, **fields)
    for group, names in (("nodes", NODE_TABLES), ("links", LINK_TABLES)):
        if fields.keys().isdisjoint(names):
            vars(copy)[group] = getattr(network, group)
        elif all(len(ids_of(getattr(copy, name))) == len(ids_of(getattr(network, name))) for name in names):
            vars(copy)[group] = Joined(*(getattr(copy, name) for name in names), like=getattr(network, group))
    if (earlier := changes_of(network)) is not None:
        merged = {name: {**earlier.entries.get(name, {}), **given} for name, given in entries.items()}
        vars(copy)[_CHANGES] = NetworkChanges(earlier.since, {**earlier.entries, **merged})
    return copy
