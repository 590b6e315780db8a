"""One run's folder and processes, and the removal of both, also after kill -9."""

from __future__ import annotations

import contextlib
import fcntl
import functools
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pxt.model import PxtError
from pxt.workers import Worker

_BASE, _PREFIX = Path("/run"), "pxt-lab-"
_MARK = "PXT_LAB_RUN"
"""Every process of a run has the run's folder in this variable. Nothing is ended by name."""

Process = subprocess.Popen[bytes]


class TestbedError(PxtError):
    """The testbed itself did not do as it was told, so nothing can be concluded."""

    __test__ = False


def wait_for(condition: Callable[[], object], seconds: float, pause: float = 0.005) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
    return True


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block is done."""
    signals = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signals)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def processor_time(pid: int) -> float:
    """The seconds that a process's main thread has run."""
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def processes_of(folder: Path) -> list[int]:
    mark, found = f"{_MARK}={folder}".encode(), []
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if mark in (entry / "environ").read_bytes().split(b"\0"):
                found.append(int(entry.name))
    return [pid for pid in found if pid != os.getpid()]


def _clear(folder: Path) -> None:
    """End a run's processes. Its namespaces have no names, so they and their links go too."""

    def all_gone() -> bool:
        left = processes_of(folder)
        for pid in left:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        return not left

    wait_for(all_gone, 10, pause=0.02)
    shutil.rmtree(folder, ignore_errors=True)


def _clear_abandoned() -> None:
    for lock in _BASE.glob(f"{_PREFIX}*/lock"):
        with contextlib.suppress(OSError), lock.open() as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # a run in progress holds it
            _clear(lock.parent)


def any_running() -> bool:
    """Whether this machine has a testbed now."""
    _clear_abandoned()
    return any(_BASE.glob(f"{_PREFIX}*/lock"))


class Workspace:
    def __init__(self) -> None:
        _clear_abandoned()
        self.folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=_BASE))
        self._lock = (self.folder / "new").open("w")
        fcntl.flock(self._lock, fcntl.LOCK_EX)
        (self.folder / "new").rename(self.folder / "lock")
        # The user's own settings for Open vSwitch or a controller must not reach this run's.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("OVS_", "PXT_"))}
        self.environment = {**inherited, _MARK: str(self.folder)}
        self._children: list[Process] = []
        self._workers: list[Worker] = []

    def spawn(
        self,
        name: str,
        command: Sequence[object],
        *,
        inside: int | None = None,
        environment: Mapping[str, str] | None = None,
        **streams: Any,
    ) -> Process:
        """Start a process, in the namespaces of process ``inside``, that dies with this one."""
        prefix = ["mnexec", "-a", str(inside)] if inside else []
        with self.log(name).open("ab") as log:
            process = subprocess.Popen(
                [*prefix, "setpriv", "--pdeathsig", "KILL", *map(str, command)],
                **{"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **streams},
                env={**self.environment, **(environment or {})},
                start_new_session=True,
            )
        self._children = [child for child in self._children if child.returncode is None]
        self._children.append(process)
        return process

    def worker(
        self, name: str, work: Callable[..., object], *arguments: object, **settings: Any
    ) -> Worker:
        """Start a worker as one of this run's processes. ``settings`` are as for ``spawn``."""
        start = functools.partial(
            self.spawn, name, environment={"OPENBLAS_NUM_THREADS": "1"}, **settings
        )
        worker = Worker(f"the testbed's {name}", work, *arguments, start=start)
        self._workers.append(worker)
        return worker

    def run(self, *command: object, inside: int | None = None, text: str = "") -> str:
        """Run a short command with ``text`` as its input, and return its output."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = self.spawn("commands", command, inside=inside, environment=None, **pipes)
        output, errors = process.communicate(text.encode())
        if process.returncode:
            raise TestbedError(f"{command[0]} failed in the testbed: {errors.decode().strip()}")
        return output.decode()

    def log(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def last_log_line(self, name: str) -> str:
        lines = self.log(name).read_text(errors="replace").strip().splitlines()
        return lines[-1] if lines else "it gave no reason"

    def memory(self) -> int:
        """Bytes in use by this run's other processes, with shared pages counted once."""
        total = 0
        for pid in processes_of(self.folder):
            with contextlib.suppress(OSError):
                lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
                total += sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
        return total * 1024

    def close(self) -> None:
        with uninterrupted():
            for worker in self._workers:
                worker.close()
            for child in self._children:
                child.kill()
            _clear(self.folder)
            for child in self._children:
                child.wait()
            self._lock.close()
