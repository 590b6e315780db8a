"""Run the optimiser against the clock, in worker processes.

Workers are fresh interpreters that talk over pipes. Unlike ``multiprocessing``, that neither
imports the caller's script again nor forks a process that may have threads, so it is safe in a
script with no main guard and in a notebook.
"""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from typing import IO, Any, Optional

from pxt.model import Plan, PxtError
from pxt.planning.offline.optimizer import Optimizer
from pxt.planning.offline.problem import Layout, Problem

WORKERS = 2

GRACE = 0.25
"""Workers aim to finish up to this many seconds early, so that their last result still counts."""

_Message = Optional[tuple[Layout, bool]]
"""A layout and whether it is a whole solution, or None once the sender has gone."""

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from pxt.studies.optimize import _work; _work()"
)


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
    best plan so far. The result depends on the machine's speed as well as on ``seed``.

    ``progress`` is called several times a second with the seconds used and the best cost so far.

    Raises:
        PxtError: the plan's scheme is not ``pxt``, or ``seconds`` is negative or not finite.
    """
    return search(plan, seconds, protection_only, seed, progress)[0]


def search(
    plan: Plan,
    seconds: float,
    protection_only: bool,
    seed: int,
    progress: Callable[[float, float], object] | None,
) -> tuple[Plan, bool]:
    """Do the work of :func:`optimize`, and also tell whether Ctrl-C ended it."""
    if plan.options.scheme != "pxt":
        raise PxtError(f"Only the pxt scheme can be optimised, not {plan.options.scheme}.")
    if not 0 <= seconds < math.inf:
        raise PxtError(f"The time to optimise for must be 0 or more seconds, not {seconds}.")
    began = time.monotonic()
    problem, best, interrupted = None, None, False
    workers: list[_Worker] = []
    try:
        problem = Problem(plan, protection_only=protection_only)
        cost = problem.cost(problem.start)
        inbox: queue.Queue[tuple[_Worker, _Message]] = queue.Queue()
        # Wall-clock time, as the monotonic clock need not agree between processes.
        deadline = time.time() + seconds - min(GRACE, seconds / 4) - (time.monotonic() - began)
        for number in range(WORKERS if problem.start and seconds else 0):
            workers.append(_Worker(inbox))
            workers[-1].send((problem, deadline, WORKERS * seed + number, number))
        running = list(workers)
        while running and (left := began + seconds - time.monotonic()) > 0:
            if progress:
                progress(seconds - left, cost)
            try:
                sender, message = inbox.get(timeout=min(left, 0.2))
            except queue.Empty:
                continue
            if message is None:
                running.remove(sender)
                if status := sender.process.wait():
                    warnings.warn(f"An optimiser process ended with status {status}.", stacklevel=2)
                continue
            layout, whole = message
            if whole and problem.cost(layout) < cost:
                best, cost = layout, problem.cost(layout)
            for other in running:
                if other is not sender:
                    other.send(message)
        if progress:
            progress(min(seconds, time.monotonic() - began), cost)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        for worker in workers:
            worker.stop()
    return (problem.to_plan(best) if problem and best else plan), interrupted


class _Worker:
    """A worker process. A thread for each pipe keeps a busy worker from holding up the caller."""

    def __init__(self, inbox: queue.Queue[tuple[_Worker, _Message]]) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is the caller's to handle
        )
        self._inbox = inbox
        self._outbox: queue.Queue[bytes | None] = queue.Queue()
        self.send(sys.path)
        threading.Thread(target=self._write, args=[self.process.stdin], daemon=True).start()
        threading.Thread(target=self._read, args=[self.process.stdout], daemon=True).start()

    def send(self, message: object) -> None:
        # Pickled here and not by the writing thread, while no cached property is being added.
        self._outbox.put(pickle.dumps(message))

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self._outbox.put(None)

    def _write(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            for message in iter(self._outbox.get, None):
                pipe.write(message)
                pipe.flush()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            for message in _messages(pipe):
                self._inbox.put((self, message))
        self._inbox.put((self, None))


def _messages(pipe: IO[bytes]) -> Iterator[Any]:
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(pipe)


class _Team:
    """The caller and the other workers, as seen from a worker process."""

    def __init__(self, deadline: float, messages: Iterator[tuple[Layout, bool]]) -> None:
        self._began = time.monotonic()
        self._seconds = max(deadline - time.time(), 1e-9)
        self._received: queue.SimpleQueue[tuple[Layout, bool]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=[messages], daemon=True).start()

    def _listen(self, messages: Iterator[tuple[Layout, bool]]) -> None:
        for message in messages:
            self._received.put(message)
        os._exit(0)  # the caller is gone, perhaps killed

    def progress(self) -> float:
        return (time.monotonic() - self._began) / self._seconds

    def send(self, layout: Layout, whole: bool) -> None:
        pickle.dump((layout, whole), sys.stdout.buffer)
        sys.stdout.buffer.flush()

    def receive(self) -> Iterator[tuple[Layout, bool]]:
        while not self._received.empty():
            yield self._received.get()


def _work() -> None:
    messages = _messages(sys.stdin.buffer)
    problem, deadline, seed, number = next(messages)
    try:
        Optimizer(problem, _Team(deadline, messages), seed).run(number)
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)  # an ordinary exit would wait for the thread that is reading standard input
