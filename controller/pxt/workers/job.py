"""A job, and the process that it runs in. That is the same on this machine and on a cluster."""

from __future__ import annotations

import contextlib
import functools
import json
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from pxt.model import PxtError
from pxt.workers.process import Parent, Worker, WorkerDied, start_process

WHOLE_MACHINE = sys.maxsize
"""As a job's ``cores``: no other job runs beside it."""

_IDLE, _TIDYING = 3.0, 15.0
"""Seconds for which a process awaits another job, and that it gets to clear up when stopped."""

# Strings hash alike in every job, so that no result can depend on a process's order of a set.
_start = functools.partial(start_process, variables={"PYTHONHASHSEED": "0"})

_hearer: ContextVar[Callable[[str], object] | None] = ContextVar("hearer", default=None)


class Job(NamedTuple):
    """A call that depends on no other, and that may be made again if its process is killed.

    Attributes:
        name: What messages and the checkpoint call it. No two jobs of a study share one.
        function: A function of some module. It returns data that JSON can hold.
        cores: How many it keeps busy.
        timed: Its result depends on how fast it runs, so it must not share those cores.
    """

    name: str
    function: Callable[..., Any]
    arguments: tuple[object, ...] = ()
    cores: int = 1
    timed: bool = False

    def packed(self) -> bytes:
        return pickle.dumps((self.function, self.arguments))


class JobLost(WorkerDied):
    """A job's process was killed, or its worker has gone. Another try may succeed."""


class _News(NamedTuple):
    text: str


def report(news: object) -> None:
    """From inside a job, send plain data to whoever awaits its result. It may not arrive."""
    if hear := _hearer.get():
        hear(json.dumps(news))


def run_here(packed: bytes, hear: Callable[[str], object]) -> str:
    """The job's result, as JSON. It is run in the calling thread."""
    _hearer.set(hear)
    function, arguments = pickle.loads(packed)
    return json.dumps(function(*arguments))


@contextlib.contextmanager
def tidy_if_stopped() -> Iterator[None]:
    """For a job that has things to clear up: being stopped raises SystemExit in the block."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _serve(parent: Parent) -> None:
    with contextlib.suppress(SystemExit):
        while True:
            try:
                parent.send(run_here(parent.receive(), lambda text: parent.send(_News(text))))
            except PxtError as error:
                parent.send(error)


class JobProcesses:
    """Runs jobs for any number of threads, each in a process that later jobs may use again.

    A Dask worker is a daemon, which ``multiprocessing`` allows no children. These are not its
    children in that sense, and so a job may also start processes of its own.
    """

    def __init__(self) -> None:
        self._idle: dict[Worker, threading.Timer] = {}
        self._lock = threading.Lock()

    def run(self, packed: bytes, hear: Callable[[str], object], wanted: Callable[[], bool]) -> str:
        """The job's result, as JSON. The job is stopped as soon as it is not ``wanted``."""
        worker = self._take()
        try:
            with _stopped_unless(wanted, worker):
                worker.send(packed)
                while isinstance(reply := worker.receive(), _News):
                    hear(reply.text)
        except BaseException as error:
            worker.close()
            if isinstance(error, EOFError):
                raise JobLost("its process was stopped") from None
            if isinstance(error, WorkerDied) and not error.__cause__:
                raise JobLost(str(error)) from None
            raise
        self._put_back(worker)
        if isinstance(reply, PxtError):
            raise reply
        return str(reply)

    def close(self) -> None:
        """End the processes that have no job."""
        with self._lock:
            idle = list(self._idle)
        for worker in idle:
            self._retire(worker)

    def _take(self) -> Worker:
        with self._lock:
            while self._idle:
                worker, timer = self._idle.popitem()
                timer.cancel()
                if worker.alive:
                    return worker
                worker.close()
        return Worker("its process", _serve, start=_start)

    def _put_back(self, worker: Worker) -> None:
        with self._lock:
            self._idle[worker] = timer = threading.Timer(_IDLE, self._retire, [worker])
            timer.daemon = True
            timer.start()

    def _retire(self, worker: Worker) -> None:
        with self._lock:
            if timer := self._idle.pop(worker, None):
                timer.cancel()
                worker.close()


@contextlib.contextmanager
def _stopped_unless(wanted: Callable[[], bool], worker: Worker) -> Iterator[None]:
    over = threading.Event()

    def watch() -> None:
        while wanted():
            if over.wait(0.1):
                return
        worker.process.terminate()
        if not over.wait(_TIDYING):
            worker.process.kill()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
