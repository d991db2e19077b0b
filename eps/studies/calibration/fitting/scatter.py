"""What no parameter describes: pipes that differ within their group, and customers who differ within their zone.

Such differences bias a sensor in the same way every day, so more readings do not average them away. A fit that
ignored them would bend its parameters to suit them, and be sure of the result. They are therefore fitted too, as
random effects to first order, and then discarded.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from eps.studies.calibration.fitting.snapshots import SteadyStates
from steady.arrays.build import is_pipe
from steady.jit.blocks import Reals

PIPE_SCATTER = 0.2  # the standard deviation of one pipe's friction loss, as a share of it
DEMAND_SCATTER = 0.25  # and of one junction's demand
PEAK_ERROR = 0.15  # and of a zone's swing about its mean demand, where only hourly means are known
_MOST_COLUMNS = 300  # more elements than this are mixed at random, which keeps their covariance on average
_MOST_MODES = 40
_LEAST_EFFECT = 0.5  # of a mode, in standard deviations of the readings


def scatter_modes(
    snapshots: SteadyStates, groups: list[tuple[str, ...]], weight: Any, tick: Callable[[], object]
) -> Reals:
    """The main ways in which this scatter moves the targets, by time, target and mode, at the last solutions.

    Each mode is one standard deviation. `weight` is 1/σ for each reading, and 0 where there is none. The
    scatter leaves the mean of each of the `groups` of pipes as it is.
    """
    arrays = snapshots.arrays
    zones = [[arrays.node(name) for name in zone.junctions] for zone, _ in snapshots.observations.demands]
    places = [[arrays.link(name) for name in group] for group in groups]
    lengths = [np.array([snapshots.network.pipes[name].length for name in group]) for group in groups]
    count = arrays.hydraulics.links.count + arrays.hydraulics.nodes.count
    mixing = np.eye(count) if count <= _MOST_COLUMNS else _random_mixing(count)
    effects = np.zeros((*weight.shape, mixing.shape[1] + len(zones)))
    swings = [
        PEAK_ERROR * np.nan_to_num(flows - pd.Series(flows).mean()) * bool(zone.tanks)
        for zone, flows in snapshots.observations.demands
    ]
    for row in np.flatnonzero(weight.any(axis=1)).tolist():
        tick()
        hyd = snapshots.engines[row].run.hydraulics
        links, demand, (by_loss, by_demand) = hyd.links, hyd.nodes.demand, snapshots.sensitivities(row)
        drop = hyd.nodes.head[links.start] - hyd.nodes.head[links.end]
        friction = (drop - links.minor * links.flow * np.abs(links.flow)) * is_pipe(links.kind)
        for column, (zone, swing) in enumerate(zip(zones, swings, strict=True)):
            if total := demand[zone].sum():
                by_total = by_demand[:, zone] @ demand[zone] / total
                effects[row, :, column] = by_total * swing[row]
                by_demand[:, zone] -= by_total[:, None]  # the scatter leaves a metered zone's total as it is
        by_friction = by_loss * friction
        for group, length in zip(places, lengths, strict=True):
            by_friction[:, group] -= np.outer(by_friction[:, group].sum(axis=1), length / length.sum())
        each = np.hstack([PIPE_SCATTER * by_friction, DEMAND_SCATTER * by_demand * demand])
        effects[row, :, len(zones) :] = np.nan_to_num(each) @ mixing
    scaled = (effects * weight[..., None]).reshape(-1, effects.shape[2])
    squares, directions = np.linalg.eigh(scaled.T @ scaled)
    return np.asarray(effects @ directions[:, squares > _LEAST_EFFECT**2][:, -_MOST_MODES:])


def _random_mixing(count: int) -> Reals:
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, _MOST_COLUMNS)) / np.sqrt(_MOST_COLUMNS)
