"""Hands chunks of members to workers, and stores what comes back."""

from __future__ import annotations

import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np

from eps.studies.batch.runner import Chunk, Variant, VariantRunner
from eps.studies.batch.store import BatchStore, FinishedMembers
from steady.common.errors import InputError
from steady.jit.blocks import Longs

_MOST_MEMBERS = 128  # of a chunk: enough to spread the cost of sending and storing it
_MOST_VALUES = 2**17  # of a chunk's nodes, links and series, so that each of its arrays is at most a megabyte
_AHEAD = 2  # chunks for each worker, so that none waits for the next
_POLL = 0.25  # s; on Windows a longer wait would not hear Ctrl-C


class WorkerDied(Exception):
    """Every worker that tried a chunk died."""


class MemberList(Protocol):
    """The members to run. They go by variant, and every variant has as many."""

    members: int
    per_variant: int
    figures: list[str]

    def variant(self, variant: int) -> Variant: ...

    def chunk(self, members: Longs) -> Chunk: ...


class Workers(Protocol):
    def count(self) -> int:
        """How many chunks can run at once just now."""

    def share(self, runner: VariantRunner) -> Any:
        """Sends a runner to the workers. Returns what to give `submit` in its place."""

    def submit(self, shared: Any, chunk: Chunk) -> Any:
        """A future."""

    def result(self, future: Any) -> FinishedMembers: ...

    def stop(self, futures: list[Any]) -> list[FinishedMembers]:
        """Ends the work, and returns what these futures had finished."""


class Threads:
    """The compiled loop releases the GIL, so threads fill the cores and still share the analysed network."""

    def __init__(self, count: int) -> None:
        self._count, self._pool, self._stop = count, ThreadPoolExecutor(count, "eps-batch"), threading.Event()

    def count(self) -> int:
        return self._count

    def share(self, runner: VariantRunner) -> VariantRunner:
        return runner

    def submit(self, shared: VariantRunner, chunk: Chunk) -> Any:
        return self._pool.submit(shared.run, chunk, self._stop)

    def result(self, future: Any) -> FinishedMembers:
        return future.result()

    def stop(self, futures: list[Any]) -> list[FinishedMembers]:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)
        return [future.result() for future in futures if not future.cancelled() and not future.exception()]


class Dispatcher:
    """Keeps every worker supplied with chunks. Only a few exist at any time, however many members there are."""

    def __init__(
        self, design: MemberList, store: BatchStore, workers: Workers, progress: Callable[[int, int], object]
    ) -> None:
        self._design, self._store, self._workers, self._progress = design, store, workers, progress
        self._fresh = np.flatnonzero(store.waiting())
        self._done = design.members - len(self._fresh)
        self._again: deque[tuple[Any, Longs]] = deque()
        self._running: dict[Any, tuple[Any, Longs]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._variant_number, self._shared, self._size = -1, None, 1
        # Members that fail for want of a worker are not stored, so that the next run tries them again.
        self.abandoned: list[FinishedMembers] = []

    def run(self) -> None:
        try:
            self._progress(self._done, self._design.members)
            while self._fill():
                try:
                    future = self._ended.get(timeout=_POLL)
                except queue.Empty:
                    continue
                self._collect(future)
        finally:
            for finished in self._workers.stop(list(self._running)):
                self._store.add(finished)

    def _fill(self) -> bool:
        """False once all is done."""
        room = _AHEAD * max(self._workers.count(), 1)
        while len(self._running) < room and (self._again or len(self._fresh)):
            if not self._again:
                self._cut_chunk(room)
                continue
            shared, members = self._again.popleft()
            future = self._workers.submit(shared, self._design.chunk(members))
            self._running[future] = shared, members
            future.add_done_callback(self._ended.put)
        return bool(self._running)

    def _cut_chunk(self, room: int) -> None:
        design, number = self._design, int(self._fresh[0]) // self._design.per_variant
        rest = int(self._fresh.searchsorted((number + 1) * design.per_variant))
        if number != self._variant_number:
            try:
                variant = design.variant(number)
            except InputError as error:
                self._keep(
                    FinishedMembers.failed(self._take(min(rest, _MOST_MEMBERS)), str(error), len(design.figures))
                )
                return
            network = variant.scenario.network
            values = len(network.nodes) + len(network.links) + variant.selection.width
            self._variant_number, self._shared = number, self._workers.share(VariantRunner(variant))
            self._size = min(_MOST_VALUES // values, _MOST_MEMBERS)
        # Chunks shrink towards the end, so that the workers finish together.
        size = max(min(self._size, len(self._fresh) // room, rest), 1)
        self._again.append((self._shared, self._take(size)))

    def _take(self, count: int) -> Longs:
        members, self._fresh = self._fresh[:count], self._fresh[count:]
        return members

    def _collect(self, future: Any) -> None:
        shared, members = self._running.pop(future)
        try:
            finished = self._workers.result(future)
        except WorkerDied as error:
            if len(members) > 1:  # one of them may be to blame
                self._again.extend((shared, half) for half in np.array_split(members, 2))
            else:
                self.abandoned.append(FinishedMembers.failed(members, str(error), len(self._design.figures)))
                self._done += 1
            return
        if len(rest := members[len(finished.members) :]):
            self._again.extend((shared, half) for half in np.array_split(rest, min(len(rest), 2)))
        self._keep(finished)

    def _keep(self, finished: FinishedMembers) -> None:
        self._store.add(finished)
        self._done += len(finished.members)
        self._progress(self._done, self._design.members)
