"""Many runs at once: lists of scenarios, sweeps, outages and Monte Carlo."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from eps.simulation.arrays.recording import Record
from eps.simulation.settings import Duration, Method, resolve_arguments
from eps.studies.batch.cluster import cluster_of
from eps.studies.batch.design import BatchDesign, Scenarios
from eps.studies.batch.outcome import Batch
from eps.studies.batch.store import open_store
from eps.studies.batch.workers import Dispatcher, Threads, Workers
from scenarios.io.files import FilePath
from steady.common.arguments import worker_count
from steady.common.errors import InputError, Problem


def batch(
    scenarios: Scenarios | None = None,
    method: Method = "adaptive",
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    outages: str | Iterable[str] | None = None,
    samples: int | None = None,
    vary: Mapping[str, float | str] | None = None,
    seed: int = 0,
    bands: Record = None,
    duration: Duration | None = None,
    accuracy: float | None = None,
    tolerance: float | str | None = None,
    folder: FilePath | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[int, int], object] | None = None,
) -> Batch:
    """Runs every combination of a scenario, a value of each sweep, an outage and a Monte Carlo sample.

    `scenarios` is a scenario or a path, or a list or dict of them. `sweep` gives values for keys of a scenario
    file, like {"tanks.T1.level": [2, 3]}. `outages` names links to take out of service in turn: IDs, "pumps",
    "pipes" or "valves". Each of `samples` draws random factors with the standard deviations in `vary`, on
    "demand" and "roughness" as a whole, and on each "junction_demand" and "pipe_roughness".
    `bands` names series as `record` does in `simulate`; by default, tank levels.

    Members run on `workers` threads (by default one for each core), or on the Dask cluster of `client`, which
    may be a scheduler's address. `progress(done, total)` is called as they finish. A member that fails is a row
    with its error. The `KeyboardInterrupt` of Ctrl-C carries the batch so far as `results`.

    A `folder` keeps finished members, and the same call goes on from them. Given alone, it is opened.
    """
    if scenarios is None:
        if folder is None or any(each is not None for each in (sweep, outages, samples, vary, bands, duration)):
            raise InputError(Problem("there are no scenarios", "Give some, or only the folder of a batch."))
        with open_store(folder, None) as store:
            return Batch(store, None)
    if workers is not None and client is not None:
        raise InputError(Problem("a cluster has its own workers", "Leave their number out.", key="workers"))
    threads = worker_count(workers)
    for key, given in (("time.duration", duration), ("options.accuracy", accuracy)):
        if given is not None and isinstance(sweep, Mapping) and key in sweep:
            raise InputError(Problem(f"{key} is both given and swept", "Leave one out.", key="sweep"))
    settle = partial(resolve_arguments, method=method, duration=duration, accuracy=accuracy, tolerance=tolerance)
    plan = BatchDesign(
        scenarios, settle, sweep=sweep, outages=outages, samples=samples, vary=vary, seed=seed, bands=bands,
        stored=folder is not None,
    )  # fmt: skip
    with contextlib.ExitStack() as stack:
        pool: Workers = Threads(threads) if client is None else stack.enter_context(cluster_of(client))
        store = stack.enter_context(open_store(folder, plan.header()))
        dispatcher = Dispatcher(plan, store, pool, progress or (lambda done, total: None))
        try:
            dispatcher.run()
        except KeyboardInterrupt as interrupt:
            interrupt.results = Batch(store, plan, dispatcher.abandoned)  # type: ignore[attr-defined]
            raise
        return Batch(store, plan, dispatcher.abandoned)
