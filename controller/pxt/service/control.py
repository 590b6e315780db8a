"""Who is in charge of the switches and the store. Alone, it is always this controller."""

from __future__ import annotations

import gc
import os
import time
from collections.abc import Callable
from typing import Any, Protocol

from pxt.model import Plan, PxtError
from pxt.service.event_log import EventLog
from pxt.service.network.stored import StoredNetwork
from pxt.service.reports import Oversight
from pxt.service.settings import Settings
from pxt.service.term import Term
from pxt.switching.roles import Roles
from pxt.workers import Remote


class Control(Oversight, Protocol):
    term: Term
    roles: Roles
    worker: Remote
    """The planning process. Planning and storing must delay no failover, and a thread would hold
    the interpreter lock."""

    def steps(self) -> list[Callable[[], None]]:
        """What must be called over and over, each in a green thread of its own."""

    def for_reading(self, *, fresh: bool = True) -> Term:
        """Being ``fresh`` may take a standby some time."""

    def for_changing(self) -> Term:
        """Raises ``Unavailable``, with the cause, if no change can be made here now."""

    def replace_worker(self) -> None:
        """Start another planning process. Raises PxtError if the controller cannot go on."""

    def close(self) -> None: ...


def freeze_heap() -> None:
    """A full collection of what a term has built would stall a failover for tens of ms."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


class Alone:
    """A controller whose state is in a file."""

    may_change = True

    def __init__(
        self, plan: Plan, settings: Settings, event_log: EventLog, wake: Callable[[], None]
    ) -> None:
        self._plan, self._path = plan, settings.state_file()
        self.term = Term(self._start_worker(), plan, settings, event_log, wake, self)
        self.term.log_start(self._path)
        self.roles = Roles(self.term.engine, time.monotonic, shared=False)

    def steps(self) -> list[Callable[[], None]]:
        return []

    def for_reading(self, *, fresh: bool = True) -> Term:
        return self.term

    def for_changing(self) -> Term:
        return self.term

    def role(self) -> dict[str, Any]:
        return {}

    def problems(self) -> list[str]:
        return worker_problems(self.worker)

    def replace_worker(self) -> None:
        try:
            agrees = self.term.provisioner.change_worker(self._start_worker)
        except (PxtError, OSError) as error:
            raise PxtError(f"the planning process cannot be started again: {error}") from None
        if not agrees:
            raise PxtError("the planning process died in the middle of a change")

    def close(self) -> None:
        self.worker.kill()  # safe at any moment: SQLite rolls back what is half done

    def _start_worker(self) -> Remote:
        if hasattr(self, "worker"):
            self.worker.close()
        file = self._path if self._path == ":memory:" else os.path.abspath(self._path)
        self.worker: Remote = Remote("the planning process", StoredNetwork, file, self._plan)
        return self.worker


def worker_problems(worker: Remote) -> list[str]:
    return [] if worker.alive else ["the planning process has died, so demands cannot be changed"]
