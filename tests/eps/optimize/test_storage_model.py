"""The linear storage model, against answers worked out by hand."""

import numpy as np
import pytest

from eps.studies.optimize.repeat.storage_model import HourlyRun, StorageModel

PRICES = np.where(np.arange(24) < 8, 0.1, 0.3)[:, None]


def one_tank(capacity):
    """Customers draw 10 m³ an hour, and the pump uses 1 kWh for each m³."""
    return StorageModel(np.full((24, 1), -10.0), np.ones((1, 1)), np.zeros(1), np.array([capacity]), PRICES)


@pytest.mark.parametrize("room", [0, 50, 120, 500])
@pytest.mark.parametrize("capacity", [10.0, 20.0, 40.0])
def test_the_night_pumps_what_the_pump_and_the_tank_allow(room, capacity):
    at_night = min(8 * capacity, 80 + room, 240)
    week = one_tank(capacity).cheapest(np.array([30.0]), np.array([30.0 + room]))
    assert week.cost == pytest.approx(0.1 * at_night + 0.3 * (240 - at_night))
    assert week.shortage == pytest.approx(0, abs=1e-6)


def test_a_pump_that_is_too_small_leaves_a_shortage():
    assert one_tank(9.0).cheapest(np.zeros(1), np.array([100.0])).shortage == pytest.approx(24)


def test_the_fit_finds_which_store_each_pump_fills_and_draws_from():
    """Pump 0 fills store 0 from a source, and pump 1 lifts from there to store 1. Pump 2 never runs."""
    random, share = np.random.default_rng(0), np.array([[1.0, -1.0, 0.0], [0.0, 1.0, 0.0]])
    demand, prices, runs = random.uniform(2, 8, (24, 2)), np.tile(PRICES, 3), []
    for _ in range(4):
        pumped = random.integers(0, 2, (24, 3)) * np.array([30.0, 12.0, 0.0])
        stored = 500 + np.cumsum(np.vstack([[0, 0], pumped @ share.T - demand]), axis=0)
        energy = pumped * [0.5, 0.2, 0.0]
        runs.append(HourlyRun(stored, pumped, energy, energy * prices))
    model = StorageModel.fit(runs, 7 * prices)
    assert model.share == pytest.approx(share, abs=1e-9) and model.inflow == pytest.approx(-demand)
    assert model.capacity == pytest.approx([30, 12, 0]) and model.misfit < 1e-9
    assert model.unit_cost == pytest.approx(prices * [0.5, 0.2, 0.0])
