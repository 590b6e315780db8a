"""A function that runs in a fresh interpreter, and trades pickled messages with its parent.

Unlike ``multiprocessing``, this neither imports the caller's script again nor forks a process that
has threads. So it is safe in a script with no main guard, in a notebook and under eventlet, and it
can start the worker inside a network namespace.
"""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import queue
import socket
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from importlib import util
from typing import IO, Any, NamedTuple

from pxt.model import PxtError

IS_UNIX = util.find_spec("fcntl") is not None
"""Elsewhere a file cannot be locked, nor a socket be a process's input."""


class WorkerDied(PxtError):
    """A worker failed or was killed. Where it raised an exception, the cause has the traceback."""


class _Ended(NamedTuple):
    """A worker's last message. It has a traceback if the worker failed."""

    traceback: str = ""


class Activity(NamedTuple):
    """``ticks`` is the processor time that a process has used."""

    is_computing: bool
    is_stopped: bool
    ticks: int


def activity(pid: int) -> Activity | None:
    """None if there is no such process, or no Linux to ask."""
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            state, *fields = file.read().rpartition(b")")[2].split()
    except (OSError, ValueError):
        return None
    return Activity(state == b"R", state == b"T", int(fields[10]) + int(fields[11]))


def drop_priority() -> None:
    """For a worker whose parent may have real-time priority."""
    if sys.platform == "linux":
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def python_command(module: str, function: str) -> list[str]:
    """The command that calls a function in a new interpreter, which finds modules as this one does.

    Both ``python -c`` and ``python -m`` look in the current folder first, where a user's own
    ``struct.py`` would stand in for the library's.
    """
    folders = sorted(map(os.path.realpath, sys.path), key=os.path.realpath("").__eq__)
    code = f"import sys; sys.path[:] = {folders!a}; from {module} import {function}; {function}()"
    return [sys.executable, "-c", code]


def start_process(
    command: list[str], variables: Mapping[str, str] = {}, **streams: Any
) -> subprocess.Popen[bytes]:
    # NumPy's threads would only compete with other workers. Ctrl-C is the parent's to handle.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **variables}
    return subprocess.Popen(command, env=environment, start_new_session=True, **streams)


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


class Worker:
    """The parent's side. Under eventlet, waiting blocks only the calling green thread.

    Args:
        name: what messages call the process.
        work: a function of some module. The worker calls ``work(parent, *arguments)``.
        start: takes the place of ``subprocess.Popen``.
    """

    def __init__(
        self,
        name: str,
        work: Callable[..., object],
        *arguments: object,
        start: Callable[..., subprocess.Popen[bytes]] = start_process,
    ) -> None:
        self._name = name
        command = python_command(__name__, "_main")
        launch = functools.partial(start, command, stdout=subprocess.PIPE, bufsize=-1)
        orders: IO[bytes] | None
        if IS_UNIX:
            # Under eventlet, a write to a pipe whose reader has died is tried again for ever.
            ours, theirs = socket.socketpair()
            with ours, theirs:
                os.set_blocking(theirs.fileno(), True)
                self.process, orders = launch(stdin=theirs), ours.makefile("wb")
        else:
            self.process = launch(stdin=subprocess.PIPE)
            orders = self.process.stdin
        assert orders and self.process.stdout
        self._orders, self._answers = orders, self.process.stdout
        try:
            self.send((work, arguments))
        except BaseException:
            self.close()
            raise

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def send(self, message: object) -> None:
        """If the worker is gone, the next ``receive`` says why."""
        with contextlib.suppress(OSError, ValueError):  # the latter, if it has been closed
            _send(self._orders, message)

    def receive(self) -> Any:
        """Wait for a message. Raises EOFError once the work has returned, and else WorkerDied."""
        try:
            message = pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self.process.wait()
            how = f"by signal {-status}" if status < 0 else f"with status {status}"
            raise WorkerDied(f"{self._name} has died {how}") from None
        if not isinstance(message, _Ended):
            return message
        if not message.traceback:
            raise EOFError
        cause = message.traceback.splitlines()[-1]
        raise WorkerDied(f"{self._name} has died of {cause}") from RuntimeError(message.traceback)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in self._orders, self._answers:
            with contextlib.suppress(OSError):
                pipe.close()


class Parent:
    """The worker's side. The worker ends with its parent, also if busy, and also after kill -9."""

    def __init__(self) -> None:
        self._answers = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # so that nothing printed gets in among the messages
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: object) -> None:
        _send(self._answers, message)

    def receive(self, timeout: float | None = None) -> Any:
        """The next message. Raises ``queue.Empty`` if there is none within the timeout."""
        return self._inbox.get(timeout=timeout)

    def _listen(self) -> None:
        try:
            while True:
                self._inbox.put(pickle.load(sys.stdin.buffer))
        except (EOFError, ConnectionResetError):
            os._exit(0)
        except Exception:
            self.end(traceback.format_exc())

    def end(self, failure: str = "") -> None:
        with contextlib.suppress(OSError):
            self.send(_Ended(failure))
        os._exit(bool(failure))  # an ordinary exit would wait for the listening thread


def _main() -> None:
    parent = Parent()
    try:
        work, arguments = parent.receive()
        work(parent, *arguments)
    except Exception:
        parent.end(traceback.format_exc())
    parent.end()
