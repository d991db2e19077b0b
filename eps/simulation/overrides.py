"""The user's changes to a running simulation: `set_link` and `set_demand`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from controls.bounds import MAX_SPEED
from controls.core.model import NOBODY
from controls.core.signals import ONE
from controls.rules import Measure
from controls.text.values import STATUSES, measure_scale, parse_value
from eps.simulation.engine import Engine
from steady.arrays.build import command_and_setting
from steady.common.errors import InputError, Problem, did_you_mean
from steady.common.quantities import parse_quantity
from steady.core.status.commands import same_setting
from steady.network.elements import Link, Pipe, Valve
from steady.network.network import Network


def set_link(engine: Engine, name: str, value: Any) -> None:
    network, commands = engine.index.scenario.network, engine.run.controls.commands
    _require(name, network.links, "link")
    link, k = network.links[name], engine.index.arrays.link(name)
    if value is None:
        if commands.manual_command[k] != NOBODY:
            engine.command(k)
        return
    command, setting = command_and_setting(network, link, _checked(network, link, value))
    if command != commands.manual_command[k] or not same_setting(setting, commands.manual_setting[k]):
        engine.command(k, command, setting)


def _checked(network: Network, link: Link, value: Any) -> float | str:
    if isinstance(value, bool | np.bool_):
        value = "on" if value else "off"
    status = STATUSES.get(value.strip().lower()) if isinstance(value, str) else None
    kind = link.type if isinstance(link, Valve) else link.kind
    try:
        if isinstance(link, Pipe) and link.status == "cv":
            raise InputError(Problem("a check valve cannot be set", "Set a pipe next to it."))
        if kind in ("pipe", "GPV") and status in (None, "active"):
            raise InputError(Problem(f"it cannot be {value!r}", 'Set it "open" or "closed".'))
        if kind == "pump" and status == "active":
            raise InputError(Problem("a pump cannot be active", 'Set it "on", "off" or to a speed.'))
        if status:
            return status
        number = parse_value(value, measure_scale(Measure("setting", link.id), network), network)
        if (number < 0 and kind not in ("PRV", "PSV")) or (kind == "pump" and number > MAX_SPEED):
            remedy = (
                f"Give a speed from 0 to {MAX_SPEED:g}, where 1 is full speed."
                if kind == "pump"
                else "Give zero or more."
            )
            raise InputError(Problem(f"{value!r} is out of range", remedy))
    except InputError as error:
        raise InputError(
            replace(problem, element=f"{link.kind} {link.id}") for problem in error.problems
        ) from None
    return number


def set_demand(engine: Engine, name: str, flow: Any) -> None:
    run_index, inputs = engine.index, engine.run.inputs
    network = run_index.scenario.network
    _require(name, network.junctions, "junction")
    node = run_index.arrays.node(name)
    further = np.flatnonzero(inputs.more_node[: inputs.first_fire] == node)
    if flow is None:
        base, signal, more = (
            run_index.demands.base[node],
            run_index.demands.signal[node],
            run_index.demands.more_base[further],
        )
    else:
        base, signal, more = (
            parse_quantity(flow, "flow", network) * network.si("flow"),
            ONE,
            np.zeros(len(further)),
        )
    if (base, signal) != (inputs.base[node], inputs.signal[node]) or (inputs.more_base[further] != more).any():
        engine.keep()
        inputs.base[node], inputs.signal[node], inputs.more_base[further], inputs.stale = base, signal, more, True


def _require(name: str, known: Mapping[str, Any], kind: str) -> None:
    if not isinstance(name, str) or name not in known:
        raise InputError(Problem(f"there is no {kind} {name!r}", did_you_mean(str(name), known, "Check the ID.")))
