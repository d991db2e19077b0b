"""The arrays that carry one constituent through a network, in the solver's order.

Volumes are in m³, flows in m³/s and times in seconds. A *value* is a concentration (mass per litre), a percentage
or, for age, the age in hours less the time in hours. That difference stays constant as water grows older, so age
is carried and mixed like a tracer. A *mass* is a value times a volume.
"""

from __future__ import annotations

import math

from steady.jit.blocks import Block, Codes, Flags, Ints, Longs, Reals, scratch, state

JUNCTION, RESERVOIR, MIXED, TWO_COMPARTMENTS, FIFO, LIFO = range(6)  # kinds of node
CONCENTRATION, MASS, FLOW_PACED, SETPOINT, TRACER = range(5)  # kinds of source
NONE = -1  # in place of a node or a source

# The numbers of a parcel. Its value is linear from the end that leaves first to the end that leaves last.
# ERROR is the most by which merging has changed the value of any water in it.
VOLUME, FIRST, LAST, ERROR, PARCEL = range(5)
# A piece of a stream has the time at which it ends, and its FIRST and LAST values.
END, PIECE = 0, 3

# The terms of the mass balance. The two of reactions are gains, so decay is negative.
INITIAL, SUPPLIED, DOSED, REACTED_IN_PIPES, REACTED_IN_TANKS, WITHDRAWN, RETURNED, SPILLED, TERMS = range(9)
# Extremes are kept apart for these parts of a run, which shows whether quality has settled.
EARLIER, DAY_BEFORE, LAST_DAY, UNREPORTED = range(4)  # UNREPORTED is added to the others before the report start
PERIODS = 2 * UNREPORTED

ROUND_OFF = 1e-10  # volumes or times that differ by less than this share are equal


class Stream(Block):
    """The value of the water that passes a point, as straight pieces in time. There may be jumps between them."""

    size: int  # numbers in use
    pieces: Reals = scratch()


class Queues(Block):
    """The parcels in each link, and then in each tank. Water leaves at a queue's head and joins at its tail.

    Positions count numbers in `parcels`. A queue may use those from its `base` up to its `limit`.
    """

    used: int
    spare: int  # so much must be unused before a step begins
    parcels: Reals = scratch()
    base: Longs = state()
    head: Longs = state()
    tail: Longs = state()
    limit: Longs = state()
    reacted: Longs = state()  # numbers, from the head, of parcels that have reacted up to the start of the step


class Routes(Block):
    """Which way the water goes in the present step, and in which order the nodes are visited."""

    cycle_count: int
    start: Ints
    end: Ints
    first_link: Ints  # of each node, in `adjoining`
    adjoining: Ints
    upstream: Ints = state("links", NONE)  # NONE if the link is still
    downstream: Ints = state("links", NONE)
    # These four are by queue. A link's inflow and outflow are the same.
    volume: Reals = state()  # at the start of the step
    inflow: Reals = state("queues")
    outflow: Reals = state("queues")
    turned: Flags = state("queues")  # its head is at the link's first node, or at the top of a LIFO tank
    # A group is a single node, or the nodes that flow cycles join. Groups are in flow order.
    order: Ints = state()
    group: Ints = state()  # of each node: the position in `order` at which its group ends
    found: Ints = scratch("nodes")  # these five are work space for sorting
    earliest: Ints = scratch("nodes")
    cursor: Ints = scratch("nodes")
    path: Ints = scratch("nodes")
    waiting: Ints = scratch("nodes")
    released: Flags = scratch("links")


class Kinetics(Block):
    """Reaction coefficients, by queue. They are per second, and negative for decay."""

    active: bool
    linear: bool  # every rate is proportional to the concentration
    pipe_order: float
    tank_order: float
    wall_order: float
    limit: float  # the limiting potential, or 0
    diffusivity: float  # m²/s; 0 if mass transfer sets no limit
    viscosity: float  # m²/s
    bulk: Reals
    wall: Reals  # m/s, or for order zero, concentration × m/s
    diameter: Reals
    length: Reals
    nearest: Ints  # for each node, the link whose reactions its still water has
    wall_rate: Reals = state("queues")  # 1/s, at the present flow


class Tanks(Block):
    """The mixing zone of a tank, which may be all of it, has the value of the tank's node."""

    node: Ints
    mixing_volume: Reals  # the most that the mixing zone holds
    mixed: Reals = state()  # its value
    stagnant: Reals = state()  # the value of the rest
    volume: Reals = state()
    loss: Reals = state("count")  # the flow that the hydraulics takes from it, other than through its links


class Sources(Block):
    """Each source's strength, as straight pieces in time."""

    at_node: Ints  # the source at each node, or NONE
    kind: Codes
    last_piece: Ints
    start: Reals
    level: Reals
    slope: Reals
    piece: Ints = state()
    strength: Reals = state("count")  # in the present step


class Observations(Block):
    """Series at the report times, and extremes at all times. Ages here are true ages."""

    rows: int
    next_time: float
    period: int
    nodes: Ints  # those whose series are kept
    links: Ints
    tanks: Ints
    node_values: Reals = scratch()
    link_values: Reals = scratch()
    tank_values: Reals = scratch()
    lowest: Reals = state("extremes", math.inf)  # by period, then by node
    lowest_at: Reals = state("extremes")
    highest: Reals = state("extremes", -math.inf)
    highest_at: Reals = state("extremes")


class Transport(Block):
    """One constituent in one network."""

    now: float  # the start of the quality step
    seconds: float  # its length
    begin: float  # the part of the step for which a node is being visited: its start, counted from `now`,
    span: float  # and its length
    ageing: float  # hours per second for age; otherwise 0
    tolerance: float
    least_time: float  # fronts that pass closer together than this may be merged
    smooth_change: float  # an exponential is straight, within the tolerance, while its exponent changes by this
    steepest: float  # the greatest relative rise of a merged parcel
    floor: float  # the tolerance is a share of the value plus this
    greatest_input: float  # no greater value counts as typical, so growth in one place costs no accuracy elsewhere
    passed_mass: float  # these two are summed over the nodes, to find a typical value
    passed_volume: float
    kind: Codes  # of each node
    tank: Ints  # each node's number among the tanks
    own: Reals  # the value of the water that a reservoir supplies; for age, its true age
    value: Reals = state()  # at each node
    balance: Reals = state("terms")
    routes: Routes
    queues: Queues
    kinetics: Kinetics
    tanks: Tanks
    sources: Sources
    observations: Observations
    stream: Stream  # at the node that is being visited
    branch: Stream  # one that is about to join it
    work: Stream
