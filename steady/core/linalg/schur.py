"""Solves exactly for the unknowns that would spoil the symmetry of the Newton step's matrix.

| Element | Its unknown, u | Its equation |
|---|---|---|
| Active PRV or PSV | Its flow | The regulated head equals the target |
| Tank held full or empty | The head lost in its throttled links | Its net inflow is zero |
| Empty tank that is SHARING | The assured share of demand (see `rationing.py`) | Its net inflow is zero |

Each adds a column to B and a row to C in

    A·dH = b + B·du,    C·dH + D·du = c

where A is the symmetric conductance matrix. Eliminating dH leaves the Schur complement,

    (D + C·A⁻¹·B)·du = c - C·A⁻¹·b

which is small and dense. With A = L·P·Lᵀ, it needs only L⁻¹·B and L⁻¹·Cᵀ. Those stay sparse, since forward
substitution of one entry follows a single path up the elimination tree.
"""

from __future__ import annotations

from steady.core.linalg.factor import substitute_forward
from steady.core.model import HELD_FULL, PRV, SHARING, THROTTLED, Hydraulics
from steady.core.physics.stores import far_node, held_side
from steady.core.topology.connectivity import regulated_node_of
from steady.core.topology.driven_trees import reduce_trees
from steady.core.topology.rationing import is_held_empty
from steady.jit.decorators import kernel

_PIN = 1.0  # m²/s; grounds a regulated node, and carries nothing once its head is right
_NEGLIGIBLE = 1e-20  # an entry of L⁻¹ that cannot show beside the others
_PIVOT_RATIO = 1e3  # rows swap only for a much larger pivot, which keeps the zeros in place
_REGULARITY = 1e-13  # turns a singular system into a huge answer of the right sign


@kernel
def target_head(hyd: Hydraulics, k: int) -> float:
    """The head (m) that a PRV holds at its end, or a PSV at its start."""
    links = hyd.links
    return hyd.nodes.elevation[links.end[k] if links.kind[k] == PRV else links.start[k]] + links.setting[k]


@kernel
def list_schur_unknowns(hyd: Hydraulics) -> None:
    """Also grounds the regulated nodes; call it before factorising."""
    schur, links, stores = hyd.schur, hyd.links, hyd.stores
    schur.count, schur.held_back = 0, False
    for i in range(len(links.automatic)):
        k = links.automatic[i]
        node = regulated_node_of(hyd, k)
        if node >= 0 and not hyd.nodes.cut[node]:
            miss = target_head(hyd, k) - hyd.nodes.head[node]
            hyd.matrix.ground[node] += _PIN
            hyd.matrix.value[node] += _PIN * miss
            schur.owner[schur.count], schur.value[schur.count] = k, miss
            schur.count += 1
    for store in range(stores.first_tank, stores.count):
        if stores.hold[store] == HELD_FULL or is_held_empty(hyd, store):
            throttled, inflow = stores.hold[store] == SHARING, 0.0
            for port in range(stores.first_port[store], stores.first_port[store + 1]):
                k = stores.port_link[port]
                throttled |= stores.gate[port] == THROTTLED and links.conducts[k] > 0
                inflow += stores.port_sign[port] * links.predicted[k]
            if throttled:
                schur.owner[schur.count], schur.value[schur.count] = -1 - store, -inflow
                schur.count += 1


@kernel
def _substitute_entry(hyd: Hydraulics, unknown: int, node: int, row: float, column: float) -> None:
    """Substitutes forward one entry of the unknown's row and column."""
    schur, matrix, work = hyd.schur, hyd.matrix, hyd.matrix.work
    work[node] = 1.0
    while node >= 0:
        value, work[node] = work[node], 0.0
        if value > _NEGLIGIBLE:
            share = value * matrix.inverse[node]
            for e in range(matrix.first[node], matrix.first[node + 1]):
                work[matrix.row[e]] += share * matrix.weight[e]
            item = schur.used
            schur.used += 1
            schur.item_unknown[item], schur.item_node[item] = unknown, node
            schur.item_row[item], schur.item_column[item] = row * share, column * value
            if row != 0:
                schur.item_next[item], schur.last_item[node] = schur.last_item[node], item
        node = matrix.parent[node]


@kernel
def _substitute_tank(hyd: Hydraulics, unknown: int, store: int) -> None:
    schur, links, stores = hyd.schur, hyd.links, hyd.stores
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        k = stores.port_link[port]
        conductance = links.conductance[k]
        if conductance > 0:
            pushed = held_side(hyd, store) * conductance if stores.gate[port] == THROTTLED else 0.0
            _substitute_entry(hyd, unknown, far_node(hyd, port), conductance, pushed)
            schur.dense[unknown * (schur.count + 1)] -= pushed * (1 + _REGULARITY)
            far_port = links.ports[2 * k] + links.ports[2 * k + 1] - port
            if far_port >= 0 and pushed != 0:  # the link leads straight to another tank
                for other in range(schur.count):
                    if schur.owner[other] == -1 - stores.port_store[far_port]:
                        schur.dense[other * schur.count + unknown] += pushed


@kernel
def _is_sharing(hyd: Hydraulics, unknown: int) -> bool:
    return hyd.schur.owner[unknown] < 0 and hyd.stores.hold[-1 - hyd.schur.owner[unknown]] == SHARING


@kernel
def _substitute_shared_demands(hyd: Hydraulics, unknown: int) -> None:
    """Leaves in `matrix.work` the column of a tank's assured share, which has an entry for every customer."""
    nodes, outlets, work = hyd.nodes, hyd.outlets, hyd.matrix.work
    for i in range(outlets.driven_count):
        node = outlets.driven[i]
        if node < nodes.core and nodes.sharing_tank[node] == -1 - hyd.schur.owner[unknown]:
            work[node] = -nodes.drawn_gain[node]
    substitute_forward(hyd.matrix, work)


@kernel
def _couple_assured_share(hyd: Hydraulics, unknown: int) -> None:
    schur, work, nodes, shared = hyd.schur, hyd.matrix.work, hyd.nodes, 0.0
    for i in range(hyd.outlets.driven_count):
        node = hyd.outlets.driven[i]
        shared += max(nodes.demand[node], 0.0) if nodes.sharing_tank[node] == -1 - schur.owner[unknown] else 0.0
    _substitute_shared_demands(hyd, unknown)
    for item in range(schur.used):
        coupling = schur.item_row[item] * work[schur.item_node[item]]
        schur.dense[schur.item_unknown[item] * schur.count + unknown] += coupling
    schur.dense[unknown * (schur.count + 1)] -= _REGULARITY + schur.caution * shared
    schur.held_back = schur.caution > 0
    work[:] = 0.0


@kernel
def _apply_assured_share(hyd: Hydraulics, unknown: int) -> None:
    """Adds the change in a tank's assured share to the right-hand side, and to the predicted demands."""
    nodes, outlets, work, change = hyd.nodes, hyd.outlets, hyd.matrix.work, hyd.schur.value[unknown]
    _substitute_shared_demands(hyd, unknown)
    for node in range(nodes.core):
        hyd.matrix.value[node] += change * work[node]
    work[:] = 0.0
    for i in range(outlets.driven_count):
        if nodes.sharing_tank[outlets.driven[i]] == -1 - hyd.schur.owner[unknown]:
            outlets.predicted[len(outlets.node) + i] += change * nodes.share_gain[outlets.driven[i]]
    reduce_trees(hyd)


@kernel
def _eliminate(hyd: Hydraulics) -> None:
    """Gaussian elimination with partial pivoting. Most multipliers are zero, since zones barely interact."""
    size, dense, value = hyd.schur.count, hyd.schur.dense, hyd.schur.value
    for i in range(size):
        best = i
        for j in range(i + 1, size):
            if abs(dense[j * size + i]) > _PIVOT_RATIO * abs(dense[best * size + i]):
                best = j
        value[i], value[best] = value[best], value[i]
        for c in range(i, size):
            dense[i * size + c], dense[best * size + c] = dense[best * size + c], dense[i * size + c]
        if dense[i * size + i] == 0:
            dense[i * size + i] = _NEGLIGIBLE
        for j in range(i + 1, size):
            if dense[j * size + i] != 0:
                multiplier = dense[j * size + i] / dense[i * size + i]
                value[j] -= multiplier * value[i]
                for c in range(i + 1, size):
                    dense[j * size + c] -= multiplier * dense[i * size + c]
    for i in range(size - 1, -1, -1):
        for c in range(i + 1, size):
            value[i] -= dense[i * size + c] * value[c]
        value[i] /= dense[i * size + i]


@kernel
def solve_schur(hyd: Hydraulics) -> None:
    """Between the two substitutions: finds each unknown's change, and adds its effect to the right-hand side."""
    schur, links, known = hyd.schur, hyd.links, hyd.matrix.value
    size, schur.used = schur.count, 0
    schur.dense[: size * size] = 0.0
    for unknown in range(size):
        k = schur.owner[unknown]
        if k < 0:
            _substitute_tank(hyd, unknown, -1 - k)
        else:
            reducing = 1.0 if links.kind[k] == PRV else 0.0
            _substitute_entry(hyd, unknown, links.start[k], 1 - reducing, _REGULARITY * (reducing - 1) - 1)
            _substitute_entry(hyd, unknown, links.end[k], reducing, _REGULARITY * reducing + 1)
    for item in range(schur.used):
        node, unknown = schur.item_node[item], schur.item_unknown[item]
        schur.value[unknown] -= schur.item_row[item] * known[node]
        other = schur.last_item[node]
        while other >= 0:
            coupling = schur.item_row[other] * schur.item_column[item]
            schur.dense[schur.item_unknown[other] * size + unknown] += coupling
            other = schur.item_next[other]
    for unknown in range(size):
        if _is_sharing(hyd, unknown):
            _couple_assured_share(hyd, unknown)
    _eliminate(hyd)
    for unknown in range(size):
        if _is_sharing(hyd, unknown):
            _apply_assured_share(hyd, unknown)
    for item in range(schur.used):
        known[schur.item_node[item]] += schur.item_column[item] * schur.value[schur.item_unknown[item]]
        schur.last_item[schur.item_node[item]] = -1


@kernel
def update_schur_unknowns(hyd: Hydraulics, damping: float) -> None:
    """Before the links' update, which takes the predicted flows from here."""
    schur, links, stores = hyd.schur, hyd.links, hyd.stores
    for unknown in range(schur.count):
        k, change = schur.owner[unknown], schur.value[unknown]
        if k >= 0:
            links.predicted[k] += change
            continue
        store = -1 - k
        stores.throttle[store] += damping * change
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            if stores.gate[port] == THROTTLED:
                k = stores.port_link[port]
                links.predicted[k] -= (
                    held_side(hyd, store) * stores.port_sign[port] * links.conductance[k] * change
                )


@kernel
def preview_schur_step(hyd: Hydraulics) -> None:
    """Gives the unknowns their new values, and changes nothing else, until `undo_schur_preview`."""
    schur = hyd.schur
    for unknown in range(schur.count):
        k = schur.owner[unknown]
        values, index = (hyd.links.flow, k) if k >= 0 else (hyd.stores.throttle, -1 - k)
        schur.saved[unknown] = values[index]
        values[index] += schur.value[unknown]


@kernel
def undo_schur_preview(hyd: Hydraulics) -> None:
    schur = hyd.schur
    for unknown in range(schur.count):
        k = schur.owner[unknown]
        values, index = (hyd.links.flow, k) if k >= 0 else (hyd.stores.throttle, -1 - k)
        values[index] = schur.saved[unknown]
