"""The arrays that describe a network to the solver, in SI units and in the solver's order.

A *store* is a reservoir or a tank, and a *port* is the end of a link at a store. *Core* nodes and links are in
the equations; the others lie on dead-end trees.
"""

from __future__ import annotations

from steady.core.linalg.factor import Matrix
from steady.core.physics.curves import Curves
from steady.jit.blocks import Block, Codes, Flags, Ints, Longs, Reals, scratch, state

HEAD_TOLERANCE = 0.0005 * 0.3048  # m; heads closer than this do not switch a valve, as in EPANET
FLOW_TOLERANCE = 1e-7  # m³/s; flows below it do not switch a valve. Less would be round-off in an open valve
ROUND_OFF = 1e-9  # m; heads closer than this are equal
ABSURD_HEAD = 1e4  # m; more than any real network has
RUNAWAY = 1e3  # m, or m³/s. A step this large in something that no law restrains shows that a status is wrong

PIPE, CHECK_VALVE, PUMP, PRV, PSV, FCV, PBV, TCV, GPV, PCV = range(10)
POWER_LAW, SWAMEE_JAIN, COLEBROOK, CHURCHILL = range(4)
POWER_CURVE, PIECEWISE, QUADRATIC, CONSTANT_POWER, CONSTANT_FLOW = range(5)

# A link is commanded to be CLOSED, OPEN or ACTIVE (working to its setting). The water may leave it closed against
# reverse flow, open because it cannot hold its setting, or, if it is a pump, closed with nowhere to deliver.
CLOSED, OPEN, ACTIVE, CLOSED_REVERSE_FLOW, OPEN_UNREGULATED, CLOSED_NO_DELIVERY = range(6)

# A tank at a limit holds back the links that would take it further: it blocks or throttles their ports.
# An empty tank is SHARING if, unthrottled, it has enough for the customers with pressure but not for all.
MOVING, HELD_FULL, HELD_EMPTY, SPILLING, SHARING = range(5)
# A port has FORCED_INFLOW if it admits a fixed inflow that has nowhere else to go, although the tank is full.
FREE, BLOCKED, THROTTLED, FORCED_INFLOW = range(4)

# An isolated region is DRY, or has a SURPLUS of fixed inflow, or is PRESSURISED by a pump that cannot deliver.
SUPPLIED, DRY, SURPLUS, PRESSURISED = range(4)

# What a throttle on an arc of the interior-point method keeps within a limit.
NO_LIMIT, FLOW_LIMIT, TIP_HEAD_LIMIT, TAIL_HEAD_LIMIT = range(4)
OUTSIDE = -1  # an arc's end that is not a node


class Nodes(Block):
    """Heads in m, and demands in m³/s."""

    count: int
    core: int  # the others lie on dead-end trees
    reduced_count: int
    wanted: float  # the sum of positive demands
    offered: float  # and of negative ones, as a positive number
    elevation: Reals
    head: Reals = state()
    demand: Reals = state("count")  # as requested
    load: Reals = state("count")  # demand, with that of the trees beyond
    share: Reals = state("count", 1)  # of the demand that is delivered
    cut: Flags = state("count")  # off from every source
    reduced: Ints = state("count")  # nodes that are cut off, or whose share is not 1
    saved_head: Reals = scratch("core")
    driven: Flags = state("count")  # its demand depends on pressure just now
    # For those nodes: the flow to the node and the trees beyond it, its slope dQ/dH, and the step in its head.
    drawn: Reals = scratch("count")
    drawn_slope: Reals = scratch("count")
    rise: Reals = scratch("count")
    sharing_tank: Ints = state("count", -1)  # that assures a driven node of part of its demand, or -1
    share_gain: Reals = scratch("count")  # dQ/d(assured share) of its own demand
    drawn_gain: Reals = scratch("count")  # and with the trees beyond it


class Links(Block):
    """Flows in m³/s, positive from start to end, and losses in m."""

    count: int
    core: int
    common_law: int  # evaluated for all links at once; `own_law` ones are then put right
    small_flow: float  # a pipe of almost no resistance keeps its own law down to this flow
    start: Ints
    end: Ints
    kind: Codes
    law: Codes
    part: Ints  # a pump's number, or a valve's curve
    resistance: Reals
    exponent: Reals
    unit_reynolds: Reals  # at 1 m³/s
    roughness: Reals  # relative
    unit_minor: Reals  # loss at 1 m³/s for a coefficient of 1
    open_minor: Reals
    typical_flow: Reals
    ports: Ints  # at each link's start and end, or -1
    own_law: Ints  # links that do not follow the common law: pumps, GPVs, PBVs and some pipes
    automatic: Ints  # links whose state the water can change
    minor: Reals = state()
    command: Codes = state()
    setting: Reals = state()  # speed, head, flow, coefficient or percent; NaN if there is none
    conducts: Reals = state("count", 1)  # 1 if the flow follows the loss law, else 0
    flow: Reals = state()
    drop: Reals = state("core")  # the head at its start less that at its end
    loss: Reals = state("count")
    conductance: Reals = state("count")  # dQ/dH
    linearised_at: Reals = state()  # for each of `own_law`, the flow at which it was last linearised
    predicted: Reals = scratch("core")  # the flow if no head moved
    drop_step: Reals = scratch("core")  # the change of `drop` in the step that is being taken
    step: Reals = state("core")  # the last change of flow
    state: Codes = state()


class Chains(Block):
    """Pipes in series, the longest chain first. Their nodes and links come first in the solver's order.

    Chain c begins with link c. Its node at position p is first[p] + c, and link count + n follows node n.
    """

    count: int
    nodes: int  # in all chains
    closed_count: int
    first: Ints
    length: Ints  # in nodes
    start: Ints  # the nodes that each chain joins
    end: Ints
    slot: Ints  # the matrix's entry for those two
    sign: Reals  # of each link: 1 if it points from its chain's start to its end, otherwise -1
    # The terms of `linalg/chains.py`.
    gradient: Reals = scratch("links")  # r
    entering: Reals = scratch("links")  # E
    demand: Reals = scratch("count")  # D
    resistance: Reals = scratch("count")  # Σ r
    conductance: Reals = scratch("count")  # g
    flow: Reals = scratch("count")  # Σ r·E, then Q̂, and in the end Q
    rise: Reals = scratch("count")  # dH, at the node that has been reached
    closed: Ints = scratch("count")  # chains that have a closed pipe


class Pumps(Block):
    """A power curve is a - b·Q^c, a quadratic a + b·Q + c·Q², a constant power a/Q, a constant flow a."""

    weight: float  # of the fluid, N/m³
    atmosphere: float  # its head above the vapour pressure
    link: Ints
    form: Codes
    a: Reals
    b: Reals
    c: Reals
    curve: Ints
    shutoff: Reals  # the greatest lift at full speed
    runout: Reals  # the greatest flow on the curve
    design: Reals  # a typical flow
    efficiency: Reals
    efficiency_curve: Ints
    best_flow: Reals  # of peak efficiency; NaN if there is no peak
    npsh_curve: Ints
    turbine: Flags


class Stores(Block):
    """Reservoirs, then tanks. A port is a link's end at a store."""

    count: int
    first_tank: int
    float_valves: bool  # a tank at a limit throttles its links, rather than only blocking them
    span: float  # if not 0, tank heads are unknowns, with volume = base + span·inflow
    node: Ints
    area: Reals
    curve: Ints  # volume against head
    lowest: Reals  # heads
    highest: Reals
    least: Reals  # volumes
    most: Reals
    can_spill: Flags
    first_port: Ints
    port_store: Ints
    port_link: Ints
    port_sign: Reals  # 1 if the link's flow enters the store, -1 if it leaves
    gate: Codes = state("ports")
    hold: Codes = state("count")
    throttle: Reals = state("count")  # head lost in each throttled port; while SHARING, the assured share
    inflow: Reals = state("count")
    base: Reals = scratch("count")
    surface: Reals = scratch("count")  # the heads when a solve began, in case it diverges


class Outlets(Block):
    """Outflows that depend on pressure: orifices (emitters, leaks, bursts) and pressure-driven demands."""

    pressure_driven: bool
    least_pressure: float
    pressure_range: float
    demand_exponent: float
    driven_count: int
    node: Ints  # of each orifice, whose flow is coefficient·pressure^exponent
    exponent: Reals
    two_way: Flags
    coefficient: Reals = state()
    flow: Reals = state("orifices")
    driven: Ints = state("nodes")  # nodes whose demand depends on pressure just now, in rising order
    predicted: Reals = scratch("outlets")  # orifices, then driven nodes
    conductance: Reals = scratch("outlets")


class Connectivity(Block):
    """A zone is a set of core nodes joined by links that never close. It is named after one of them."""

    count: int
    switch_count: int
    floating_count: int
    isolated_count: int
    zone: Ints = state("core")
    names: Ints = state("core")
    switchable: Flags = state()
    switches: Ints = state("core_links")
    region: Ints = state("core")  # zones that water can pass between just now
    supply: Codes = state("core")  # by region
    wanted: Reals = state("core")  # an isolated region's net demand
    has_orifice: Flags = state("core")  # by isolated region
    adrift: Flags = state("core")  # by zone: nothing ties it to a known head, nor do its emitters supply it
    rationed: Flags = state("core")  # by zone: an empty tank feeds it, and no source is unlimited
    supplier: Ints = state("core")  # by zone: that tank
    floating: Ints = state("core")  # a node of each group that nothing ties to a known head
    isolated: Ints = state("core")
    grounded: Flags = scratch("core")


class SchurSystem(Block):
    """Unknowns beside the heads: the flow in each regulating valve, and each held tank's throttle."""

    count: int
    used: int
    caution: float  # from 0 to 1: holds back assured shares, which mislead Newton's method while flows are far out
    held_back: bool  # it did so in the last step, so some tank's flows do not balance yet
    owner: Ints = scratch("most")  # a link, or -1 - a store
    value: Reals = scratch("most")
    saved: Reals = scratch("most")
    dense: Reals = scratch("most_squared")
    # Sparse vectors, one item at a time: the schur's rows and columns after forward substitution.
    item_unknown: Ints = scratch("items")
    item_node: Ints = scratch("items")
    item_row: Reals = scratch("items")
    item_column: Reals = scratch("items")
    item_next: Ints = scratch("items")  # the previous row item at the same node
    last_item: Ints = scratch("core", -1)


class Arcs(Block, seldom_used=True):
    """Work space of the interior-point method; see `arcs.py` and `interior_point.py`."""

    count: int
    first_orifice: int
    first_demand: int
    first_tank: int
    tail: Ints = scratch("most")
    tip: Ints = scratch("most")
    link: Ints = scratch("most")  # or -1
    one_way: Flags = scratch("most")
    limit_kind: Codes = scratch("most")
    limit: Reals = scratch("most")  # a flow or a head
    scale: Reals = scratch("most")  # a typical flow
    tail_head: Reals = scratch("most")  # a known head that the arc sees there, or NaN for the node's
    tip_head: Reals = scratch("most")
    coefficient: Reals = scratch("most")  # of an outlet, whose flow is coefficient·pressure^exponent; otherwise 0
    exponent: Reals = scratch("most")
    flow: Reals = scratch("most")  # Q
    held_head: Reals = scratch("most")  # z
    throttle: Reals = scratch("most")  # w
    room: Reals = scratch("most")  # s
    flow_step: Reals = scratch("most")
    held_step: Reals = scratch("most")
    throttle_step: Reals = scratch("most")
    room_step: Reals = scratch("most")
    loss: Reals = scratch("most")
    gradient: Reals = scratch("most")
    tail_conductance: Reals = scratch("most")
    tip_conductance: Reals = scratch("most")
    node_head: Reals = scratch("core")
    inward: Reals = scratch("entries")  # the other half of the matrix


class StatusChanges(Block):
    """Changes of state that a solution calls for. Those of one `group` are made together."""

    count: int
    groups: int
    alternatives: bool  # any one group may be enough
    rounds: int  # of changes, in this solve
    retries: int  # of settings that had been given up, in this solve
    cycling: bool  # this solve has met the same statuses twice
    subject: Codes = scratch("most")
    index: Ints = scratch("most")
    value: Codes = scratch("most")
    group: Ints = scratch("most")
    per_link: Ints = scratch("links")  # how often each link's status has changed in this solve
    after_restart: bool  # a valve that still keeps changing its status gives up its setting
    blocking_only: bool  # the last resort of a solve: tanks at their limits shut their links, and throttle none
    history: Longs = scratch("rounds")  # the combinations of states that this solve has met


class Hydraulics(Block):
    """A whole network, with its present solution."""

    accuracy: float
    head_error: float
    flow_change: float
    iterations: int  # in all
    # The solve in progress.
    steps: int  # since a status last changed
    outlet_resets: int
    balanced: bool  # the flows conserve mass
    flow_error: float
    culprit: int  # the link furthest from its law when a solve fails
    confirmed_statuses: int  # a hash of those with which relaxed settings were last retried
    # What has changed since it was last worked out.
    zones_stale: bool
    connections_stale: bool
    loads_stale: bool
    losses_stale: bool
    flows_replaced: bool
    drops_stale: bool
    trees_stale: bool
    shares_stale: bool
    unsolved: bool
    nodes: Nodes
    links: Links
    chains: Chains
    pumps: Pumps
    stores: Stores
    outlets: Outlets
    connectivity: Connectivity
    schur: SchurSystem
    changes: StatusChanges
    arcs: Arcs
    matrix: Matrix
    curves: Curves
    trace: Reals = scratch()  # if it has room: each iteration's flow error, and rounds of changes before it
