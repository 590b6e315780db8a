"""The opt-in policy that finds new routes when a failure lasts."""

from __future__ import annotations

from pxt.model import LinkId
from pxt.model.plan import links_of
from pxt.protection.circuits import Circuit
from pxt.protection.state import Protection

RETRY = 30.0
"""Seconds after which demands that found no room are tried again, if no link has changed."""


class ReroutePolicy:
    """Picks the demands to reroute, once the set of links that are down has stood long enough."""

    def __init__(self, state: Protection, after: float) -> None:
        self._state = state
        self._after = after
        self._down: set[LinkId] = set()
        self._due = float("inf")

    def due(self, now: float) -> list[Circuit]:
        """The demands to try now, highest priority first."""
        if self._down != self._damage:
            self._down, self._due = self._damage, now + self._after
        if now < self._due:
            return []
        exposed = filter(self._is_exposed, self._state.circuits.values())
        return sorted(exposed, key=lambda circuit: -circuit.demand.priority)

    def note_tried(self, now: float) -> None:
        """All that ``due`` gave have been tried."""
        if now >= self._due:
            self._due = now + max(self._after, RETRY)

    def still_due(self, circuit: Circuit) -> bool:
        """Whether ``due`` would pick it again. Each demand takes a while, and things change."""
        return circuit.live and self._down == self._damage and self._is_exposed(circuit)

    @property
    def _damage(self) -> set[LinkId]:
        """A drained link is expected back, however long it is down."""
        return self._state.links.down - self._state.links.drained

    def _is_exposed(self, circuit: Circuit) -> bool:
        """A demand that a drain has moved keeps its routes, so that it can be put back."""
        demand, links = circuit.demand, links_of([circuit.demand])
        if circuit.command or not links.isdisjoint(self._state.links.drained):
            return False
        return not demand.protected or not links.isdisjoint(self._down)
