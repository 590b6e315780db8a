"""Jobs on the workers of a Dask cluster."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import math
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from pxt.model import PxtError
from pxt.workers.job import Job, JobProcesses
from pxt.workers.machine import Machine, mismatch, this_machine, versions
from pxt.workers.pool import Place

CONNECT, ANSWER, FIRST_WORKER, NEXT_WORKER = 5.0, 30.0, 5.0, 120.0
"""Seconds to wait: for a connection, an answer, any worker, and one when all have gone."""

_TOPIC = "pxt"
"""The scheduler keeps the last events of every topic for ever, so all studies share one."""
_INSTALL = "Install the same pxt-sdn[cluster] there, and start it again."
_SAME_DASK = "Install the same release of Dask on every machine."

_processes = JobProcesses()


class ClusterPool:
    """Each job goes to a chosen worker, as Dask knows neither of machines nor of shared cores.

    Near releases of Dask work together, and distant ones fail in ways that do not name the cause.
    So a scheduler or worker of another release is tried first, and is blamed if that fails.

    Args:
        notify: is told of a worker that joins later and cannot be used, and of mixed releases.
        packages: those whose source every worker must share with this process.
        check: runs on each worker, and raises PxtError if the jobs could not run there.
    """

    def __init__(
        self,
        address: str,
        notify: Callable[[str], object],
        packages: Sequence[str] = ("pxt",),
        check: Callable[[], object] | None = None,
    ) -> None:
        self._address, self._notify = address, notify
        self._packages, self._check, self._versions = tuple(packages), check, versions(packages)
        self._known: dict[str, Place | None] = {}
        self._places: list[Place] = []
        self._harmless: set[str] = set()
        """Differences in the release of Dask with which a worker has been tried."""
        self._looked = self._last_seen = -math.inf
        self._hearers: dict[str, Callable[[str], object]] = {}
        with contextlib.ExitStack() as stack:
            stack.enter_context(_dask_kept_quiet())
            self._client, other_dask = _connect(address)
            stack.callback(self._disconnect)
            self._check_scheduler(other_dask)
            self._await_workers()
            self._client.subscribe_topic(_TOPIC, self._hear)
            self._cleanup = stack.pop_all()

    def places(self) -> Sequence[Place]:
        if time.monotonic() > self._looked + 0.5:
            for complaint in self._look():
                self._notify(f"{complaint} It gets no jobs.")
            if not self._places and time.monotonic() > self._last_seen + NEXT_WORKER:
                raise PxtError(
                    f"{self._address}: the cluster has had no worker for {NEXT_WORKER:g} s. "
                    "Start one, and run this command again."
                )
        return self._places

    def submit(self, job: Job, place: Place, hear: Callable[[str], object]) -> Future[str]:
        token = uuid.uuid4().hex
        self._hearers[token] = hear
        with self._reaching():
            executor = self._client.get_executor(workers=[place.name], pure=False)
            future: Future[str] = executor.submit(run_job, job.packed(), token)
        return future

    def close(self) -> None:
        self._cleanup.close()

    def _disconnect(self) -> None:
        """The scheduler then gives up this client's tasks, as it does after kill -9."""
        with contextlib.suppress(Exception):
            self._client.close(timeout=CONNECT)

    def _hear(self, event: tuple[float, dict[str, str]]) -> None:
        if hear := self._hearers.get(event[1]["job"]):
            hear(event[1]["news"])

    @contextlib.contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cut_off = isinstance(error, (OSError, asyncio.TimeoutError))
            if cut_off or self._client.status != "running":
                raise PxtError(
                    f"{self._address}: the Dask scheduler no longer answers. "
                    "When it is back, run this command again."
                ) from error
            raise

    def _check_scheduler(self, other_dask: str | None) -> None:
        """It runs no job, but it unpickles each task, and so imports this module."""
        if other_dask:
            difference = f"The Dask scheduler at {self._address} has {other_dask}."
            if self._fails_a_task():
                raise PxtError(f"{difference} {_SAME_DASK}")
            self._notify(f"{difference} If jobs fail, that may be why.")
        with self._reaching():
            try:
                self._client.run_on_scheduler(this_machine)
            except (OSError, asyncio.TimeoutError):
                raise
            except Exception as error:
                raise PxtError(f"The Dask scheduler at {self._address} {_lacks(error)}") from None

    def _fails_a_task(self, worker: str | None = None) -> bool:
        """A task that is still waiting for a free worker after a while has not failed."""
        try:
            executor = self._client.get_executor(workers=worker and [worker], pure=False)
            trial = executor.submit(int)
            wait([trial], CONNECT)
            if not trial.done() and self._client.status == "running":
                trial.cancel()
                return bool(worker) and worker not in self._client.nthreads()
            trial.result(0)
        except Exception:  # of whatever kind the two releases make between them
            return True
        return False

    def _await_workers(self) -> None:
        deadline = time.monotonic() + FIRST_WORKER
        while True:
            if complaints := self._look():
                raise PxtError(complaints[0])
            if self._places:
                return
            if time.monotonic() > deadline:
                raise PxtError(
                    f"{self._address}: the cluster has no workers. "
                    f'Start one on each machine with "dask worker {self._address}".'
                )
            time.sleep(0.2)

    def _look(self) -> list[str]:
        """Bring the places up to date. Returns what is wrong with any new worker."""
        complaints, answers, software = [], {}, {}
        with self._reaching():
            threads = self._client.nthreads(callback_timeout=ANSWER)
            if new := sorted(threads.keys() - self._known.keys()):
                software = self._client.get_versions()["workers"]
                question = describe, self._packages, pickle.dumps(self._check)
                answers = self._client.run(*question, workers=new, on_error="return")
        for worker, answer in sorted(answers.items()):
            if isinstance(answer, OSError):  # it is on its way out
                continue
            if complaint := self._unfit_dask(worker, software) or self._complaint(answer):
                complaints.append(f"The Dask worker {worker} {complaint}")
            machine = None if complaint else Machine(*answer["machine"])
            self._known[worker] = machine and Place(worker, threads[worker], machine)
        self._known = {worker: place for worker, place in self._known.items() if worker in threads}
        self._places = list(filter(None, self._known.values()))
        self._looked = time.monotonic()
        if self._places:
            self._last_seen = self._looked
        return complaints

    def _unfit_dask(self, worker: str, software: dict[str, Any]) -> str | None:
        other_dask = _other_dask(software[worker]) if worker in software else None
        if other_dask and other_dask not in self._harmless:
            if self._fails_a_task(worker):
                return f"has {other_dask}. {_SAME_DASK}"
            self._harmless.add(other_dask)
        return None

    def _complaint(self, answer: Any) -> str | None:
        if isinstance(answer, BaseException):
            return _lacks(answer)
        if differs := mismatch(answer["versions"], self._versions):
            return f"has {differs}. {_INSTALL}"
        if answer["unfit"]:
            return f"on {Machine(*answer['machine']).name} cannot be used. {answer['unfit']}"
        return None


def _lacks(error: BaseException) -> str:
    if "'pxt'" in str(error):  # Dask may send only the text of the ModuleNotFoundError
        return f"has no pxt-sdn. {_INSTALL}"
    return f"has another version of pxt-sdn, or a broken one ({error}). {_INSTALL}"


def _other_dask(software: dict[str, Any]) -> str | None:
    """Both releases in words, if Dask's report on another process has another than ours."""
    from distributed.versions import get_versions

    theirs, ours = ({"Dask": one["packages"]["distributed"]} for one in (software, get_versions()))
    return mismatch(theirs, ours)


def _scheduler_software(address: str) -> Any:
    """Asked without a client, which cannot connect to a scheduler of a distant release."""
    import distributed

    dask: Any = distributed

    async def ask() -> Any:
        keys = dask.Security().get_connection_args("client")
        async with dask.rpc(address, timeout=CONNECT, connection_args=keys) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), ANSWER)

    with ThreadPoolExecutor(1) as thread:  # this one may have an event loop already
        return thread.submit(asyncio.run, ask()).result()


def _connect(address: str) -> tuple[Any, str | None]:
    """A client, and how the scheduler's release of Dask differs from ours."""
    try:
        import distributed
    except ImportError:
        raise PxtError(
            "--cluster needs Dask. In the folder of pxt-sdn, run: pip install '.[cluster]'"
        ) from None
    advice = 'Give the address that "dask scheduler" prints, such as tcp://HOST:8786.'
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise PxtError(f'--cluster: "{address}" is not an address. {advice}')

    class Client(distributed.Client):
        def __del__(self) -> None:
            """Dask's own waits 10 s and prints a traceback, if it never got connected."""

    connect: Any = Client
    other_dask = None
    try:
        other_dask = _other_dask(_scheduler_software(address))
        return connect(address, timeout=CONNECT, set_as_default=False, name="pxt"), other_dask
    except Exception as error:  # Dask has no one kind for a bad scheme, or for TLS without keys
        if other_dask:
            raise PxtError(
                f"The Dask scheduler at {address} has {other_dask}. {_SAME_DASK}"
            ) from None
        if isinstance(error, (OSError, asyncio.TimeoutError)):
            raise PxtError(f"{address}: no Dask scheduler answers there. {advice}") from None
        cause = str(error).rstrip(".") or type(error).__name__
        raise PxtError(f"{address}: Dask cannot connect: {cause}. {advice}") from None


@contextlib.contextmanager
def _dask_kept_quiet() -> Iterator[None]:
    """Dask logs a traceback for each mishap that this module puts in one line."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"distributed\b")
            yield
    finally:
        logging.disable(before)


def describe(packages: Sequence[str], check: bytes) -> dict[str, Any]:
    """Runs on a worker, maybe of another version. So keep its name, arguments and keys."""
    unfit = None
    try:
        if function := pickle.loads(check):
            function()
    except (PxtError, ImportError, AttributeError) as error:
        unfit = str(error)
    return {"versions": versions(packages), "machine": tuple(this_machine()), "unfit": unfit}


def run_job(packed: bytes, token: str) -> str:
    """Runs in a thread of a worker."""
    from distributed import get_worker

    worker: Any = get_worker()
    key = worker.get_current_task()

    def wanted() -> bool:
        # Dask cannot stop a task that runs. It only marks it.
        task = worker.state.tasks.get(key)
        return bool(task and task.state != "cancelled" and worker.status.name != "closing")

    def hear(news: str) -> None:
        worker.log_event(_TOPIC, {"job": token, "news": news})

    return _processes.run(packed, hear, wanted)
