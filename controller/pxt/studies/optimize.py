"""Run the optimiser against the clock, in worker processes that pass on what they find."""

from __future__ import annotations

import contextlib
import functools
import math
import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterator

from pxt.model import Plan, PxtError, scheme_of
from pxt.model.progress import stage
from pxt.planning.offline.problem import Layout, Problem
from pxt.workers import Parent, Worker, WorkerDied

WORKERS = 2

WORTH_COMPILING = 4
"""Seconds. A shorter search runs in plain Python, as compiled code takes about one to load."""

GRACE = 0.25
"""Workers aim to finish up to this many seconds early, so that their last result still counts."""


def optimize(
    plan: Plan,
    seconds: float,
    *,
    protection_only: bool = False,
    seed: int = 0,
    progress: Callable[[float, float], object] | None = None,
) -> Plan:
    """Search for cheaper protection for ``seconds``, on two cores, and return the best plan found.

    A working route moves only to a shortest path, and with ``protection_only`` not at all.
    Blocked and unprotected demands stay as they are. Ctrl-C ends the search early and returns the
    best plan so far. The result depends on the machine's speed as well as on ``seed``. An
    installation's first search of 4 seconds or more takes about 15 more, to compile the optimiser.

    ``progress`` is called several times a second with the seconds used and the best cost so far.

    Raises:
        PxtError: the plan's scheme is not ``pxt`` or ``shared-mesh``, or ``seconds`` is negative
            or not finite, or every worker died before it had found anything.
    """
    return search(plan, seconds, protection_only, seed, progress)[0]


def check_search(plan: Plan, seconds: float) -> None:
    if not scheme_of(plan.options).seeks_sharing:
        raise PxtError(f"Only pxt and shared-mesh can be optimised, not {plan.options.scheme}.")
    check_seconds(seconds)


def check_seconds(seconds: float) -> None:
    if not 0 <= seconds < math.inf:
        raise PxtError(f"The time to optimise for must be 0 or more seconds, not {seconds}.")


def prepare_search(seconds: float) -> None:
    """Compile what a search of this length runs, so that it need not spend its time on that."""
    if seconds >= WORTH_COMPILING:
        from pxt.planning.offline.engines import fastest_engine

        with stage("Compiling the optimiser, which is done only once"):
            fastest_engine()


def search(
    plan: Plan,
    seconds: float,
    protection_only: bool,
    seed: int,
    progress: Callable[[float, float], object] | None,
    found: Callable[[Callable[[], Plan]], object] | None = None,
) -> tuple[Plan, bool]:
    """Do the work of :func:`optimize`, and also tell whether Ctrl-C ended it.

    At each improvement, ``found`` is given a function that makes that plan.
    """
    check_search(plan, seconds)
    problem, best, interrupted = None, None, False
    team = _Workers()
    try:
        prepare_search(seconds)
        began = time.monotonic()
        problem = Problem(plan, protection_only=protection_only)
        cost = problem.cost(problem.start)
        # Wall-clock time, as the monotonic clock need not agree between processes.
        deadline = time.time() + seconds - min(GRACE, seconds / 4) - (time.monotonic() - began)
        for number in range(WORKERS if problem.start and seconds else 0):
            team.start(
                problem, deadline, WORKERS * seed + number, number, seconds >= WORTH_COMPILING
            )
        team.listen()
        while team.at_work and (left := began + seconds - time.monotonic()) > 0:
            if progress:
                progress(seconds - left, cost)
            with contextlib.suppress(queue.Empty):
                layout = team.solutions.get(timeout=min(left, 0.2))
                if layout and problem.cost(layout) < cost:
                    best, cost = layout, problem.cost(layout)
                    if found:
                        found(functools.partial(problem.to_plan, layout))
        if progress:
            progress(min(seconds, time.monotonic() - began), cost)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        deaths = team.stop()
    if len(deaths) == WORKERS and not best:
        raise deaths[0]
    for death in deaths:
        warnings.warn(f"{death}, so the search was weaker.", stacklevel=3)
    return (problem.to_plan(best) if problem and best else plan), interrupted


class _Workers:
    """A thread for each worker passes its finds to the others, so none holds up the caller."""

    def __init__(self) -> None:
        self.solutions: queue.Queue[Layout] = queue.Queue()
        """Whole layouts, and an empty one whenever a worker ends."""
        self._workers: list[Worker] = []
        self._threads: list[threading.Thread] = []
        self._ends: list[Exception] = []
        self._sending = threading.Lock()

    @property
    def at_work(self) -> bool:
        return len(self._ends) < len(self._workers) or not self.solutions.empty()

    def start(self, *arguments: object) -> None:
        self._workers.append(Worker("an optimiser process", _work, *arguments))

    def listen(self) -> None:
        for worker in self._workers:
            self._threads.append(threading.Thread(target=self._relay, args=[worker], daemon=True))
            self._threads[-1].start()

    def stop(self) -> list[WorkerDied]:
        """Returns the deaths that came before."""
        deaths = [end for end in self._ends if isinstance(end, WorkerDied)]
        for worker in self._workers:
            worker.kill()
        for thread in self._threads:
            thread.join()
        for worker in self._workers:
            worker.close()
        return deaths

    def _relay(self, worker: Worker) -> None:
        try:
            while True:
                layout, whole = message = worker.receive()
                if whole:
                    self.solutions.put(layout)
                with self._sending:
                    for other in set(self._workers) - {worker}:
                        other.send(message)
        except (EOFError, WorkerDied) as end:
            self._ends.append(end)
            self.solutions.put(())


class _Team:
    """The clock and the other workers, as a worker sees them."""

    def __init__(self, parent: Parent, deadline: float) -> None:
        self._parent = parent
        self._began = time.monotonic()
        self._seconds = max(deadline - time.time(), 1e-9)

    def progress(self) -> float:
        return (time.monotonic() - self._began) / self._seconds

    def send(self, layout: Layout, whole: bool) -> None:
        self._parent.send((layout, whole))

    def receive(self) -> Iterator[tuple[Layout, bool]]:
        with contextlib.suppress(queue.Empty):
            while True:
                yield self._parent.receive(timeout=0)


def _work(
    parent: Parent, problem: Problem, deadline: float, seed: int, number: int, compiled: bool
) -> None:
    from pxt.planning.offline.engines import PLAIN, fastest_engine
    from pxt.planning.offline.optimizer import Optimizer

    engine = fastest_engine() if compiled else PLAIN
    Optimizer(problem, _Team(parent, deadline), seed, engine).run(number)
