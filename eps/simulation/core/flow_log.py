"""The flows of the latest hydraulic steps, for water quality to follow. A run without quality keeps none.

In an adaptive step the flows vary. The log has their means, by the same weights as the tanks' volumes, and their
change from the start to the end of the step.
"""

from __future__ import annotations

from eps.simulation.core.model import Run
from eps.simulation.core.stages import DIAGONAL, OUTER, parabola_weights
from steady.core.readings import orifice_flow
from steady.jit.decorators import kernel


@kernel
def log_start_of_step(run: Run) -> None:
    log, hyd = run.flow_log, run.hydraulics
    row, nodes, links = log.rows, hyd.nodes.count, hyd.links.count
    log.start[row], run.stages.share_taken = run.controls.now, 0.0
    log.flow[row * links : (row + 1) * links] = hyd.links.flow
    supplying = log.supplying[row * nodes : (row + 1) * nodes]
    for node in range(nodes):
        supplying[node] = hyd.nodes.demand[node] < 0
    for orifice in range(len(hyd.outlets.node)):
        supplying[hyd.outlets.node[orifice]] |= orifice_flow(hyd, orifice) < 0


@kernel
def log_end_of_step(run: Run) -> None:
    log, hyd, share = run.flow_log, run.hydraulics, run.stages.share_taken
    row, links, core, tanks = log.rows, hyd.links.count, hyd.links.core, hyd.stores.count - hyd.stores.first_tank
    log.end[row], log.varies[row] = run.controls.now, share > 0
    log.volume[row * tanks : (row + 1) * tanks] = run.accounts.volume[hyd.stores.first_tank :]
    log.rows += 1
    if share == 0:
        return
    flow, change, stages = log.flow[row * links :], log.change[row * links :], run.stages.flow
    for k in range(links):
        change[k] = hyd.links.flow[k] - flow[k]
        flow[k] += change[k] / 2
    second, third = parabola_weights(share)
    early, late = (second * DIAGONAL + third * OUTER) / share, third * DIAGONAL / share
    for k in range(core):
        flow[k] = early * (stages[k] + stages[core + k]) + late * stages[2 * core + k]
    for node in range(hyd.nodes.count):  # a demand that slopes may have turned negative
        log.supplying[row * hyd.nodes.count + node] |= hyd.nodes.demand[node] < 0
