"""Which customers a reservoir, pump or valve cannot be expected to bring up to a pressure."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from eps.results.zones import PressureZones, Zone
from steady.network.network import Network

_ALWAYS_LOW = 14.0  # m; the usual least service pressure, which a customer beside a tank never has


def out_of_reach(
    network: Network,
    element: tuple[str, str],
    required: float,
    present: Mapping[str, float],
    at_best: Callable[[], Mapping[str, float]],
) -> list[str]:
    """Those of the customers who lack the `required` pressure now, for a reason that lies elsewhere.

    In the element's own zone, that is a customer below 14 m who lies too high for even a full tank to give the
    pressure. In another zone with a tank or a reservoir, it is any. In a zone without one, it is any who lacks
    the pressure even `at_best`, with the element at its most helpful. Pressures are in metres; NaN is cut off.
    """
    zones, metre = PressureZones(network), network.si("length")
    own = _own_zones(zones, network, *element, set(present))

    def is_out_of_reach(name: str) -> bool:
        zone = zones.of(name)
        if zone not in own:
            return bool(zone.tanks or zone.reservoirs) or not at_best()[name] >= required
        tops = [network.tanks[tank].elevation + network.tanks[tank].max_level for tank in zone.tanks]
        too_high = bool(tops) and (max(tops) - network.junctions[name].elevation) * metre < required
        return too_high and present[name] < _ALWAYS_LOW

    left_out = [name for name, pressure in present.items() if not pressure >= required and is_out_of_reach(name)]
    served = {name for zone in own for name in zone.junctions if name in present} or set(present)
    return left_out if served - set(left_out) else []  # with nobody left, there would be no question


def _own_zones(zones: PressureZones, network: Network, kind: str, name: str, customers: set[str]) -> list[Zone]:
    """The zone whose head the element sets; or if that has no customer, the first beyond it that have some."""
    if kind == "reservoir":
        own = [zones.of(name)]
    else:
        link = network.links[name]
        own = [zones.of(link.end), *([zones.of(link.start)] if getattr(link, "type", "") == "PSV" else [])]
    for zone in own:  # which grows as it goes
        if customers.isdisjoint(zone.junctions):
            own += [beyond for beyond in zones.fed_by(zone) if beyond not in own]
    return own
