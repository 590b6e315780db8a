"""What is analysed, and how its cases are split into jobs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pxt.model import Plan
from pxt.model.failures import Failure
from pxt.protection import bulk
from pxt.workers.job import Job

RunJobs = Callable[[str, Sequence[Job]], list[Any]]
"""A function that takes a caption and jobs, and returns their results in order."""

MOST_CASES = 1_000_000
"""The most cases of one kind, such as all sequences of three failures."""
_MOST_WORK = 10**11
"""Cases times the hops of all routes. So many take about half a minute."""
_MOST_SLOW_CASES, _SLOW_CASES_A_JOB = 10_000, 400
_CASES_A_JOB = 100_000
_BITS_A_SLICE = 10**9
"""Cases times the hops of all routes, which is about the bits of memory that they take."""


@dataclass(frozen=True)
class Subject:
    """``limit`` is the user's own for the number of cases of one kind. ``effort`` scales ours."""

    plan: Plan
    failures: Sequence[Failure]
    restore: bool
    seed: int
    limit: int | None = None
    effort: float = 1

    def among(self, wanted: Callable[[Failure], object]) -> Subject:
        return replace(self, failures=list(filter(wanted, self.failures)))

    def fates(self, cases: bulk.Cases, restore: bool) -> list[bulk.Fate]:
        return bulk.fates(self.plan, [failure.links for failure in self.failures], cases, restore)

    @property
    def most_cases(self) -> int:
        usual = _MOST_SLOW_CASES if self._is_slow else MOST_CASES
        return self.limit or max(
            int(self.effort * min(usual, _MOST_WORK / self._hops)), _MOST_SLOW_CASES
        )

    def spread(
        self, run: RunJobs, caption: str, function: Callable[..., Any], count: int, *more: Any
    ) -> list[Any]:
        """The results of ``function(subject, numbers, *more)`` over slices of ``count`` cases."""
        most = _SLOW_CASES_A_JOB if self._is_slow else _CASES_A_JOB
        size = max(1, _BITS_A_SLICE // self._hops)
        jobs = [
            Job(
                f"{caption}, from number {part.start + 1}",
                _in_slices,
                (function, self, part, size, more),
            )
            for part in _split(range(count), most)
        ]
        return [found for result in run(caption, jobs) for found in result]

    @cached_property
    def _hops(self) -> int:
        routes = (route for demand in self.plan.demands for span in demand.spans for route in span)
        return 1 + sum(len(route.channels) for route in routes if route)

    @cached_property
    def _is_slow(self) -> bool:
        links = [failure.links for failure in self.failures]
        return bulk.is_slow(self.plan, links, self.restore, 4)


def _split(numbers: range, most: int) -> list[range]:
    count, total = math.ceil(len(numbers) / most), len(numbers)
    return [numbers[n * total // count : (n + 1) * total // count] for n in range(count)]


def _in_slices(
    function: Callable[..., Any], subject: Subject, numbers: range, size: int, more: Sequence[Any]
) -> list[Any]:
    """A slice fits in memory. A job has many, as a large plan takes long to hand over."""
    return [function(subject, part, *more) for part in _split(numbers, size)]


def run_here(_: str, jobs: Sequence[Job]) -> list[Any]:
    return [job.function(*job.arguments) for job in jobs]
