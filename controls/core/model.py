"""The arrays that describe a scenario's controls to compiled code, in SI units."""

from __future__ import annotations

import math

from controls.core.signals import Signals
from steady.core.model import Hydraulics
from steady.core.physics.curves import Curves
from steady.jit.blocks import Block, Codes, Flags, Ints, Reals, scratch, state

# What a test measures. From HEAD on, the network must have been solved.
TIME, CLOCK, SIGNAL, LEVEL, SETTING, HEAD, DEMAND, FILL_TIME, DRAIN_TIME, FLOW, STATUS, POWER, SYSTEM_DEMAND = (
    range(13)
)
BELOW, EQUAL, ABOVE = 1, 2, 4  # a relation is the sum of those that satisfy it
TEST, ALL, ANY, NOT, HELD = range(5)

# A cause is a control's number, or one of these.
PHYSICS, BY_HAND = -1, -2
NOBODY = -1


class Comparisons(Block):
    """Comparisons of one measure with a threshold. Those of rules come first."""

    count: int
    of_rules: int
    quantity: Codes
    element: Ints  # a node, store, link, pump or signal
    datum: Reals  # taken from a head to give a level or pressure
    relation: Codes  # 0 for a measure that is only sampled
    threshold: Reals  # a factor on the signal
    signal: Ints
    shift: Reals  # moves the threshold, except at equality
    exact: Flags  # whether a step ends just when this test changes; otherwise it is polled
    control: Ints  # the simple control that it belongs to, or NOBODY
    truth: Flags = state("count")
    armed: Flags = state("count")  # a change in it could change something


class Logic(Block):
    """Conditions, each after its operands."""

    count: int
    operation: Codes
    first: Ints  # operand
    operand: Ints  # a test for TEST, otherwise a condition
    seconds: Reals
    decisive: Flags  # a rule's whole condition, or what a HELD one times
    needs_solution: Flags
    truth: Flags = state("count")
    since: Reals = state("count", math.inf)


class Actions(Block):
    """The .inp file's rules, its simple controls, then the scenario's rules. Rules go by falling priority."""

    first_simple: int
    first_text: int
    trigger: Ints  # a condition, or a simple control's test
    when: Flags  # the truth that sets it off
    priority: Reals
    link: Ints
    command: Codes
    setting: Reals
    by_status: Flags  # given as open or closed, and not as a number
    cause: Ints


class ScheduledLinks(Block):
    """Links that follow a signal: speed patterns, then schedules, then incidents."""

    first_schedule: int
    first_incident: int
    link: Ints
    signal: Ints
    unit: Reals
    cause: Ints


class Stations(Block):
    count: int
    first_pump: Ints
    first_band: Ints
    rotation: Codes
    speed: Reals
    min_run: Reals
    min_rest: Reals
    most_starts: Ints  # in an hour; 0 for no limit
    cause: Ints
    start_test: Ints  # of each band; its stop test follows it
    link: Ints  # of each pump
    first_start: Ints
    calling: Flags = state()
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
    """By link: what the controls wish, what overrides them, and what was last done."""

    count: int  # of links under orders
    turn: int  # counts the rounds of wishes
    link: Ints = state("links")
    listed: Flags = state("links")
    command: Codes = state()
    setting: Reals = state()
    cause: Ints = state("links", PHYSICS)
    wished_in: Ints = state("links", -1)
    claimed_by: Ints = scratch("links", NOBODY)  # an action, while rules are being resolved
    trim: Reals = state("links", math.nan)  # a speed loop's output
    gradual: Flags = state("links")  # the setting moves in steps too small to be events
    hand_command: Codes = state("links", NOBODY)
    hand_setting: Reals = state("links")
    incident: Ints = state("links", NOBODY)  # its cause
    override: Ints = state("links", PHYSICS)  # the cause of whichever of those two is in force
    released: Flags = state("links")  # it has ended in this instant
    applied_cause: Ints = state("links", PHYSICS)
    flips: Codes = state("links")  # in this instant
    haste: Codes = state("links")  # switches in quick succession
    switched_at: Reals = state("links", -math.inf)
    locked_until: Reals = state("links", -math.inf)


class Causes(Block):
    """What became of each control."""

    fired: Flags = state("count")
    beaten_by: Ints = state("count", NOBODY)
    beaten_on: Ints = state("count")  # a link
    first_beaten: Reals = state("count")
    last_beaten: Reals = state("count")


class EarlierSolution(Block):
    """The solution from before the commands last changed. A key is a hash of all commands."""

    key: int
    present_key: int
    time: float
    flow: Reals = state("core")
    states: Codes = state("automatic")


class Controls(Block):
    now: float
    clock_start: float
    epanet_mode: bool  # EPANET's way: whole seconds, and polled rules
    solved: bool  # there has been a solution
    pulse: float  # a moment counts as now if it passed this recently
    signals: Signals
    tests: Comparisons
    logic: Logic
    actions: Actions
    drives: ScheduledLinks
    stations: Stations
    loops: FeedbackControllers
    commands: LinkCommands
    causes: Causes
    memory: EarlierSolution
    hydraulics: Hydraulics
