"""The process that plans and stores, so that neither delays a failover.

A thread would not do, as it would hold the interpreter lock.
"""

from __future__ import annotations

import itertools
import logging
import math
import pickle
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

import eventlet
from eventlet.event import Event
from eventlet.semaphore import Semaphore

from pxt.model import PxtError
from pxt.service.context import Context
from pxt.service.errors import Unavailable, Uncertain
from pxt.service.jobs import Job
from pxt.service.planning_loop import Request, Slices, serve
from pxt.workers import Worker, WorkerDied
from pxt.workers.process import activity

Result = TypeVar("Result")

_STUCK = 20.0
"""Seconds for which a change may use no processor time. Waiting for etcd takes less."""
_LONGEST = 1800.0
"""Seconds after which a change is given up, though it is still computing."""


class Planning(Protocol):
    """A term's way to the planning process. A PxtError that is raised there is raised here."""

    @property
    def starts(self) -> int:
        """How often the process has been started."""

    def call(self, method: Callable[..., Result], *arguments: object) -> Result:
        """Run ``method(stored_plan, *arguments)``, after any earlier call."""

    def read(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Run ``function(snapshot, *arguments)`` at once."""


class PlanningProcess:
    """Holds what ``build(*arguments())`` makes, and is started again when it dies or hangs."""

    def __init__(
        self,
        context: Context,
        build: Callable[..., object],
        arguments: Callable[[], tuple[object, ...]],
        on_death: Callable[[], None] = lambda: None,
    ) -> None:
        self._context, self._on_death = context, on_death
        self._build, self._arguments = build, arguments
        self._worker: Worker | None = None
        self._failure: str | None = "the planning process has not started"
        self._waiting: dict[int, tuple[Event, bool, float]] = {}
        """For each request: where its answer goes, whether it is a read, and when it was sent."""
        self._numbers, self._sending = itertools.count(), Semaphore()
        self._progress = 0, math.inf
        """The processor time that it has used, and when that last grew."""
        self.starts = 0
        self._start()

    @property
    def is_running(self) -> bool:
        return self._failure is None

    def jobs(self) -> list[Job]:
        return [
            Job("watch the planning process", self._watch, 0.25),
            Job("start the planning process again", self._restart, 0.05),
        ]

    def problems(self) -> Iterator[str]:
        if self._failure:
            yield f"{self._failure}, so nothing can be changed"

    def call(self, method: Callable[..., Result], *arguments: object) -> Result:
        return self._ask_if_running(False, method, arguments)

    def read(self, function: Callable[..., Result], *arguments: object) -> Result:
        return self._ask_if_running(True, function, arguments)

    def kill(self, cause: str) -> None:
        """Safe at any moment, as a store takes all of a change or none of it."""
        if worker := self._worker:
            self._fail(cause)
            worker.kill()

    def _start(self) -> None:
        self._worker = worker = Worker("the planning process", serve)
        eventlet.spawn(self._listen, worker)
        try:
            self._ask(False, self._build, self._arguments())
        except BaseException:
            self._worker = None
            worker.kill()
            raise
        if self._worker is worker:
            if self.starts:
                self._report(over=True)
            self._failure, self.starts = None, self.starts + 1

    def _restart(self) -> None:
        if not self.is_running:
            self._start()

    def _watch(self) -> None:
        now, seen = self._context.clock(), self._worker and activity(self._worker.process.pid)
        if not seen or seen.ticks != self._progress[0]:
            self._progress = seen.ticks if seen else 0, now
        began = min(
            (sent for _, is_read, sent in self._waiting.values() if not is_read), default=now
        )
        if seen and seen.is_stopped:
            self.kill("the planning process has been stopped by a signal")
        elif now - max(began, self._progress[1]) > _STUCK or now - began > _LONGEST:
            self.kill(f"the planning process has not answered for {now - began:.0f} s")

    def _ask_if_running(
        self, is_read: bool, function: Callable[..., Result], arguments: tuple[object, ...]
    ) -> Result:
        if self._failure:
            raise Unavailable(f"{self._failure}. Try again in a moment.")
        result: Result = self._ask(is_read, function, arguments)
        return result

    def _ask(
        self, is_read: bool, function: Callable[..., Any], arguments: tuple[object, ...]
    ) -> Any:
        worker, number, answer = self._worker, next(self._numbers), Event()
        assert worker
        self._waiting[number] = answer, is_read, self._context.clock()
        with self._sending:
            if not answer.ready():
                worker.send(Request(number, is_read, function, arguments))
        if isinstance(reply := answer.wait(), PxtError):
            raise reply
        if not isinstance(reply, Slices):
            return reply
        items = []
        for data in reply.pickles:
            items += pickle.loads(data)
            eventlet.sleep(0)
        return items

    def _listen(self, worker: Worker) -> None:
        try:
            while True:
                number, reply = worker.receive()
                if waiting := self._waiting.pop(number, None):
                    waiting[0].send(reply)
        except Exception as error:
            if worker is self._worker:
                if isinstance(error, WorkerDied) and error.__cause__:
                    logging.getLogger("pxt").error("%s", error.__cause__)
                self._fail(str(error))
            worker.kill()
            with self._sending:
                worker.close()

    def _fail(self, cause: str) -> None:
        was_running, self._worker = self.is_running, None
        if was_running:  # a failed start is reported by its job
            self._failure = cause
            self._report(over=False)
        self._on_death()
        waiting, self._waiting = self._waiting, {}
        for answer, is_read, _ in waiting.values():
            uncertain = Uncertain(f"{cause}, so a change may or may not be stored")
            answer.send(uncertain if was_running and not is_read else Unavailable(cause))

    def _report(self, *, over: bool) -> None:
        now = self._context.clock()
        self._context.event_log.record("problem", now, problem=self._failure, over=over)
