"""Where jobs can run, and the simplest such thing: this machine."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Protocol

from pxt.model import PxtError
from pxt.workers.job import Job, JobProcesses, run_here
from pxt.workers.machine import Machine, this_machine
from pxt.workers.process import WorkerDied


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


class InProcessPool:
    """One job at a time, in a thread, so that progress and Ctrl-C still reach the caller.

    A thread cannot be killed. Its job stops when it next reports, or when the process ends.
    """

    def __init__(self) -> None:
        machine = this_machine()
        self._place, self._closed = Place(machine.name, 1, machine), False

    def places(self) -> Sequence[Place]:
        return [self._place]

    def submit(self, job: Job, place: Place, hear: Callable[[str], object]) -> Future[str]:
        future: Future[str] = Future()
        future.set_running_or_notify_cancel()

        def pass_on(news: str) -> None:
            if self._closed:
                raise SystemExit
            hear(news)

        def run() -> None:
            try:
                future.set_result(run_here(job.packed(), pass_on))
            except PxtError as error:
                future.set_exception(error)
            except Exception as error:
                future.set_exception(WorkerDied(f"it has failed with {error!r}"))

        threading.Thread(target=run, daemon=True).start()
        return future

    def close(self) -> None:
        self._closed = True
