"""A process that takes part in the election for a controller, so that etcd never holds that up.

The planning process would not do: it may be busy for a minute, and a lease lasts two seconds.
"""

from __future__ import annotations

import math
import os
import queue
import time

from pxt.service.etcd.election import Election, Standing
from pxt.service.etcd.gateway import Gateway
from pxt.service.etcd.location import Location
from pxt.service.standby.leadership import Candidacy
from pxt.workers import Parent, Worker, WorkerDied
from pxt.workers.process import activity, drop_priority

HEARTBEAT = 0.2
"""Seconds between the controller's messages to its elector."""
_SILENT = 0.5
"""Seconds without a message after which a stopped or blocked controller's lease is not renewed."""
_BUSY = 30.0
"""The same for one that is computing. Taking over thousands of demands takes seconds."""
_DEFER = 0.5
"""Seconds for which a standby with no switch leaves a vacancy to those that have some."""
_POLL = 0.1
"""Seconds between a standby's looks at who leads."""
_RENEWALS = 5
"""How often a lease is renewed in its time."""
_TRIES = 4
"""How many silent members of etcd can be tried in that time."""


class Elector:
    """The controller's side."""

    def __init__(self, location: Location, address: str) -> None:
        self._arguments = location, address
        self._worker: Worker | None = None

    @property
    def alive(self) -> bool:
        return bool(self._worker and self._worker.alive)

    def tell(self, candidacy: Candidacy | None) -> None:
        """With None, the process resigns and ends."""
        if worker := self._worker:
            if (seen := activity(worker.process.pid)) and seen.is_stopped:
                worker.kill()
            worker.send(candidacy)

    def hear(self) -> Standing:
        """Wait for etcd's next word. A process that has died is started again first."""
        self._worker = self._worker or Worker("the election process", _elect, *self._arguments)
        try:
            standing: Standing = self._worker.receive()
        except (EOFError, WorkerDied) as error:
            self.close()
            raise WorkerDied(str(error) or "the election process has ended") from None
        return standing

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.close()


def _elect(parent: Parent, location: Location, address: str) -> None:
    drop_priority()
    election = Election(Gateway(location, location.lease / _TRIES), address, location.lease)
    candidacy, told = parent.receive(), None
    heard = due = time.monotonic()
    other_led = -math.inf
    while candidacy:
        try:
            latest = parent.receive(timeout=max(0.0, due - time.monotonic()))
        except queue.Empty:
            now = time.monotonic()
            due = now + _POLL
            if now < heard + _SILENT or (now < heard + _BUSY and _is_computing(os.getppid())):
                defers = not candidacy.has_switches and now < other_led + _DEFER
                eligible = candidacy.eligible and not defers
                standing = election.step(eligible=eligible, above=candidacy.above)
                if standing.leader and not standing.fence:
                    other_led = now
                if standing.fence and not standing.problem:
                    due = now + location.lease / _RENEWALS
                if standing != told:
                    parent.send(told := standing)
        else:
            heard = time.monotonic()
            due, candidacy = due if latest == candidacy else heard, latest
    election.resign()


def _is_computing(pid: int) -> bool:
    seen = activity(pid)
    return bool(seen and seen.is_computing)
