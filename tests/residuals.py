"""Checks results against the equations and the meaning of each state. Shares no code with the solver.

It reads models in L/s and metres, and uses the formulas of EPANET's manual.
"""

import math

import networkx as nx
import numpy as np

FOOT, G = 0.3048, 32.2 * 0.3048
HEAD, FLOW = 0.005, 0.005  # m and L/s
CLOSED, OPEN, ACTIVE = range(3)


def faults(scenario, results):
    """A sentence for each equation or state that is wrong at a report time."""
    network, found = scenario.network, []
    tables = {**results.nodes, **results.links}
    forced = results._data.table("spells").query("condition == 'overwhelmed'")  # each is reported as a finding
    for row, time in enumerate(results.nodes["head"].index):
        now = {
            name: dict(zip(table.columns, table.to_numpy()[row], strict=True)) for name, table in tables.items()
        }
        now["excused"] = set(forced.element[(forced.start <= time) & (time <= forced.end)])
        now["off"] = _commanded_off(network, results.events, time)
        wrong = [
            *_node_faults(network, now),
            *(fault for link in network.links.values() for fault in _link_faults(network, link, now)),
        ]
        found += [f"{time}: {fault}" for fault in wrong]
    return found


def _commanded_off(network, events, time):
    off = {link.id for link in network.links.values() if link.status == "closed"}
    for event in events[events.time <= time].itertuples():
        if event.cause.startswith(("control", "rule")):
            shut = event.after in ("off", "closed") and ", but" not in event.cause
            (off.add if shut else off.discard)(event.element)
    return off


def _node_faults(network, now):
    inflow, leak = dict.fromkeys(network.nodes, 0.0), dict.fromkeys(network.nodes, 0.0)
    for link in network.links.values():
        inflow[link.start] -= now["flow"][link.id]
        inflow[link.end] += now["flow"][link.id]
    for pipe in network.pipes.values():
        ends = [end for end in (pipe.start, pipe.end) if end in network.junctions]
        for end in ends:
            head = max(np.nan_to_num(now["pressure"][end]), 0)
            area = (pipe.leak_area + pipe.leak_expansion * head) * pipe.length / 100 / len(ends)
            leak[end] += 0.6e-3 * area * math.sqrt(2 * G * head)
    for name in network.nodes:
        if not abs(inflow[name] - now["demand"][name] - now["leakage"][name]) < FLOW:
            yield f"water is not conserved at {name}"
        if abs(now["head"][name]) > 1e4:
            yield f"the head at {name} is absurd"
    for tank in network.tanks.values():
        if not tank.min_level - 1e-6 <= now["pressure"][tank.id] <= tank.max_level + 1e-6:
            yield f"{tank.id} is beyond its limits"
        if _is_empty(network, tank.id, now) and inflow[tank.id] < -FLOW:
            yield f"empty {tank.id} gives water"
    for junction in network.junctions.values():
        yield from _outflow_faults(network, junction, leak[junction.id], now)


def _outflow_faults(network, junction, leak, now):
    name, options = junction.id, network.options
    pressure, delivered = now["pressure"][name], now["demand"][name]
    if math.isnan(pressure):
        if delivered or now["leakage"][name]:
            yield f"isolated {name} draws water"
        return

    def between(value, law):
        return law(pressure - HEAD) - FLOW <= value <= law(pressure + HEAD) + FLOW

    def emitted(p):
        return leak + junction.emitter * math.copysign(abs(p) ** options.emitter_exponent, p)

    starved = pressure < 0 and abs(now["leakage"][name]) < FLOW and _may_starve(network, now)
    if not between(now["leakage"][name], emitted) and not starved:
        yield f"leakage at {name} is off its law"
    wanted = delivered + now["shortfall"][name]
    if options.demand_model == "PDA" and wanted > 0:
        low, high = options.minimum_pressure, options.required_pressure
        if not between(delivered, lambda p: wanted * np.clip((p - low) / (high - low), 0, 1) ** 0.5):
            yield f"demand at {name} is off its law"
    elif wanted - delivered > FLOW and (
        pressure > 1 + HEAD or not any(_is_empty(network, t, now) for t in network.tanks)
    ):
        yield f"{name} is short of water for no reason"


def _may_starve(network, now):
    """Emitters draw no water into a zone that only a regulating valve or an empty tank feeds."""
    return ACTIVE in now["status"].values() or any(_is_empty(network, tank, now) for tank in network.tanks)


def _is_empty(network, name, now, band=1e-6):
    return name in network.tanks and now["pressure"][name] <= network.tanks[name].min_level + band


def _is_full(network, name, now, band):
    return name in network.tanks and now["pressure"][name] >= network.tanks[name].max_level - band


def _restrained(network, link, direction, now):
    """Whether a tank at its limit may hold back flow in this direction."""
    source, sink = (link.start, link.end)[:: 1 if direction > 0 else -1]
    band = 0.0101 if now["status"][link.id] == CLOSED else 1e-6  # an inlet that cannot throttle has a dead band
    return _is_empty(network, source, now, band) or _is_full(network, sink, now, band)


def _link_faults(network, link, now):
    flow, status, setting = (now[name][link.id] for name in ("flow", "status", "setting"))
    up, down = now["head"][link.start], now["head"][link.end]
    kind = getattr(link, "type", "CV" if link.status == "cv" else link.kind)
    regulating = kind in ("PRV", "PSV", "FCV") and not math.isnan(setting)
    if status == CLOSED or math.isnan(up - down):
        if flow != 0:
            yield f"{link.id} carries water while closed or isolated"
        if status != CLOSED and math.isnan(up) != math.isnan(down):
            yield f"open {link.id} joins an isolated node to a supplied one"
        if status == CLOSED and link.id not in now["off"] and _should_open(network, link, kind, setting, now):
            yield f"{link.id} should be open"
        return
    if flow < -FLOW and (kind in ("CV", "pump") or (regulating and kind != "FCV")):
        yield f"{link.id} runs backwards"
    least, most = (_loss(network, link, kind, flow + side * FLOW, setting) for side in (-1, 1))
    least, most = least - 1e-4 * abs(least), most + 1e-4 * abs(most)  # the manual's constants are rounded
    throttling = (regulating and status == ACTIVE) or _restrained(network, link, 1, now)
    too_little = up - down < min(least, most) - HEAD and not _restrained(network, link, -1, now)
    if too_little or (up - down > max(least, most) + HEAD and not throttling):
        yield f"{link.id} loses {up - down:.4f} m, against its law's {least:.4f}"
    if regulating:
        excess = {"PRV": now["pressure"][link.end] - setting, "PSV": setting - now["pressure"][link.start]}
        over = excess.get(kind, flow - setting)
        if abs(over) > HEAD if status == ACTIVE else over > HEAD and link.id not in now["excused"]:
            yield f"{link.id} misses its setting by {over:.4f}"


def _should_open(network, link, kind, setting, now):
    up, down = now["head"][link.start], now["head"][link.end]
    if math.isnan(up):
        return False
    sustaining = kind == "PSV" and now["pressure"][link.start] < setting + HEAD
    if sustaining and network.options.demand_model == "PDA":  # no fixed demand can force it open
        return False
    if math.isnan(down):  # only if someone there is thirsty, and no inflow there could be pushing back
        fed = any(demand.base < 0 for junction in network.junctions.values() for demand in junction.demands)
        fed |= any(junction.emitter and junction.elevation > up for junction in network.junctions.values())
        return (
            now["shortfall"][link.end] > FLOW
            and not fed
            and kind != "pump"
            and not _restrained(network, link, 1, now)
        )
    drive = up - down - _loss(network, link, kind, 0.0, setting)
    if kind == "PRV" and now["pressure"][link.end] > setting - HEAD:
        return False
    if sustaining:
        return False
    forward = drive > HEAD and not _restrained(network, link, 1, now)
    two_way = kind not in ("CV", "pump", "PRV", "PSV") and not (
        kind == "PBV" and _is_short_circuited(network, link)
    )
    return forward or (two_way and drive < -HEAD and not _restrained(network, link, -1, now))


def _is_short_circuited(network, valve):
    """Whether links that can have no loss join a valve's ends. A PBV there would drive an endless flow."""
    graph = nx.Graph()
    graph.add_nodes_from(network.nodes)
    lossless = [other for other in network.valves.values() if other.id != valve.id and other.minor_loss == 0]
    lossless += [pump for pump in network.pumps.values() if pump.power is not None]
    graph.add_edges_from((other.start, other.end) for other in lossless)
    return valve.minor_loss == 0 and nx.has_path(graph, valve.start, valve.end)


def _loss(network, link, kind, flow, setting):
    if kind == "pump":
        return -_pump_head(network, link, max(flow, 0), setting)
    q, d = flow / 1000, link.diameter / 1000
    velocity_head = 0.02517 / FOOT * q * abs(q) / d**4
    minor = link.minor_loss * velocity_head
    if kind in ("pipe", "CV"):
        return minor + math.copysign(_friction(network.options.law, link, abs(q), d), q)
    if kind == "GPV":
        return math.copysign(_along(network.curves[link.curve], abs(flow)), flow)
    if kind == "TCV" and not math.isnan(setting):
        return setting * velocity_head
    if kind == "PCV" and not math.isnan(setting):
        return minor / ((_along(network.curves[link.curve], setting) if link.curve else setting) / 100) ** 2
    return setting if kind == "PBV" and abs(minor) < setting else minor


def _friction(law, pipe, q, d):
    if law == "hazen-williams":
        return 10.667 * pipe.length * (q / pipe.roughness) ** 1.852 / d**4.871
    if law == "manning":
        return (
            pipe.length
            * (4 * pipe.roughness * q / FOOT / (1.49 * math.pi * d * d)) ** 2
            * (d / FOOT / 4) ** -1.333
        )
    velocity = q / (math.pi * d * d / 4)
    reynolds = max(velocity * d / (1.1e-5 * FOOT**2), 1e-9)
    turbulent = 0.25 / math.log10(pipe.roughness / 3700 / d + 5.74 / max(reynolds, 4000) ** 0.9) ** 2
    factor = 64 / reynolds if reynolds < 2000 else np.interp(reynolds, [2000, 4000], [0.032, turbulent])
    return factor * pipe.length / d * velocity**2 / (2 * G)


def _pump_head(network, pump, flow, speed):
    if pump.power is not None:
        return min(pump.power * speed**3 / (9.80226e-3 * max(flow, 1e-9)), 1e4)
    points, q = network.curves[pump.curve], flow / speed
    if len(points) == 1:
        return speed**2 * points[0][1] * (4 - (q / points[0][0]) ** 2) / 3
    if len(points) > 3:
        return speed**2 * _along(points, q)
    (_, h0), (q1, h1), (q2, h2) = points
    return speed**2 * (h0 - (h0 - h1) * (q / q1) ** (math.log((h0 - h2) / (h0 - h1)) / math.log(q2 / q1)))


def _along(points, x):
    i = min(max(sum(px < x for px, _ in points), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[i - 1 : i + 1]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
