"""The arrays of one run, in SI units, with energy in kWh and power in kW."""

from __future__ import annotations

import math

from controls.core.model import Controls
from steady.core.model import Hydraulics
from steady.jit.blocks import Block, Codes, Flags, Ints, Longs, Reals, scratch, state

# Rates: each store's inflow, then these for each pump, then these for the system.
PUMP_POWER, PUMP_FLOW, PUMP_LIFT, PUMP_RATES = range(4)
DELIVERED, UNSERVED, LEAKED, OFFERED, SYSTEM_RATES = range(5)

# Where the water's energy comes from and goes. Friction takes the rest.
FROM_SOURCES, FROM_PUMPS, TO_CUSTOMERS, TO_LEAKS, TO_VALVES, TO_TANKS, AUDIT_TERMS = range(7)

# Conditions whose durations are summed, for the findings. CHATTERING and those after it apply to any link.
(
    ISOLATED, SHORT, NEGATIVE_PRESSURE,
    FULL, EMPTY, OVERFLOWING,
    RUNNING, BEYOND_CURVE, NOT_DELIVERING, AGAINST_FULL_TANK, OFF_BEST_FLOW, CAVITATING,
    REGULATING, UNABLE_TO_REGULATE, UNDERSUPPLIED,
    LOW_PRESSURE, DRAWING_IN, RUN_OUT,
    CHATTERING, HELD_SHUT, REVERSED, BREAKER_SHUT,
    CONDITIONS,
) = range(23)  # fmt: skip
NODE_CONDITIONS = ISOLATED, SHORT, NEGATIVE_PRESSURE, LOW_PRESSURE, DRAWING_IN
TANK_CONDITIONS = FULL, EMPTY, OVERFLOWING
PUMP_CONDITIONS = RUNNING, BEYOND_CURVE, NOT_DELIVERING, AGAINST_FULL_TANK, OFF_BEST_FLOW, CAVITATING, RUN_OUT
VALVE_CONDITIONS = REGULATING, UNABLE_TO_REGULATE, UNDERSUPPLIED
LINK_CONDITIONS = CHATTERING, HELD_SHUT, REVERSED, BREAKER_SHUT

# The log shows a link's state, or else that a tank at its limit is restraining it.
SHUT_BY_FULL, SHUT_BY_EMPTY, THROTTLED_BY_FULL, THROTTLED_BY_EMPTY = range(6, 10)
BETWEEN_LIMITS = -1

# How a step escapes error control: it has no implicit solution, it is as short as steps may be, or a switch waits.
EULER_STEP, SHORTEST_STEP, DEFERRED_SWITCH, UNCHECKED_KINDS = range(4)

# The kinds of time that are known in advance. The scheduler has a process for each.
DEMAND_CHANGE, PRICE_CHANGE, INCIDENT, TIMER, REPORT, SCHEDULED_KINDS = range(6)


class NextTimes(Block):
    """When each kind of scheduled change is next due, in seconds since the start."""

    signal_kind: Codes  # the kind that a change in each signal counts as
    next_time: Reals = state("kinds", math.inf)


class Inputs(Block):
    """Demands, reservoir heads and bursts, each a base times a signal. A node may have more demands than one."""

    stale: bool  # the user has changed a demand, and the network has yet to get it
    first_burst: int  # among the orifices
    first_fire: int  # among the `more_` demands
    base: Reals = scratch()  # each node's first demand
    signal: Ints = scratch()
    more_node: Ints  # further demands of nodes that have several, then fires
    more_base: Reals = scratch()
    more_signal: Ints
    reservoir_head: Reals = scratch()
    reservoir_signal: Ints
    burst_coefficient: Reals
    burst_signal: Ints


class Accounts(Block):
    """Integrals of the rates."""

    size: int
    first_pump: int
    first_system: int
    peak: float
    peak_at: float
    day: int  # which 24 h of the run `starts_today` counts, from 0
    rates: Reals = state("three_stages")  # now, and at the two later stages of an adaptive step
    amount: Reals = scratch("size")  # over the step being taken
    total: Reals = state("size")
    volume: Reals = state("stores")
    taken: Reals = state("stores")  # inflow, leaving out the steps that had an outflow
    spilled: Reals = state("stores")
    rounded_down: Flags = state("stores")  # the last step left it just short of empty, and it was taken as empty
    cost: Reals = state("pumps")
    pump_peak: Reals = state("pumps")
    starts: Ints = state("pumps")
    starts_today: Ints = state("pumps")
    most_daily_starts: Ints = state("pumps")
    was_running: Flags = state("pumps")


class Meters(Block):
    """Electricity meters. A bucket sums the energy and cost at one price; a window is a demand-charge period."""

    count: int
    meter: Ints  # of each pump
    price: Reals  # a factor on the signal
    signal: Ints
    bucket: Ints  # plus the signal's piece
    carbon_signal: Ints
    window: Reals
    first_block: Ints
    block_above: Reals
    block_extra: Reals
    bucket_energy: Reals = state("buckets")
    bucket_cost: Reals = state("buckets")
    energy: Reals = state("count")
    carbon: Reals = state("count")
    peak: Reals = state("count")
    peak_at: Reals = state("count")
    window_energy: Reals = state("count")
    work: Reals = scratch("count")


class RunStatistics(Block):
    """Extremes, and durations of conditions, over every step. A slot is one condition of one element."""

    extremes_current: bool  # the extremes include the present solution
    limits_only: bool  # only key figures and limits are wanted: no energy audit, and no condition but unmet demand
    active_count: int
    short_count: int
    datum: float
    first: Ints  # each condition's first slot
    valves: Ints
    pressure: Reals = state("nodes")
    negated_lowest: Reals = state("nodes", -math.inf)  # the negative of the lowest pressure
    lowest_at: Reals = state("nodes")
    highest: Reals = state("nodes", -math.inf)
    highest_at: Reals = state("nodes")
    peak_flow: Reals = state("links")  # flow
    peak_flow_at: Reals = state("links")
    forward_flow: Reals = state("links")  # the greatest from start to end
    reverse_flow: Reals = state("links")  # and from end to start
    filled_at: Reals = state("stores")  # when it was last filling or full
    fell_from: Reals = state("stores")  # when the fall to its lowest level began
    unserved: Reals = state("nodes")
    at_risk: Reals = state("nodes")  # demand that was served at a negative pressure
    at_risk_rate: Reals = scratch("nodes")
    drawn_in: Reals = state("nodes")  # through emitters
    drawn_in_rate: Reals = scratch("nodes")
    npsh_margin: Reals = state("pumps", math.inf)
    seen: Flags = state("slots")  # the condition has held at some time
    began: Reals = state("slots")
    ended: Reals = state("slots")
    seconds: Reals = state("slots")
    active: Ints = scratch("slots")
    short: Ints = scratch("nodes")  # nodes that lack water just now
    shortfall: Reals = scratch("nodes")
    audit_rate: Reals = state("terms")
    audit: Reals = state("terms")


class EventLog(Block):
    """The event log. Its subject is a link, or -1 - a store."""

    count: int
    watched: Ints  # links whose status the hydraulics can change
    shown: Codes = state()  # each link as the log last showed it
    shown_command: Codes = state()
    shown_setting: Reals = state()
    shown_tank: Codes = state("stores", BETWEEN_LIMITS)
    time: Reals = scratch("room")
    subject: Ints = scratch("room")
    before: Codes = scratch("room")
    after: Codes = scratch("room")
    setting_before: Reals = scratch("room")
    setting_after: Reals = scratch("room")
    cause: Ints = scratch("room")
    released: Flags = scratch("room")  # the cause has ended, rather than begun


class Reports(Block):
    """A row at each report time, in the user's order and units. Each table has its own list of places."""

    rows: int
    any_shortfall: bool
    defers: bool  # a row of demands that follow from the signals is filled in only if it is asked for
    next_time: float
    per_metre: float
    per_flow: float
    head_places: Ints
    demand_places: Ints
    flow_places: Ints
    head_column: Ints  # of each node in the table of heads; its width if the node is not recorded
    status_column: Ints  # and likewise of each link in the table of statuses
    setting_places: Ints
    time: Reals = scratch()
    head: Reals = scratch()
    demand: Reals = scratch()
    shortfall: Reals = scratch()  # these two stay untouched, and take no memory, while they are zero
    leakage: Reals = scratch()
    flow: Reals = scratch()
    status: Codes = scratch()
    setting: Reals = scratch()
    deferred: Flags = scratch("room")
    signals: Reals = scratch("signal_cells")  # these two are what a deferred row is made from
    inflows: Reals = scratch("store_cells")
    work: Reals = scratch("nodes")
    status_now: Codes = state()  # the present row, and one more cell for the links that are not recorded


class Traces(Block):
    """A row at each report time and each event."""

    rows: int
    protected_rows: int  # rows that a trial step, which will be undone, must not replace
    tanks: Ints
    pumps: Ints
    time: Reals = scratch("room")
    system: Reals = scratch("system_room")  # its rates, then the total power
    tank_head: Reals = scratch("tank_room")
    tank_volume: Reals = scratch("tank_room")
    tank_inflow: Reals = scratch("tank_room")
    tank_overflow: Reals = scratch("tank_room")
    pump_flow: Reals = scratch("pump_room")
    pump_head: Reals = scratch("pump_room")
    pump_speed: Reals = scratch("pump_room")
    pump_efficiency: Reals = scratch("pump_room")
    pump_power: Reals = scratch("pump_room")
    pump_energy: Reals = scratch("pump_room")
    pump_cost: Reals = scratch("pump_room")


class Stages(Block):
    """The solutions at the start, middle and end of an adaptive step, end to end."""

    share_taken: float  # of the last step that had stages, which an event may have cut short
    error_growth: float  # 1/s; a trapezoid's error as a share of Euler's, for each second of the step
    watched_nodes: Ints  # enough to tell whether an event has happened
    watched_links: Ints
    head: Reals = scratch("nodes")
    share: Reals = scratch("shares")
    flow: Reals = scratch("links")
    throttle: Reals = scratch("stores")
    outflow: Reals = scratch("orifices")


class FlowLog(Block):
    """A row for each step that water quality has yet to follow. Without quality it has no room."""

    rows: int
    duration: float  # these three are the run's
    report_step: float
    report_start: float
    start: Reals = scratch("room")
    end: Reals = scratch("room")
    varies: Flags = scratch("room")  # the flows change within the step
    flow: Reals = scratch("link_room")  # mean
    change: Reals = scratch("link_room")
    volume: Reals = scratch("tank_room")  # at the end
    supplying: Flags = scratch("node_room")  # water may enter the network at the junction


class Unchecked(Block):
    """Adaptive steps that escaped error control."""

    seconds: float
    level: float  # the most by which they can have moved any tank's level wrongly, in all
    first_at: float
    last_at: float
    steps: Ints = state("kinds")


class DayBefore(Block):
    """For each pattern step of a day, the solution at its start. There are none unless the run is long enough."""

    statuses: Longs = state("periods")  # a hash of them
    iterations: Ints = state("periods")  # that the solve took without this first guess
    flow: Reals = state("flows")


class Run(Block):
    """Everything about one run. Times are in seconds."""

    duration: float
    hydraulic_step: float
    report_step: float
    report_start: float
    rule_step: float  # 0 if there are no rules to poll
    tolerance: float  # m
    reactive: bool  # some control may respond to a solution within the same instant
    stop_at_events: bool  # a user's process is waiting for the next event
    pending: bool  # the present instant has yet to be processed
    status_change_due: bool  # the last step ended at a change of status, which has yet to be applied
    failure: int  # why the solver gave up
    steps: int
    steps_at_last_instant: int  # tells a new instant from one that is processed again
    boundary: float  # the next time that is known in advance
    step: float  # the adaptive step to try next
    level_curvature: float  # m/s²; the greatest second derivative of a tank level in the last step
    event_delay: float  # events sooner than this after the start of a step are delayed until then
    hydraulics: Hydraulics
    controls: Controls
    schedule: NextTimes
    inputs: Inputs
    accounts: Accounts
    meters: Meters
    statistics: RunStatistics
    event_log: EventLog
    reports: Reports
    traces: Traces
    flow_log: FlowLog
    stages: Stages
    day_before: DayBefore
    unchecked: Unchecked
