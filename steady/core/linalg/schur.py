"""Solves exactly for the unknowns that would spoil the matrix's symmetry.

An active PRV or PSV has an unknown flow and fixes a head. A held tank has an unknown throttle and fixes its
net inflow at zero; a SHARING one has an assured share instead (see `rationing.py`).
Each adds a row and a column to the matrix. Both are sparse and stay so under forward
substitution, which follows one path up the elimination tree; what is left is a small dense system.
"""

from __future__ import annotations

from steady.core.linalg.factor import substitute_forward
from steady.core.model import HELD_FULL, PRV, SHARING, THROTTLED, Hydraulics
from steady.core.topology.connectivity import regulated_node_of
from steady.core.topology.driven_trees import reduce_trees
from steady.core.topology.rationing import is_held_empty
from steady.jit.decorators import kernel

_PIN = 1.0  # m²/s; grounds a regulated node, and carries nothing once its head is right
_NEGLIGIBLE = 1e-20
_REGULARITY = 1e-13  # turns a singular system into a huge answer of the right sign


@kernel
def target_head(hyd: Hydraulics, k: int) -> float:
    links = hyd.links
    return hyd.nodes.elevation[links.end[k] if links.kind[k] == PRV else links.start[k]] + links.setting[k]


@kernel
def list_schur_unknowns(hyd: Hydraulics) -> None:
    """Also grounds the regulated nodes; call it before factorising."""
    border, links, stores = hyd.schur, hyd.links, hyd.stores
    border.count, border.held_back = 0, False
    for i in range(len(links.automatic)):
        k = links.automatic[i]
        node = regulated_node_of(hyd, k)
        if node >= 0 and not hyd.nodes.cut[node]:
            miss = target_head(hyd, k) - hyd.nodes.head[node]
            hyd.matrix.ground[node] += _PIN
            hyd.matrix.value[node] += _PIN * miss
            border.owner[border.count], border.value[border.count] = k, miss
            border.count += 1
    for store in range(stores.first_tank, stores.count):
        if stores.hold[store] == HELD_FULL or is_held_empty(hyd, store):
            throttled, inflow = stores.hold[store] == SHARING, 0.0
            for port in range(stores.first_port[store], stores.first_port[store + 1]):
                k = stores.port_link[port]
                throttled |= stores.gate[port] == THROTTLED and links.conducts[k] > 0
                inflow += stores.port_sign[port] * links.predicted[k]
            if throttled:
                border.owner[border.count], border.value[border.count] = -1 - store, -inflow
                border.count += 1


@kernel
def _follow(hyd: Hydraulics, unknown: int, node: int, row: float, column: float) -> None:
    """Substitutes forward one entry of the unknown's row and column."""
    border, matrix, work = hyd.schur, hyd.matrix, hyd.matrix.work
    work[node] = 1.0
    while node >= 0:
        value, work[node] = work[node], 0.0
        if value > _NEGLIGIBLE:
            share = value * matrix.inverse[node]
            for e in range(matrix.first[node], matrix.first[node + 1]):
                work[matrix.row[e]] += share * matrix.weight[e]
            item = border.used
            border.used += 1
            border.item_unknown[item], border.item_node[item] = unknown, node
            border.item_row[item], border.item_column[item] = row * share, column * value
            if row != 0:
                border.item_next[item], border.last_item[node] = border.last_item[node], item
        node = matrix.parent[node]


@kernel
def _follow_tank(hyd: Hydraulics, unknown: int, store: int) -> None:
    border, links, stores = hyd.schur, hyd.links, hyd.stores
    for port in range(stores.first_port[store], stores.first_port[store + 1]):
        k = stores.port_link[port]
        conductance = links.conductance[k]
        if conductance > 0:
            pushed = stores.hold[store] * conductance if stores.gate[port] == THROTTLED else 0.0
            _follow(hyd, unknown, links.start[k] + links.end[k] - stores.node[store], conductance, pushed)
            border.dense[unknown * (border.count + 1)] -= pushed * (1 + _REGULARITY)
            far_port = links.ports[2 * k] + links.ports[2 * k + 1] - port
            for other in range(border.count if far_port >= 0 and pushed != 0 else 0):
                if border.owner[other] == -1 - stores.port_store[far_port]:
                    border.dense[other * border.count + unknown] += pushed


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
    border, work, nodes, shared = hyd.schur, hyd.matrix.work, hyd.nodes, 0.0
    for i in range(hyd.outlets.driven_count):
        node = hyd.outlets.driven[i]
        shared += max(nodes.demand[node], 0.0) if nodes.sharing_tank[node] == -1 - border.owner[unknown] else 0.0
    _substitute_shared_demands(hyd, unknown)
    for item in range(border.used):
        coupling = border.item_row[item] * work[border.item_node[item]]
        border.dense[border.item_unknown[item] * border.count + unknown] += coupling
    border.dense[unknown * (border.count + 1)] -= _REGULARITY + border.caution * shared
    border.held_back = border.caution > 0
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
            if abs(dense[j * size + i]) > 1e3 * abs(dense[best * size + i]):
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
    border, links, known = hyd.schur, hyd.links, hyd.matrix.value
    size, border.used = border.count, 0
    border.dense[: size * size] = 0.0
    for unknown in range(size):
        k = border.owner[unknown]
        if k < 0:
            _follow_tank(hyd, unknown, -1 - k)
        else:
            reducing = 1.0 if links.kind[k] == PRV else 0.0
            _follow(hyd, unknown, links.start[k], 1 - reducing, _REGULARITY * (reducing - 1) - 1)
            _follow(hyd, unknown, links.end[k], reducing, _REGULARITY * reducing + 1)
    for item in range(border.used):
        node, unknown = border.item_node[item], border.item_unknown[item]
        border.value[unknown] -= border.item_row[item] * known[node]
        other = border.last_item[node]
        while other >= 0:
            coupling = border.item_row[other] * border.item_column[item]
            border.dense[border.item_unknown[other] * size + unknown] += coupling
            other = border.item_next[other]
    for unknown in range(size):
        if _is_sharing(hyd, unknown):
            _couple_assured_share(hyd, unknown)
    _eliminate(hyd)
    for unknown in range(size):
        if _is_sharing(hyd, unknown):
            _apply_assured_share(hyd, unknown)
    for item in range(border.used):
        known[border.item_node[item]] += border.item_column[item] * border.value[border.item_unknown[item]]
        border.last_item[border.item_node[item]] = -1


@kernel
def update_schur_unknowns(hyd: Hydraulics, damping: float) -> None:
    """Before the links' update, which takes the predicted flows from here."""
    border, links, stores = hyd.schur, hyd.links, hyd.stores
    for unknown in range(border.count):
        k, change = border.owner[unknown], border.value[unknown]
        if k >= 0:
            links.predicted[k] += change
            continue
        store = -1 - k
        stores.throttle[store] += damping * change
        for port in range(stores.first_port[store], stores.first_port[store + 1]):
            if stores.gate[port] == THROTTLED:
                k = stores.port_link[port]
                links.predicted[k] -= stores.hold[store] * stores.port_sign[port] * links.conductance[k] * change


@kernel
def try_border(hyd: Hydraulics, undo: bool) -> None:
    """Gives the unknowns their new values for a while, and nothing else."""
    border = hyd.schur
    for unknown in range(border.count):
        k = border.owner[unknown]
        values, index = (hyd.links.flow, k) if k >= 0 else (hyd.stores.throttle, -1 - k)
        if undo:
            values[index] = border.saved[unknown]
        else:
            border.saved[unknown] = values[index]
            values[index] += border.value[unknown]
