"""The one runner of background work.

A job compares what is wanted with what is, and does the difference. So it may fail at any point
and simply be run again. A job that fails, or that leaves work undone for long, is a problem in the
health until it has caught up.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NoReturn

import eventlet

from pxt.model import PxtError
from pxt.switching.status import Report

OVERDUE = 8.0
"""Seconds for which wanted work may stay undone before it is reported."""
_FIRST_RETRY = 0.1
_LONGEST_RETRY = 2.0
"""Seconds after a failure. The wait doubles from the first to the longest."""


def give_up(cause: str) -> NoReturn:
    """End the process as a failure, so that whatever supervises it starts it again."""
    logging.getLogger("pxt").critical("%s. Stopping; the switches keep their rules.", cause)
    os._exit(1)  # an exception would end only this green thread


@dataclass(eq=False)
class Job:
    """``what`` completes "cannot ...". ``step`` returns true if it has left work for later.

    ``pause`` is the seconds between steps. A step that waits for news has no ``limit``.
    """

    what: str
    step: Callable[[], object]
    pause: float = 0.0
    limit: float | None = OVERDUE


@dataclass
class _Progress:
    undone_since: float
    failure: str | None = None
    retry: float = _FIRST_RETRY


class Jobs:
    def __init__(self, clock: Callable[[], float], report: Report) -> None:
        self._clock, self._report = clock, report
        self._unfinished: dict[Job, _Progress] = {}
        self._threads: list[Any] = []

    def start(self, *jobs: Job) -> None:
        """Repeat each in a green thread of its own, so that none waits for another."""
        self._threads += [eventlet.spawn(self._repeat, job) for job in jobs]

    def stop(self) -> None:
        for thread in self._threads:
            thread.kill()

    def run(self, job: Job) -> float:
        """Take one step. Returns the seconds until the next."""
        progress = self._unfinished.setdefault(job, _Progress(self._clock()))
        try:
            if not job.step():
                del self._unfinished[job]
                if progress.failure:
                    self._report("problem", self._clock(), problem=progress.failure, over=True)
        except Exception as error:  # protection must outlive a fault in any one job
            self._note_failure(job, progress, error)
            wait, progress.retry = progress.retry, min(2 * progress.retry, _LONGEST_RETRY)
            return wait
        return job.pause

    def problems(self) -> Iterator[str]:
        for job, progress in self._unfinished.items():
            age = self._clock() - progress.undone_since
            if progress.failure:
                yield progress.failure
            elif job.limit and age > job.limit:
                yield f"the controller has been trying to {job.what} for {age:.0f} s"

    def _repeat(self, job: Job) -> None:
        while True:
            if pause := self.run(job):
                eventlet.sleep(pause)

    def _note_failure(self, job: Job, progress: _Progress, error: Exception) -> None:
        is_expected = isinstance(error, (PxtError, OSError))
        failure = f"cannot {job.what}: {error if is_expected else f'internal error: {error!r}'}"
        if failure != progress.failure:
            progress.failure = failure
            self._report("problem", self._clock(), problem=failure, over=False)
            if not is_expected:
                logging.getLogger("pxt").exception("internal error")
