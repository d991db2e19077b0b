"""The solver's network as sparse matrices and plain functions, for analyses that are written with scipy."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from steady.core.model import PUMP, Hydraulics
from steady.core.physics.losses import link_loss
from steady.core.physics.pump_laws import full_speed_head
from steady.jit.blocks import Reals


def incidence(start: Any, end: Any, nodes: int) -> sparse.csr_array:
    """A row per link. Times the heads it gives each link's drop; its transpose times the flows, each outflow."""
    rows = np.arange(len(start))
    entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.concatenate([start, end]))
    return sparse.csr_array(entries, shape=(len(rows), nodes))


def losses(hyd: Hydraulics, links: Any, flows: Any) -> tuple[Reals, Reals]:
    """The losses in these links, and their gradients. Unlike the solver's, a rising pump curve's is negative."""
    loss, gradient = np.zeros(len(links)), np.zeros(len(links))
    for i, (k, flow) in enumerate(zip(links, map(float, flows), strict=True)):
        loss[i], gradient[i] = link_loss(hyd, k, flow)
        if hyd.links.kind[k] == PUMP:
            speed = hyd.links.setting[k]
            gradient[i] = -speed * full_speed_head(hyd, hyd.links.part[k], flow / speed)[1] or gradient[i]
    return loss, gradient
