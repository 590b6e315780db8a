"""The one answer to "may this link carry traffic?", whatever the source of the knowledge."""

from __future__ import annotations

import enum
from collections.abc import Collection, Iterable, Set
from typing import NamedTuple

from pxt.model import LinkId, Network, Route, link_label
from pxt.protection.circuits import LinkState


class Condition(enum.IntEnum):
    """How bad a link is. A route is as bad as its worst link, and a demand takes its best route."""

    SOUND = 0
    DEGRADED = 1
    DRAINED = 2
    FAILED = 3


class Drains(NamedTuple):
    """What operators have taken out of service for work."""

    links: frozenset[LinkId] = frozenset()
    nodes: frozenset[str] = frozenset()

    def including(self, part: Drains) -> Drains:
        return Drains(self.links | part.links, self.nodes | part.nodes)

    def without(self, part: Drains) -> Drains:
        return Drains(self.links - part.links, self.nodes - part.nodes)

    def within(self, network: Network) -> Drains:
        return Drains(self.links & {*network.links_by_id}, self.nodes & {*network.nodes})

    def covered(self, links: Iterable[LinkId]) -> frozenset[LinkId]:
        """Those of these links that are drained, by themselves or with a node."""
        return frozenset(k for k in links if k in self.links or not self.nodes.isdisjoint(k[:2]))


class Links:
    """Every link starts unknown, which neither starts a failover nor allows a reversion.

    A link that is down counts as failed once its hold-off has passed.
    """

    def __init__(self, links: Iterable[LinkId], hold_off: float) -> None:
        self.state: dict[LinkId, LinkState] = dict.fromkeys(links, "unknown")
        self.down: set[LinkId] = set()
        self.failed: set[LinkId] = set()
        self.holding: dict[LinkId, float] = {}
        self.drains = Drains()
        self.drained: Set[LinkId] = frozenset()
        self.degraded: Set[LinkId] = frozenset()
        self.unchecked: Set[LinkId] = frozenset()
        """The links that an earlier controller avoided, perhaps because they lose frames."""
        self._hold_off = hold_off

    def keep(self, links: Iterable[LinkId]) -> None:
        """Replace the set of links. A new link starts in the state unknown."""
        states: dict[LinkId, LinkState] = {link: self.state.get(link, "unknown") for link in links}
        for link in self.state.keys() - states.keys():
            self.set(link, "unknown", 0)
        self.state = states
        self.degraded, self.unchecked = self.degraded & {*states}, self.unchecked & {*states}
        self.set_drains(self.drains)

    def set(self, link: LinkId, state: LinkState, now: float) -> bool:
        """Record a link's state, and return whether that has changed."""
        if self.state[link] == state:
            return False
        self.state[link] = state
        if state == "down":
            self.down.add(link)
            self.holding[link] = now + self._hold_off
        else:
            self.down.discard(link)
            self.failed.discard(link)
            self.holding.pop(link, None)
        return True

    def set_drains(self, drains: Drains) -> None:
        self.drains, self.drained = drains, drains.covered(self.state)

    def expire(self, now: float) -> list[LinkId]:
        """Declare failed, and return, the links that are still down after their hold-off."""
        due = [link for link, deadline in self.holding.items() if deadline <= now]
        for link in due:
            del self.holding[link]
            self.failed.add(link)
        return due

    def has_failed(self, route: Route) -> bool:
        return not self.failed.isdisjoint(route.links)

    def is_down(self, route: Route) -> bool:
        return not self.down.isdisjoint(route.links)

    def is_up(self, route: Route) -> bool:
        """Whether all the route's links are known to be up, so that traffic may move to it."""
        links = route.links
        return all(self.state[link] == "up" for link in links) and self.unchecked.isdisjoint(links)

    def condition(self, links: Collection[LinkId]) -> Condition:
        if not self.failed.isdisjoint(links):
            return Condition.FAILED
        if self.drained and not self.drained.isdisjoint(links):
            return Condition.DRAINED
        is_degraded = self.degraded and not self.degraded.isdisjoint(links)
        return Condition.DEGRADED if is_degraded else Condition.SOUND

    def cut(self, route: Route) -> str | None:
        """In words, a link of the route that is down."""
        return self._first(route, self.down, "down")

    def flaw(self, route: Route) -> str | None:
        """In words, a link of the route that is down, drained or degraded."""
        return (
            self.cut(route)
            or self._first(route, self.drained, "drained")
            or self._first(route, self.degraded, "degraded")
        )

    def _first(self, route: Route, among: Set[LinkId], word: str) -> str | None:
        for link in route.links if among else ():
            if link in among:
                note = " (drained)" * (among is self.down and link in self.drained)
                return f"link {link_label(link)} is {word}{note}"
        return None
