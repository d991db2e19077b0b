"""The arrays of a search for the cheapest plan, in SI units."""

from __future__ import annotations

import math

from eps.simulation.core.model import Run
from steady.jit.blocks import Block, Flags, Ints, Reals, state
from steady.jit.snapshots import Snapshots

# What a bound measures. These are labels only: their order has no meaning.
LOWEST, HIGHEST, FASTEST, END_LEVEL, STARTS, DAILY_STARTS, UNSERVED_VOLUME, PUMP_COST = range(8)
NO_CONDITION = -1


class Choices(Block):
    """A plan is a table of decisions. Each row sets one signal, and each decision picks one of that row's values.

    In a schedule a row is a pump, a column is a step, and decision 0 is off. Otherwise a column is a tariff
    period, and rows come in pairs: a band's start, and its stop, which stays at least `gap` values higher.
    """

    rows: int
    width: int
    is_schedule: bool
    gap: int
    used: Ints  # columns, in each row
    most_starts: Ints
    link: Ints  # of each row of a schedule
    district: Ints  # the same for pumps that feed the same pipes
    signal: Ints
    first_value: Ints
    value: Reals
    first_piece: Ints  # of each row; a piece says which decision holds from when
    piece_start: Reals
    piece_decision: Ints


class Bounds(Block):
    """Each has items, which are nodes, links or pumps. Lower limits are negated, so all are upper ones."""

    count: int
    kind: Ints
    scale: Reals  # a large excess
    first_item: Ints
    item: Ints
    limit: Reals
    margin: Reals  # to be kept from the limit, against numerical error
    condition: Ints  # where the run times the item's being empty, full or cut off, which adds to its excess
    demand_charge: Reals  # of each meter


class TrialRunner(Block):
    """Runs plans. Each checkpoint has two slots: one for the present plan, and one for the plan on trial.

    The objective is a weighted sum of `terms`: the cost first, then the excess over each bound, and last a
    penalty for a run that the solver could not finish.
    """

    advance: int  # the address of its machine code
    patience: int  # steps and iterations between checkpoints
    most_steps: int  # a plan that takes more, and more than the present one, is given up
    steps: int  # that the present plan takes
    size: int  # the number of terms
    resumed: int  # the checkpoint from which the latest trial began
    start_cost: float  # added to the cost for each start, so that of two equal plans the calmer one wins
    checkpoints: Reals  # the first is at 0
    base: Reals  # demands
    more_base: Reals
    side: Ints = state("marks")  # which slot is the present plan's
    saved_at: Reals = state("slots", math.inf)
    saved: Reals = state("saved_size")  # the terms of each slot
    terms: Reals = state("size")  # of the plan on trial
    present: Reals = state("size")  # the terms of the present plan
    weight: Reals = state("size")  # of each term in the objective
    exact: Flags = state("size")  # for each bound on an end level, whether the latest trial ended just there
    run: Run
    snapshots: Snapshots
    choices: Choices
    bounds: Bounds


class Chain(Block):
    """One walk through plans, by simulated annealing."""

    random: int  # the state of its random number generator
    typical_cost: float
    best_cost: float  # of the plans that keep every bound
    least_excess: float
    weight_decay: float  # how fast the weight of a kept bound falls, as a share of how fast a broken one's rises
    moved: bool  # the decisions have been replaced, and have yet to be run
    halted: bool  # from another thread
    evaluations: int
    kept: Flags = state("size")  # for each term, whether it was zero in any whole run
    decisions: Ints = state("length")
    proposal: Ints = state("length")
    best: Ints = state("length")  # or until there is one, the nearest
    key_factors: Reals  # a plan's key is the sum of its decisions times these random numbers
    known: Reals = state("memory", math.nan)  # keys of the plans tried lately
    known_terms: Reals = state("memory_size")  # as far as each was run
    trial: TrialRunner
