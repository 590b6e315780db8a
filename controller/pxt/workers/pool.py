"""Where jobs can run, and the simplest such thing: this machine."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Protocol

from pxt.workers.job import Job, JobProcesses
from pxt.workers.machine import Machine, this_machine


class Place(NamedTuple):
    """This process, or one Dask worker. It takes up to ``slots`` jobs at once."""

    name: str
    slots: int
    machine: Machine


class Pool(Protocol):
    def places(self) -> Sequence[Place]:
        """Those that are there now. A job whose place has gone is lost."""

    def submit(self, job: Job, place: Place, hear: Callable[[str], object]) -> Future[str]:
        """``hear`` is given what the job reports, in another thread. All texts are JSON."""

    def close(self) -> None:
        """Stop the jobs that still run."""


class LocalPool:
    """Up to ``slots`` processes. Unlike ``ProcessPoolExecutor``, it outlives one that is killed."""

    def __init__(self, slots: int | None = None) -> None:
        machine = this_machine()
        self._place = Place(machine.name, slots or machine.cores, machine)
        self._executor = ThreadPoolExecutor(self._place.slots)
        self._processes = JobProcesses()
        self._closed = threading.Event()

    def places(self) -> Sequence[Place]:
        return [self._place]

    def submit(self, job: Job, place: Place, hear: Callable[[str], object]) -> Future[str]:
        run, closed = self._processes.run, self._closed
        return self._executor.submit(run, job.packed(), hear, lambda: not closed.is_set())

    def close(self) -> None:
        self._closed.set()
        self._executor.shutdown(cancel_futures=True)
        self._processes.close()
