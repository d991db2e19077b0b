"""Many runs at once: lists of scenarios, sweeps, outages and Monte Carlo."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from eps.simulation.arrays.recording import Record
from eps.simulation.settings import Duration, Method, QualityRequest, resolve_arguments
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
    quality: QualityRequest = None,
    folder: FilePath | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[int, int], object] | None = None,
) -> Batch:
    """Runs every combination of a scenario, a value of each sweep, an outage and a Monte Carlo sample.

    Each combination is a member of the batch. A member that fails is a row with its error, and stops no other.

    Args:
        scenarios: A scenario or a path, or a list or dict of them. Leave it out to open a `folder`.
        method: "adaptive" or "epanet", as in `eps.simulate`.
        sweep: Values for keys of a scenario file, like {"tanks.T1.level": [2, 3]}.
        outages: Links to take out of service in turn: IDs, "pumps", "pipes" or "valves". The intact network
            is run too.
        samples: The number of Monte Carlo samples. It needs `vary`.
        vary: Standard deviations of lognormal factors with mean 1, like {"demand": "10 %"}. "demand" and
            "roughness" draw one factor for the network; "junction_demand" and "pipe_roughness" draw one for
            each element.
        seed: The same seed gives the same samples, with any number of workers.
        bands: The series to take percentiles of, named as for `record` in `eps.simulate`. By default, tank
            levels.
        duration, accuracy, tolerance, quality: As in `eps.simulate`, for every member.
        folder: Keeps finished members, so that the same call later continues from them.
        workers: The number of threads. By default, one for each core.
        client: A Dask client, or its scheduler's address, to use in place of threads.
        progress: Called as `progress(done, total)` when members finish.

    Returns:
        A `Batch`, with a row for each member and the share of members that break each limit.

    Raises:
        InputError: An argument cannot be used, or the folder holds a different batch.
        KeyboardInterrupt: After Ctrl-C. Its `results` is the batch so far.

    Example:
        >>> town = eps.read("town.inp").edit(limits={"min_pressure": "20 m"})
        >>> outages = eps.batch(town, outages=["P1", "L31"], duration="6 h")
        >>> outages.table.set_index("outage")["holds"].to_dict()
        {'': True, 'P1': True, 'L31': False}
    """
    if scenarios is None:
        if folder is None or any(
            each is not None for each in (sweep, outages, samples, vary, bands, duration, quality)
        ):
            raise InputError(Problem("there are no scenarios", "Give some, or only the folder of a batch."))
        with open_store(folder, None) as store:
            return Batch(store, None)
    if workers is not None and client is not None:
        raise InputError(Problem("a cluster has its own workers", "Leave their number out.", key="workers"))
    threads = worker_count(workers)
    for key, given in (("time.duration", duration), ("options.accuracy", accuracy), ("quality.run", quality)):
        if given is not None and isinstance(sweep, Mapping) and key in sweep:
            raise InputError(Problem(f"{key} is both given and swept", "Leave one out.", key="sweep"))
    resolve = partial(
        resolve_arguments,
        method=method,
        duration=duration,
        accuracy=accuracy,
        tolerance=tolerance,
        quality=quality,
    )
    design = BatchDesign(
        scenarios, resolve, sweep=sweep, outages=outages, samples=samples, vary=vary, seed=seed, bands=bands,
        stored=folder is not None,
    )  # fmt: skip
    with contextlib.ExitStack() as stack:
        pool: Workers = Threads(threads) if client is None else stack.enter_context(cluster_of(client))
        store = stack.enter_context(open_store(folder, design.header()))
        design.figures = store.header["figures"]  # a batch that is resumed keeps the figures that it began with
        dispatcher = Dispatcher(design, store, pool, progress or (lambda done, total: None))
        try:
            dispatcher.run()
        except KeyboardInterrupt as interrupt:
            interrupt.results = Batch(store, design, dispatcher.abandoned)  # type: ignore[attr-defined]
            raise
        return Batch(store, design, dispatcher.abandoned)
