"""Hands a study's jobs to a pool: as many at once as fit, none twice, and again if one is lost."""

from __future__ import annotations

import json
import queue
import random
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from pxt.model import PxtError
from pxt.workers.checkpoint import Checkpoint
from pxt.workers.job import Job, JobLost
from pxt.workers.pool import Place, Pool
from pxt.workers.process import WorkerDied

TRIES = 3
"""A job that is lost so often may be what kills its process, as by using up the memory."""

Hear = Callable[[int, Any], object]
"""Is given a job's position, and what that job has reported."""


class _Running(NamedTuple):
    number: int
    job: Job
    place: Place


class Runner:
    """Use it in a ``with`` block, whose end stops every job and closes the pool and checkpoint."""

    def __init__(self, pool: Pool, checkpoint: Checkpoint, notify: Callable[[str], object]) -> None:
        self._pool, self._checkpoint, self._notify = pool, checkpoint, notify
        self._unfinished: set[str] = set()

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            self._pool.close()
        finally:
            self._checkpoint.close(complete=not (error or self._unfinished))

    @property
    def saved(self) -> list[Any]:
        """Every result so far, also of the run that this one resumes."""
        return list(self._checkpoint.results.values())

    def at_once(self, cores: int) -> int:
        """How many timed jobs of so many cores can run side by side."""
        machines = _by_machine(self._pool.places()).values()
        return sum(max(1, _capacity(places, timed=True) // cores) for places in machines) or 1

    def results(self, jobs: Sequence[Job]) -> Iterator[Any]:
        """In the order of the jobs, each as soon as it and those before it are there."""
        finished, early = self.as_finished(jobs), dict[int, Any]()
        for number in range(len(jobs)):
            while number not in early:
                early.update([next(finished)])
            yield early.pop(number)

    def all_results(self, jobs: Sequence[Job], progress: Callable[[int, str], object]) -> list[Any]:
        """In the order of the jobs. ``progress`` is told how many are done, and the last's name."""
        results: dict[int, Any] = {}
        for number, result in self.as_finished(jobs):
            results[number] = result
            progress(len(results), jobs[number].name)
        return [results[number] for number in range(len(jobs))]

    def as_finished(
        self, jobs: Sequence[Job], hear: Hear | None = None
    ) -> Iterator[tuple[int, Any]]:
        """Each job's position and result. A PxtError that a job raises is raised here."""
        saved = self._checkpoint.results
        assert len({job.name for job in jobs}) == len(jobs), "two jobs have one name"
        waiting = deque(n for n, job in enumerate(jobs) if job.name not in saved)
        self._unfinished.update(jobs[number].name for number in waiting)
        yield from [(n, saved[job.name]) for n, job in enumerate(jobs) if job.name in saved]

        running: dict[Future[str], _Running] = {}
        news: queue.SimpleQueue[tuple[int, str]] = queue.SimpleQueue()
        losses: Counter[int] = Counter()

        def start(number: int, place: Place) -> None:
            future = self._pool.submit(jobs[number], place, lambda text: news.put((number, text)))
            running[future] = _Running(number, jobs[number], place)

        while waiting or running:
            places = self._pool.places()
            while waiting and (place := _room_for(jobs[waiting[0]], places, running.values())):
                start(waiting.popleft(), place)
            if running:
                wait(running, timeout=0.2, return_when=FIRST_COMPLETED)
            else:
                time.sleep(0.2)
            while not news.empty():
                number, text = news.get()
                if hear:
                    hear(number, json.loads(text))
            for future, (number, job, place) in list(running.items()):
                if not future.done() and place in places:
                    continue
                del running[future]
                try:
                    result = _result(future, job, place)
                except JobLost as loss:
                    losses[number] += 1
                    if losses[number] == TRIES:
                        raise WorkerDied(
                            f"{job.name}: {loss}. Giving up after {TRIES} tries. "
                            "If memory ran out, run fewer jobs at once."
                        ) from None
                    self._notify(f"{job.name}: {loss}. It will be run again.")
                    waiting.appendleft(number)
                else:
                    self._checkpoint.save(job.name, result)
                    self._unfinished.discard(job.name)
                    yield number, result


def _result(future: Future[str], job: Job, place: Place) -> Any:
    if future.cancel():
        raise JobLost(f"the worker {place.name} has gone")
    try:
        return json.loads(future.result())
    except JobLost:
        raise
    except WorkerDied as death:
        raise WorkerDied(f"{job.name}: {death}") from death
    except PxtError:
        raise
    except Exception as error:  # not the job's own, which would have ended its process
        raise JobLost(f"{place.name} failed with {type(error).__name__}: {error}") from error


def _by_machine(places: Iterable[Place]) -> dict[str, list[Place]]:
    machines = defaultdict(list)
    for place in places:
        machines[place.machine.id].append(place)
    return machines


def _capacity(places: Sequence[Place], *, timed: bool) -> int:
    """The cores that one machine's places offer. Timed jobs count only those that really exist."""
    slots = sum(place.slots for place in places)
    processors = {number for place in places for number in place.machine.processors}
    cores = min(len(processors), sum(place.machine.cores for place in places))
    return min(slots, cores) if timed else slots


def _room_for(job: Job, places: Sequence[Place], running: Iterable[_Running]) -> Place | None:
    """A free place on the machine with most to spare. An idle machine takes a job of any size."""
    taken: Counter[str] = Counter()
    on_machine = defaultdict(list)
    for other in running:
        taken[other.place.name] += 1
        on_machine[other.place.machine.id].append(other.job)
    choices = []
    for machine, here in _by_machine(places).items():
        together = [job, *on_machine[machine]]
        spare = _capacity(here, timed=any(one.timed for one in together))
        spare -= sum(one.cores for one in together)
        if spare >= 0 or len(together) == 1:
            choices += [(spare, place) for place in here if taken[place.name] < place.slots]
    random.shuffle(choices)  # or else every client would queue at the same worker
    return max(choices, key=lambda choice: choice[0])[1] if choices else None
