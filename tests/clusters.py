"""A Dask cluster of real processes on loopback, and ways to watch a command that uses one."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import pytest

from commands import free_address, lacking
from pxt_lab.testbed.workspace import wait_for

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder, **variables):
        self.address, self.folder, self.processes = f"tcp://{free_address()}", folder, []
        self.scheduler = self._start(
            "scheduler", "--port", self.address.rpartition(":")[2], **variables
        )
        self._await("Scheduler at", 0)

    def add_workers(self, count=1, *flags, **variables):
        """With no ``flags``, each is one process. ``--nanny`` makes it a daemon, as is usual."""
        first, flags = len(self.processes), [*(flags or ["--no-nanny"]), "--nthreads", "1"]
        for _ in range(count):
            self._start("worker", self.address, *flags, **variables)
        for number in range(first, first + count):
            self._await("Registered to", number)
        return self.processes[first:]

    def _start(self, *arguments, **variables):
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(self.folder), **variables}
        with self._log(len(self.processes)).open("w") as log:
            command = [*DASK, *arguments, *LOOPBACK]
            options = {"env": environment, "cwd": self.folder, "start_new_session": True}
            self.processes.append(subprocess.Popen(command, stderr=log, **options))
        return self.processes[-1]

    def _log(self, number):
        return self.folder / f"dask-{number}.log"

    def _await(self, words, number):
        log = self._log(number)
        assert wait_for(lambda: words in log.read_text(), 90, pause=0.1), log.read_text()

    def close(self):
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler with no workers yet."""
    try:
        import distributed  # noqa: F401
    except ImportError:
        lacking("Dask is not installed")
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("dask"))) as running:
        yield running


@contextlib.contextmanager
def started(program, *arguments, output=None):
    """A command that hears Ctrl-C, even if the tests run in the background."""
    with (
        output.open("w") if output else contextlib.nullcontext() as file,
        subprocess.Popen(
            [*program, *map(str, arguments)],
            stdout=file or subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def descendants(process, count=1):
    """Waits until it has so many."""
    import psutil

    def found():
        return psutil.Process(process.pid).children(recursive=True)

    assert wait_for(lambda: len(found()) >= count, 90, pause=0.05)
    return found()


def all_end(processes):
    import psutil

    def is_over(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        return True

    return wait_for(lambda: all(map(is_over, processes)), 30, pause=0.05)


def saved_jobs(path):
    lines = path.read_text().split("\n")[1:-1] if path.exists() else []
    return [json.loads(line)["job"] for line in lines]
