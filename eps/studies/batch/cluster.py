"""Runs chunks on a Dask cluster."""

from __future__ import annotations

import concurrent.futures
import contextlib
import math
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any

from eps._version import __version__
from eps.studies.batch.runner import Chunk, VariantRunner
from eps.studies.batch.store import FinishedMembers
from eps.studies.batch.workers import WorkerDied
from steady.common.errors import InputError, Problem

_RECOUNT = 2.0  # s between counts of the workers, which may come and go


@contextlib.contextmanager
def cluster_of(client: Any) -> Iterator[Cluster]:
    """A client that is given stays open. One that is made for an address is closed."""
    try:
        import distributed
    except ImportError:
        raise InputError(Problem("a cluster needs Dask", 'Install it: pip install "water-eps[dask]".')) from None
    if isinstance(client, distributed.Client):
        yield Cluster(client)
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError(Problem(f"{client!r} is no cluster", "Give a Dask Client, or its scheduler's address."))
    try:
        own = distributed.Client(client, set_as_default=False)
    except (OSError, ValueError, TypeError):
        remedy = "Check that it is running, and give the address that it printed, like tcp://HOST:8786."
        raise InputError(Problem(f"no Dask scheduler answers at {client}", remedy)) from None
    with contextlib.closing(own):
        yield Cluster(own)


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self._count, self._counted_at = client, 0, -math.inf
        if not self.count():
            warnings.warn("The Dask cluster has no workers. The batch waits until one joins.", stacklevel=1)

    def count(self) -> int:
        with self._connection():
            if time.monotonic() > self._counted_at + _RECOUNT:
                self._count, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
        return self._count

    def share(self, runner: VariantRunner) -> Any:
        """As a task's result, which Dask makes again if its worker dies. Scattered data would be lost."""
        with self._connection():
            return self._client.submit(_received, runner, __version__, key=f"eps-variant-{uuid.uuid4().hex}")

    def submit(self, shared: Any, chunk: Chunk) -> Any:
        with self._connection():
            return self._client.submit(VariantRunner.run, shared, chunk, key=f"eps-members-{uuid.uuid4().hex}")

    def result(self, future: Any) -> FinishedMembers:
        from distributed import KilledWorker

        try:
            with self._connection():
                return future.result()
        except KilledWorker:
            raise WorkerDied("Each worker that ran this member died, perhaps for lack of memory.") from None
        except ImportError as error:
            raise InputError(
                Problem(f"a worker cannot load eps ({error})", _install_remedy(__version__))
            ) from None

    def stop(self, futures: list[Any]) -> list[FinishedMembers]:
        finished = []
        with contextlib.suppress(InputError), self._connection():
            finished = [future.result() for future in futures if future.status == "finished"]
            self._client.cancel(futures)
        return finished

    @contextlib.contextmanager
    def _connection(self) -> Iterator[None]:
        remedy = "Start it again. A batch with a folder then goes on from where it was."
        lost = InputError(Problem("the connection to the Dask scheduler is lost", remedy))
        if self._client.status != "running":
            raise lost
        try:
            yield
        except (OSError, concurrent.futures.CancelledError):
            raise lost from None


def _received(runner: VariantRunner, version: str) -> VariantRunner:
    if version != __version__:
        raise InputError(Problem(f"a worker has eps {__version__}", _install_remedy(version)))
    return runner


def _install_remedy(version: str) -> str:
    return f"Install eps {version} on the scheduler and on every worker."
