"""Who is in charge of the switches and the store. Alone, it is always this controller."""

from __future__ import annotations

import gc
import os
from typing import Any, Protocol

from pxt.service import snapshot
from pxt.service.context import Context
from pxt.service.jobs import Job
from pxt.service.planning_process import PlanningProcess
from pxt.service.reports import Oversight
from pxt.service.stored_plan import StoredPlan
from pxt.service.term import Term
from pxt.switching.roles import Roles


class Control(Oversight, Protocol):
    term: Term
    roles: Roles

    def for_reading(self, *, fresh: bool = True) -> Term:
        """Being ``fresh`` may take a standby some time."""

    def for_changing(self) -> Term:
        """Raises ``Unavailable``, with the cause, if no change can be made here now."""

    def close(self) -> None:
        """Stop all jobs and helper processes."""


def freeze_heap() -> None:
    """A full collection of what a term has built would stall a failover for tens of ms."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


class Alone:
    """A controller whose state is in a file."""

    may_change = True

    def __init__(self, context: Context) -> None:
        path, self._jobs = context.settings.state_file(), context.jobs
        self._file = path if path == ":memory:" else os.path.abspath(path)
        self._process = PlanningProcess(
            context, StoredPlan.in_file, lambda: (self._file, context.plan)
        )
        self.term = Term(self._process, context, self)
        self.term.log_start(path)
        self.roles = Roles(self.term.engine)
        self._jobs.start(*self._process.jobs(), Job("store changes", self._check_disk, 1))

    def for_reading(self, *, fresh: bool = True) -> Term:
        return self.term

    def for_changing(self) -> Term:
        return self.term

    def role(self) -> dict[str, Any]:
        return {}

    def problems(self) -> list[str]:
        return list(self._process.problems())

    def close(self) -> None:
        self._jobs.stop()
        self._process.kill("the controller was stopped during the request")

    def _check_disk(self) -> bool:
        """In the planning process, as a disk may take its time."""
        if self._process.is_running:
            self._process.read(snapshot.require_room, self._file)
        return not self._process.is_running
