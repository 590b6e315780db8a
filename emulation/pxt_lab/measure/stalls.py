"""Finds the moments at which the machine itself stood still, by no probe and no switch.

A thread on each core sleeps for a moment, again and again, at a priority above all the testbed's.
If one wakes late, the core was not there: a hypervisor had it, or the kernel.
"""

from __future__ import annotations

import os
import threading
import time

from pxt.workers import Parent
from pxt_lab.testbed.priority import WATCH, promote
from pxt_lab.testbed.workspace import Workspace

_NAP = 2_000_000
"""The ns for which each thread sleeps."""
_NOTED = 500_000
"""The least lateness that is recorded, in ns."""
_MOST_CORES = 8


class StallWatch:
    def __init__(self, workspace: Workspace) -> None:
        self._worker = workspace.worker("stall watch", _serve)
        self._stalls: list[tuple[int, int]] = []

    def start(self) -> None:
        self._worker.send(True)
        self._worker.receive()

    def stop(self) -> None:
        self._worker.send(False)
        self._stalls = self._worker.receive()

    def longest(self, start: int, end: int) -> float:
        """The ms of the longest stall that reached into this time, given in ns since 1970."""
        within = (woke - due for due, woke in self._stalls if woke > start and due < end)
        return round(max(within, default=0) / 1e6, 1)

    def close(self) -> None:
        self._worker.close()


def _serve(parent: Parent) -> None:
    watching = threading.Event()
    stalls: list[tuple[int, int]] = []

    def watch(core: int) -> None:
        os.sched_setaffinity(0, {core})
        promote(0, WATCH)
        while watching.wait():
            due = time.time_ns() + _NAP
            time.sleep(_NAP / 1e9)
            if (woke := time.time_ns()) > due + _NOTED:
                stalls.append((due, woke))

    # A thread of lower priority could be kept waiting while it holds the interpreter's lock.
    for thread in threading.enumerate():
        promote(thread.native_id or 0, WATCH)
    for core in sorted(os.sched_getaffinity(0))[:_MOST_CORES]:
        threading.Thread(target=watch, args=[core], daemon=True).start()
    while True:
        watching.set() if parent.receive() else watching.clear()
        parent.send(list(stalls))
        stalls.clear()
