"""``--tidy``: keeps idle protection near its cheapest, while the network is at rest."""

from __future__ import annotations

import time
from collections.abc import Generator
from typing import NamedTuple

from pxt.model import LinkId
from pxt.planning.offline.tidying import Step, tidy
from pxt.service.context import Context
from pxt.service.errors import Conflict
from pxt.service.provisioning import Provisioner
from pxt.service.snapshot import Snapshot

REST = 2.0
"""Seconds without a fault or a change, after which the network is at rest."""
SHARE = 0.25
"""The part of the time that is spent on tidying."""
SLICE = 0.02
"""Seconds of search, between two looks at whether the network is still at rest."""
BATCH = 12
"""Demands that move together. A request waits for no more than that."""
FIRST, LAST = 10, 640
"""Sweeps of the first and the last search after a change. Each is twice as long as the last."""


class _Search(NamedTuple):
    revision: int
    sweeps: int
    pinned: frozenset[str]
    avoid: frozenset[LinkId]


class Tidying:
    """The controller's side. The search itself runs in the planning process."""

    def __init__(self, provisioner: Provisioner, context: Context) -> None:
        self._provisioner, self._engine = provisioner, provisioner.engine
        self._clock = context.clock
        self._seen: object = None
        self._due, self._sweeps = 0.0, FIRST
        self._search: _Search | None = None
        self._avoided: frozenset[LinkId] = frozenset()
        self._batches: list[Step] = []

    def work(self) -> None:
        """Search for a slice, or move a batch, if it is time to."""
        began = self._clock()
        if (situation := self._situation()) != self._seen or self._provisioner.is_busy:
            self._seen, self._due, self._sweeps, self._search = situation, began + REST, FIRST, None
        if began < self._due or not (self._engine.settled and self._engine.idle):
            return
        try:
            if self._batches:
                self._move()
            elif self._sweeps <= LAST:
                self._go_on_searching()
        finally:
            self._due = began + (self._clock() - began) / SHARE

    def _situation(self) -> tuple[int, object]:
        failover, state = self._engine.failover, self._engine.state
        faults = failover.ends, failover.repairs, state.links.down | state.links.drained
        return self._provisioner.revision, (*faults, len(state.switched))

    def _go_on_searching(self) -> None:
        provisioner = self._provisioner
        search = self._search = self._search or _Search(
            provisioner.revision, self._sweeps, provisioner.in_use(), provisioner.links_down()
        )
        if (steps := provisioner.planning.read(_search_for_a_slice, search)) is not None:
            self._search, self._sweeps, self._avoided = None, 2 * self._sweeps, search.avoid
            self._batches = [
                step[first : first + BATCH]
                for step in steps
                for first in range(0, len(step), BATCH)
            ]

    def _move(self) -> None:
        """Batches outlast a disturbance if they still fit: half way, most channels are held."""
        revision, faults = self._situation()
        (batch, *later), self._batches, self._seen = self._batches, [], None
        old, new = map(list, zip(*batch))
        try:
            self._provisioner.move_idle(old, new, self._avoided, "controller")
        except Conflict:
            return
        # The move is no reason to begin again. Any other change is.
        self._batches, self._seen = later, (revision + 1, faults)


_running: dict[_Search, Generator[None, None, list[Step]]] = {}
"""In the planning process, the one search that is under way."""


def _search_for_a_slice(snapshot: Snapshot, search: _Search) -> list[Step] | None:
    """Returns None until the search is over."""
    if search not in _running:
        _running.clear()
        _, sweeps, pinned, avoid = search
        _running[search] = tidy(snapshot.plan, sweeps, pinned=pinned, avoid=avoid, seed=sweeps)
    end = time.monotonic() + SLICE
    try:
        while time.monotonic() < end:
            next(_running[search])
    except StopIteration as over:
        del _running[search]
        steps: list[Step] = over.value
        return steps
    return None
