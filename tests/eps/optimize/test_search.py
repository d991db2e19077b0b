"""Budgets, seeds, threads and interruption, and the short cuts that trials take."""

import _thread
import threading

import pytest

import eps
from eps.studies.optimize import search
from eps.studies.optimize.core.anneal import anneal
from tests.eps.cli.terminal import finish, python
from tests.eps.operation.rigs import both_methods
from tests.eps.optimize.rigs import priced_rig, town
from tests.support import SHARED, needs_shared


def spy(monkeypatch, after):
    """Calls `after(chain)` after each evaluation."""

    def singly(chain, evaluations, *arguments):
        for _ in range(evaluations):
            anneal(chain, 1, *arguments)
            after(chain)

    monkeypatch.setattr(search, "anneal", singly)


@pytest.mark.parametrize("triggers", [False, True])
def test_a_seed_and_a_number_of_evaluations_decide_the_plan(triggers):
    one, three, other = (
        eps.optimize(town(), triggers=triggers, evaluations=401, seed=seed, workers=workers)
        for seed, workers in ((5, 1), (5, 3), (6, 1))
    )
    assert one.schedule.equals(three.schedule) and one.cost == three.cost
    assert not one.schedule.equals(other.schedule)
    assert one.evaluations == three.evaluations == 401


def test_a_timed_search_gives_each_worker_a_chain_and_tells_its_progress(monkeypatch):
    chains, told = set(), []
    spy(
        monkeypatch,
        lambda chain: chains.add(chain.address if threading.current_thread().name != "MainThread" else 0),
    )
    plan = eps.optimize(priced_rig(), pumps="A", budget=0.5, workers=3, progress=lambda *news: told.append(news))
    shares, costs = [done for done, _ in told], [cost for _, cost in told if cost is not None]
    assert len(chains - {0}) % 3 == 0 and len(chains) > 1
    assert shares == sorted(shares) and shares[-1] == 1
    assert costs == sorted(costs, reverse=True) and costs[-1] == pytest.approx(plan.cost, rel=1e-3)


def test_ctrl_c_gives_the_best_so_far():
    costs = []

    def progress(done, cost):
        costs.append(cost)
        if cost is not None and len(costs) > 1:
            _thread.interrupt_main()

    plan = eps.optimize(town(), evaluations=10**12, progress=progress)
    assert plan.interrupted and plan.evaluations < 10**7
    assert plan.results.check() and plan.cost <= costs[-1] * 1.001


@both_methods
@pytest.mark.parametrize("triggers", [False, True])
def test_a_trial_that_resumes_costs_what_a_whole_run_does(monkeypatch, method, triggers):
    spaces, safe, resumed, cut_short = [], {}, [], []
    start = search.Search.__init__

    def note_space(self, scenario, settings, space, *rest):
        spaces.append(space)
        start(self, scenario, settings, space, *rest)

    def note_trial(chain):
        trial = chain.trial
        resumed.append(trial.resumed > 0)
        cut_short.append(trial.run.controls.now < trial.run.duration)
        if not trial.present[1:].any():
            safe[trial.present[0], trial.start_cost] = chain.decisions.reshape(trial.choices.rows, -1).copy()

    monkeypatch.setattr(search.Search, "__init__", note_space)
    spy(monkeypatch, note_trial)
    eps.optimize(town(), method, triggers=triggers, evaluations=800, workers=1)
    assert sum(resumed) > 100 and sum(cut_short) > 100 and len(safe) > 10
    for (cost, start_cost), decisions in list(safe.items())[-10:]:
        results = eps.simulate(town().edit(**spaces[0].changes(decisions)), method)
        cost -= start_cost * results.summary["starts"]
        assert results.summary["cost"] == pytest.approx(cost, rel=1e-6 if method == "epanet" else 1e-3)
        assert results.check()


@needs_shared
def test_trials_do_not_follow_tanks_that_chatter_at_their_top(monkeypatch):
    """With every pump on, an ordinary run of this network takes thousands of steps."""
    steps = []
    spy(monkeypatch, lambda chain: steps.append(chain.trial.run.steps))
    with pytest.raises(eps.SolveError, match=r"None kept max_level\. In the nearest, tank E"):
        eps.optimize(eps.read(SHARED / "networks" / "Richmond_skeleton.inp"), "epanet", evaluations=1000)
    assert max(steps) < 100


def test_a_plain_run_loads_none_of_the_search():
    code = (
        f"import eps, sys; eps.simulate(eps.read({town().sources[0].path!r}), duration=0);"
        "print([m for m in ('eps.simulation.core', 'eps.studies.optimize.core') if m in sys.modules])"
    )
    assert finish(python("-c", code)).out.strip() == "['eps.simulation.core']"
