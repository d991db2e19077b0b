"""The arrays of a search for the cheapest plan, in SI units."""

from __future__ import annotations

import math

from eps.simulation.core.model import Run
from steady.jit.blocks import Block, Flags, Ints, Reals, state
from steady.jit.snapshots import Snapshots

# What a bound is on. The first three hold at every step, and the others at the end.
LOWEST, HIGHEST, FASTEST, END_LEVEL, STARTS, UNSERVED_VOLUME, PUMP_COST = range(7)
NO_SPELL = -1


class Choices(Block):
    """A plan is a table of genes. Each row sets one signal, and each gene picks one of that row's values.

    In a schedule a row is a pump, a column is a step, and gene 0 is off. Otherwise a column is a tariff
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
    first_piece: Ints  # of each row; a piece says which gene holds from when
    piece_start: Reals
    piece_gene: Ints


class Bounds(Block):
    """Each has items, which are nodes, links or pumps. Lower limits are negated, so all are upper ones."""

    count: int
    kind: Ints
    scale: Reals  # a large excess
    first_item: Ints
    item: Ints
    limit: Reals
    margin: Reals
    spell: Ints  # the condition that an item is in when it can go no further, such as an empty tank
    demand_charge: Reals  # of each meter


class Candidate(Block):
    """Runs plans. Each checkpoint has two slots: one for the present plan, and one for the plan on trial.

    A tally is the cost, then the excess over each bound, then whether the solver failed.
    """

    advance: int  # the address of its machine code
    patience: int  # steps and iterations between checkpoints
    most_steps: int  # a plan that takes more, and more than the present one, is given up
    steps: int  # that the present plan takes
    size: int  # of a tally
    resumed: int  # the checkpoint from which the latest trial began
    checkpoints: Reals  # the first is at 0
    base: Reals  # demands
    more_base: Reals
    side: Ints = state("marks")  # which slot is the present plan's
    saved_at: Reals = state("slots", math.inf)
    saved: Reals = state("saved_size")  # a tally for each slot
    tally: Reals = state("size")
    present: Reals = state("size")
    weight: Reals = state("size")
    exact: Flags = state("size")  # for each bound on an end level, whether the latest trial ended just there
    run: Run
    snapshots: Snapshots
    choices: Choices
    bounds: Bounds


class Chain(Block):
    """One walk through plans, by simulated annealing."""

    random: int
    typical_cost: float
    best_cost: float  # of the plans that keep every bound
    least_excess: float
    leniency: float
    moved: bool  # the genes have been replaced, and have yet to be run
    halted: bool  # from another thread
    evaluations: int
    kept: Flags = state("size")  # for each place in a tally, whether any whole run had no excess there
    genes: Ints = state("length")
    proposal: Ints = state("length")
    best: Ints = state("length")  # or until there is one, the nearest
    salt: Reals
    known: Reals = state("memory", math.nan)  # keys of the plans tried lately
    known_tally: Reals = state("memory_size")  # as far as each was run
    trial: Candidate
