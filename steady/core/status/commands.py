"""Telling a link what to do."""

from __future__ import annotations

import math

from steady.core.model import ACTIVE, CLOSED, FCV, OPEN, PCV, PIPE, PRV, PSV, TCV, Hydraulics
from steady.core.physics.curves import NO_CURVE, interpolate_with_slope
from steady.jit.decorators import entry, kernel

_GREATEST_MINOR = 1e8 / 0.3048**5  # EPANET's cap on a PCV's resistance


@kernel
def _capacity(hyd: Hydraulics, k: int) -> float:
    """A PCV's share of its full capacity. Its curve runs on to (0, 0) and (100, 100)."""
    percent, curve, curves = min(hyd.links.setting[k], 100.0), hyd.links.part[k], hyd.curves
    if curve == NO_CURVE or percent == 100:
        return percent / 100
    first, last = curves.first[curve], curves.first[curve + 1] - 1
    if percent < curves.x[first]:
        return curves.y[first] * percent / curves.x[first] / 100
    if percent > curves.x[last]:
        return 1 - (100 - curves.y[last]) * (100 - percent) / (100 - curves.x[last]) / 100
    return min(interpolate_with_slope(curves, curve, percent)[0] / 100, 1.0)


@kernel
def same_setting(a: float, b: float) -> bool:
    return a == b or (math.isnan(a) and math.isnan(b))


@kernel
def command_link(hyd: Hydraulics, k: int, command: int, setting: float) -> None:
    links = hyd.links
    kind, was = links.kind[k], links.state[k]
    regulating = (kind == PRV or kind == PSV or kind == FCV) and command == ACTIVE
    if command != links.command[k] or kind == PCV:
        # An FCV starts open, since an active one may leave heads undetermined.
        links.state[k] = OPEN if regulating and kind == FCV else command
    links.command[k], links.setting[k], links.minor[k] = command, setting, links.open_minor[k]
    if command == ACTIVE and kind == TCV:
        links.minor[k] = setting * links.unit_minor[k]
    elif command == ACTIVE and kind == PCV:
        if setting <= 0:
            links.state[k] = CLOSED
        else:
            links.minor[k] = min(links.open_minor[k] / max(_capacity(hyd, k), 1e-6) ** 2, _GREATEST_MINOR)
    closing = int(links.state[k] == CLOSED) - int(was == CLOSED)
    if k >= links.core:
        links.conducts[k] = 0.0 if links.state[k] == CLOSED else 1.0
        hyd.loads_stale = hyd.shares_stale = True
        hyd.zones_stale |= hyd.outlets.driven_count > 0  # the branch may join or leave those that are rationed
    elif closing and not hyd.connectivity.switchable[k]:
        hyd.connectivity.switchable[k] = hyd.zones_stale = True
    hyd.connections_stale = hyd.unsolved = True


@entry
def apply_commands(hyd: Hydraulics) -> None:
    """Gives effect to the commands and settings in the arrays, for links whose state is still OPEN."""
    links = hyd.links
    for k in range(links.count):
        command = links.command[k]
        if command != OPEN or links.kind[k] != PIPE:
            links.command[k] = OPEN
            command_link(hyd, k, command, links.setting[k])
