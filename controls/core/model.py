"""The arrays that describe a scenario's controls to compiled code, in SI units."""

from __future__ import annotations

import math

from controls.core.signals import Signals
from steady.core.model import Hydraulics
from steady.core.physics.curves import Curves
from steady.jit.blocks import Block, Codes, Flags, Ints, Reals, scratch, state
from steady.jit.decorators import kernel

# The quantity that a comparison measures.
TIME, CLOCK, SIGNAL, LEVEL, SETTING, HEAD, DEMAND, FILL_TIME, DRAIN_TIME, FLOW, STATUS, POWER, SYSTEM_DEMAND = (
    range(13)
)
BELOW, EQUAL, ABOVE = 1, 2, 4  # a relation is the sum of those that satisfy it
COMPARISON, ALL, ANY, NOT, HELD = range(5)  # kinds of condition; HELD is true once its operand has lasted a time
INP_RULES, SIMPLE_CONTROLS, TEXT_RULES, ACTION_KINDS = range(4)

# The cause of a change is a control's number, or one of these: the hydraulics, or the user's `set_link`.
PHYSICS, MANUAL = -1, -2
NOBODY = -1  # no control, action or pump


@kernel
def is_time(quantity: int) -> bool:
    """Whether the quantity is the time since the start or the time of day, and so known in advance."""
    return quantity == TIME or quantity == CLOCK


@kernel
def requires_solution(quantity: int) -> bool:
    """Whether the quantity has no value until the network has been solved."""
    return not (is_time(quantity) or quantity == SIGNAL or quantity == LEVEL or quantity == SETTING)


class Comparisons(Block):
    """Comparisons of one measure with a threshold."""

    count: int
    quantity: Codes
    element: Ints  # a node, store, link, pump or signal
    datum: Reals  # taken from a head to give a level or pressure
    relation: Codes  # 0 for a measure that is only sampled
    threshold: Reals  # a factor on the signal
    signal: Ints
    shift: Reals  # moves the threshold, except at equality
    exact: Flags  # whether a step ends just when its truth changes; otherwise it is polled
    control: Ints  # the simple control that it belongs to, or NOBODY
    rule: Ints  # or the rule
    turns_at_midnight: Flags  # a clock time whose rule may change then, as well as at its threshold
    truth: Flags = state("count")
    armed: Flags = state("count", 1)  # false while a station is not waiting for this level


class ThresholdGroups(Block):
    """Comparisons of the same measure, by rising threshold. The groups of rules come first.

    Thresholds may be rewritten until the first instant, which sorts them again.
    """

    count: int
    of_rules: int  # how many belong to rules
    is_sorted: bool
    first: Ints  # place in `order`
    margin: Reals  # beyond this distance from its threshold, a comparison depends only on the side
    order: Ints = state()
    low: Ints = state()  # the places from `low` up to `high` were near the measured value when it was last sensed
    high: Ints = state()


class DeadBands(Block):
    """By store: the dead band around a level at which a link chatters, and the last threshold that was crossed."""

    head: Reals = state("stores")  # its middle
    half_width: Reals = state("stores")
    until: Reals = state("stores")
    crossed: Ints = state("stores", NOBODY)  # a comparison
    crossed_at: Reals = state("stores")
    inflow: Reals = state("stores")  # just before that


class Logic(Block):
    """The rules' conditions, rule by rule and each after its operands."""

    count: int
    rules: int
    stale_count: int
    has_solution: bool  # there was one when they were last decided
    first_condition: Ints  # of each rule; its last is the whole condition
    first_action: Ints
    action_count: Ints
    has_delay: Flags  # it has a HELD condition
    operation: Codes
    first: Ints  # operand
    operand: Ints  # a comparison for COMPARISON, otherwise a condition
    seconds: Reals
    decisive: Flags  # a rule's whole condition, or the operand of a HELD one
    needs_solution: Flags
    truth: Flags = state("count")
    since: Reals = state("count", math.inf)
    due: Reals = state("tree", math.inf)  # a tree of minima: when each rule's next HELD condition comes true
    stale: Ints = scratch("rules")  # rules with a comparison that has just changed
    is_stale: Flags = scratch("rules")


class Actions(Block):
    """The .inp file's rules, its simple controls, then the scenario's rules. Rules go by falling priority."""

    first_simple: int
    first_text: int
    trigger: Ints  # a condition, or a simple control's comparison
    when: Flags  # true for a THEN action, false for an ELSE action
    priority: Reals
    link: Ints
    command: Codes
    setting: Reals
    by_status: Flags  # given as open or closed, and not as a number
    cause: Ints
    on_pressure: Ints  # the simple controls that test a junction's pressure


class Contests(Block):
    """The actions again, by kind and link, with those that are triggered. See `triggers.py`."""

    first_of_kind: Ints  # contest
    first: Ints  # each contest's first place
    action: Ints  # at each place
    place: Ints  # these three are by action
    contest: Ints
    rank: Ints
    standing: Reals = state("tree", math.inf)  # a tree of minima, by place
    leader: Reals = state("count", math.inf)  # each contest's first triggered action
    last: Ints = state("count", NOBODY)  # and its last, for simple controls
    changed: Flags = state("count")  # since its actions were last compared
    live: Ints = state("kinds")  # how many contests of each kind need attention
    order: Ints = state("count")  # those, by leader, from the place of the kind's first contest on
    is_live: Flags = state("count")
    winner: Ints = state("ranks", NOBODY)  # each rank's latest
    disputed: Flags = state("ranks")  # one of its actions has been overruled
    requests: Ints = (
        state()
    )  # by link: its triggered actions, and one for any pattern or controller that drives it
    queued: Ints = state("kinds")  # how many actions of each kind have a changed condition
    queue: Ints = state("actions")  # those, from the place of the kind's first action on
    is_queued: Flags = state("actions")


class ScheduledLinks(Block):
    """Links that follow a signal: speed patterns, then schedules, then incidents."""

    first_schedule: int
    first_incident: int
    link: Ints
    signal: Ints
    unit: Reals
    cause: Ints


class Stations(Block):
    """Groups of pumps. Each has bands, a start and a stop level each, and runs one pump for each band in need."""

    count: int
    first_pump: Ints
    first_band: Ints
    rotation: Codes
    speed: Reals
    min_run: Reals
    min_rest: Reals
    most_starts: Ints  # in an hour; 0 for no limit
    cause: Ints
    start_test: Ints  # of each band; the comparison for stopping follows it
    link: Ints  # of each pump
    first_start: Ints
    needs_pump: Flags = state()  # of each band: its start level was reached, and its stop level not yet
    on: Flags = state()
    switched_at: Reals = state("pumps", -math.inf)
    run_time: Reals = state("pumps")  # until it was last switched
    started_at: Reals = state("starts", -math.inf)  # each pump's latest starts, oldest first
    last_started: Ints = state("count", -1)


class FeedbackControllers(Block):
    """Sampled controllers: speed loops, and modulations, which have a curve."""

    count: int
    first_link: Ints
    link: Ints
    test: Ints  # its measure and target
    curve: Ints
    gain: Reals
    integral_time: Reals
    interval: Reals
    least: Reals
    most: Reals
    cause: Ints
    curves: Curves
    output: Reals = state()
    error: Reals = state("count", math.nan)
    due: Reals = state()


class LinkCommands(Block):
    """By link: what the controls request, what overrides that, and what was last applied."""

    count: int  # of links that a control or an override may change
    active_count: int
    commands_hash: int  # of the commands that the links now have
    request_round: int  # counts the rounds of requests
    link: Ints = state("links")
    listed: Flags = state("links")
    place: Ints = state("links")  # in `link`
    active: Ints = state("links")  # those that need attention in this instant, in the same order
    is_active: Flags = state()
    always_active: Flags = state()  # more than one kind of control, or the hydraulics, can change it
    command: Codes = state()
    setting: Reals = state()
    cause: Ints = state("links", PHYSICS)
    requested_in: Ints = state("links", -1)
    loop_speed: Reals = state("links", math.nan)  # the output of the pump's speed loop, if it has one
    gradual: Flags = state("links")  # the setting moves in steps too small to be events
    manual_command: Codes = state("links", NOBODY)
    manual_setting: Reals = state("links")
    incident: Ints = state("links", NOBODY)  # its cause
    override: Ints = state("links", PHYSICS)  # the cause of whichever of those two is in force
    released: Flags = state("links")  # it has ended in this instant
    applied_cause: Ints = state("links", PHYSICS)
    changes_now: Codes = state("links")  # in this instant
    rapid_switches: Codes = state("links")  # how many in quick succession
    switched_at: Reals = state("links", -math.inf)
    locked_until: Reals = state("links", -math.inf)


class Causes(Block):
    """By control: whether it ever acted, and whether another overruled it. See `conflicts.py` for the records."""

    count: int
    recent_count: int
    instant_at: float  # the time of the latest instant
    fired: Flags = state("count")
    overruled_by: Ints = state("count", NOBODY)
    overruled_on: Ints = state("count")  # a link
    first_overruled: Reals = state("count")
    last_overruled: Reals = state("records")
    overruled_until: Reals = state("records")  # the first instant after that
    recent: Ints = state("records")  # records whose `overruled_until` may still move
    is_recent: Flags = state("records")


class EarlierSolution(Block):
    """The solution from before the commands last changed, with hashes of those and of the present commands."""

    commands_hash: int
    present_hash: int
    time: float
    flow: Reals = state("core")
    states: Codes = state("automatic")


class Controls(Block):
    """All the controls of a run, and the present time in seconds since its start."""

    now: float
    clock_start: float
    epanet_mode: bool  # EPANET's way: whole seconds, and polled rules
    solved: bool  # there has been a solution
    recent: float  # s; a condition "at" a time is true if that time passed this recently
    signals: Signals
    comparisons: Comparisons
    groups: ThresholdGroups
    dead_bands: DeadBands
    logic: Logic
    actions: Actions
    contests: Contests
    scheduled_links: ScheduledLinks
    stations: Stations
    feedback: FeedbackControllers
    commands: LinkCommands
    causes: Causes
    earlier: EarlierSolution
    hydraulics: Hydraulics
