"""``--tidy``: keeps idle protection near its cheapest, while the network is at rest."""

from __future__ import annotations

from pxt.model import LinkId
from pxt.planning.offline.tidying import Step
from pxt.service.context import Context
from pxt.service.errors import Conflict
from pxt.service.provisioning import Provisioner
from pxt.service.tidying_search import Search, search_for_a_slice

REST = 2.0
"""Seconds without a fault or a change, after which the network is at rest."""
SHARE = 0.25
"""The part of the time that is spent on tidying."""
BATCH = 12
"""Demands that move together. A request waits for no more than that."""
FIRST, LAST = 10, 640
"""Sweeps of the first and the last search after a change. Each is twice as long as the last."""


class Tidying:
    """The controller's side. The search itself runs in the planning process."""

    def __init__(self, provisioner: Provisioner, context: Context) -> None:
        self._provisioner, self._engine = provisioner, provisioner.engine
        self._clock = context.clock
        self._seen: object = None
        self._due, self._sweeps = 0.0, FIRST
        self._search: Search | None = None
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
        search = self._search = self._search or Search(
            provisioner.revision, self._sweeps, provisioner.in_use(), provisioner.links_down()
        )
        if (steps := provisioner.planning.read(search_for_a_slice, search)) is not None:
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
