"""Real-time scheduling for the processes whose delays would be read as outage.

Real switches each have a processor. Here a dozen daemons share a few, and the ordinary scheduler
keeps cutting them off in mid-task, which about doubles the outage.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

BEHIND, DEVICE, WIRE, FAULT, PROBE, WATCH = range(1, 7)
"""Priorities, lowest first: a controller that no traffic waits for, the switches and a controller
that restores traffic, the relays that stand in for fibre, the making of a fault, the probe sender,
and the watch for stalls of the host."""


def promote(pid: int, priority: int) -> bool:
    """Returns False where that is not allowed, as in many containers. Later threads inherit it."""
    try:
        os.sched_setscheduler(pid, os.SCHED_FIFO, os.sched_param(priority))
    except (PermissionError, ProcessLookupError):
        return False
    return True


@contextlib.contextmanager
def promoted(priority: int) -> Iterator[bool]:
    """Promote this thread for a while."""
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield promote(0, priority)
    finally:
        os.sched_setscheduler(0, policy, parameters)
