"""A process that takes part in the election for a controller, so that etcd never holds that up.

The planning process would not do: it may be busy for a minute, and a lease lasts two seconds.
"""

from __future__ import annotations

import contextlib
import math
import os
import queue
import sys
import time
from pathlib import Path
from typing import NamedTuple

from pxt.service.etcd.election import Election
from pxt.service.etcd.gateway import Gateway
from pxt.service.etcd.location import Location
from pxt.workers import Parent

HEARTBEAT = 0.2
"""Seconds between the controller's words to its elector."""
_SILENT, _BUSY = 0.5, 30.0
"""Seconds without a word after which the lease is left to run out: if the controller is stopped or
blocked, and if it is computing. Taking over thousands of demands keeps it busy for seconds."""
_DEFER = 0.5
"""Seconds for which a standby with no switch leaves a vacancy to those that have some."""
_POLL = 0.1
"""Seconds between a standby's looks at who leads."""
_RENEWALS, _TRIES = 5, 4
"""In the time of one lease: how often it is renewed, and how many silent members can be tried."""


class Wish(NamedTuple):
    """The controller's word. ``above`` is a generation id that its own must be later than."""

    eligible: bool
    has_switches: bool
    above: int | None = None


def elect(parent: Parent, location: Location, address: str) -> None:
    """Send the parent each new ``Standing``. When it sends None, resign and end."""
    if sys.platform == "linux":  # the parent may have real-time priority
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    election = Election(Gateway(location, location.lease / _TRIES), address, location.lease)
    wish, told = parent.receive(), None
    heard = due = time.monotonic()
    other_led = -math.inf
    while wish:
        try:
            latest = parent.receive(timeout=max(0.0, due - time.monotonic()))
        except queue.Empty:
            now = time.monotonic()
            due = now + _POLL
            if now < heard + _SILENT or (now < heard + _BUSY and _is_computing(os.getppid())):
                defers = not wish.has_switches and now < other_led + _DEFER
                standing = election.step(eligible=wish.eligible and not defers, above=wish.above)
                if standing.leader and not standing.fence:
                    other_led = now
                if standing.fence and not standing.problem:
                    due = now + location.lease / _RENEWALS
                if standing != told:
                    parent.send(told := standing)
        else:
            heard = time.monotonic()
            due, wish = due if latest == wish else heard, latest
    election.resign()


def _is_computing(pid: int) -> bool:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "R"
    return False
