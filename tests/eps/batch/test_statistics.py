"""Monte Carlo against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import eps
from eps.studies.batch.variation import Variation
from tests.eps.batch.cases import draining

SAMPLES, FALL = 3000, 1.44


def lognormal(spread):
    law = stats.lognorm(math.sqrt(math.log(1 + spread**2)), scale=1 / math.sqrt(1 + spread**2))
    assert (law.mean(), law.std()) == pytest.approx((1, spread))
    return law


@pytest.fixture(scope="module")
def batch():
    return eps.batch(draining(limits={"min_level": 3.3}), samples=SAMPLES, vary={"demand": "20 %"})


def test_each_member_draws_its_factor_times_the_demand(batch):
    table = batch.table
    np.testing.assert_allclose(table["delivered"], 144 * table["demand_factor"])
    np.testing.assert_allclose(table["margin.min_level"], 5 - FALL * table["demand_factor"] - 3.3, atol=1e-6)


def test_the_probability_of_breaking_a_limit(batch):
    risk, exact = batch.risk.loc["min_level"], lognormal(0.2).sf((5 - 3.3) / FALL)
    assert risk["probability"] == pytest.approx(exact, abs=3 * math.sqrt(exact * (1 - exact) / SAMPLES))
    interval = stats.binomtest(risk["broken"], SAMPLES).proportion_ci(method="wilson")
    assert (risk["low"], risk["high"]) == pytest.approx(tuple(interval))
    assert (risk["bound"], risk["unit"]) == (3.3, "m")


def test_the_bands_of_a_level(batch):
    band = batch.bands["tanks.level"]["T"]
    for percentile in (5, 25, 50, 75, 95):
        exact = 5 - FALL * lognormal(0.2).isf(percentile / 100) * np.arange(5) / 4
        np.testing.assert_allclose(band[percentile], exact, atol=0.04)


def test_roughness_follows_hazen_williams():
    table = eps.batch(draining(), duration=0, samples=20, vary={"roughness": 0.1}).table
    loss = 10.667 * 1000 * (0.01 / (120 * table["roughness_factor"])) ** 1.852 / 0.15**4.871
    np.testing.assert_allclose(45 - table["min_pressure"], loss, rtol=1e-3)


def test_factors_are_lognormal_and_independent():
    variation = Variation({"junction_demand": 0.3, "pipe_roughness": 0.3}, 0)
    factors = np.hstack([variation.demand(np.arange(SAMPLES), 4), variation.roughness(np.arange(SAMPLES), 4)])
    assert stats.kstest(factors.ravel(), lognormal(0.3).cdf).pvalue > 0.01
    neighbours = np.hstack([factors[1:], factors[:-1]])
    assert np.abs(np.corrcoef(neighbours.T) - np.eye(16)).max() < 4 / math.sqrt(SAMPLES)
    assert (variation.demand(np.array([9, 2, 9, 3]), 4) == factors[[9, 2, 9, 3], :4]).all()


def test_cases_share_their_samples_and_so_get_no_interval():
    scenario = draining(limits={"min_level": 3.3})
    batch = eps.batch(scenario, sweep={"tanks.T.level": [5, 5.5]}, samples=4, vary={"demand": 0.2})
    margins = batch.table["margin.min_level"].to_numpy()
    np.testing.assert_allclose(margins[4:] - margins[:4], 0.5)
    assert batch.risk[["low", "high"]].isna().all(axis=None)


def test_a_limit_counts_only_the_members_that_have_it():
    scenarios = [draining(limits={"min_level": 4}), draining(limits={"min_level": 3}), draining()]
    risk = eps.batch(scenarios).risk
    assert risk.loc["min_level", ["members", "broken", "probability"]].tolist() == [2, 1, 0.5]
    assert math.isnan(risk.loc["min_level", "bound"])
