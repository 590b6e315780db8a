"""Link states, and the hold-off timer that turns a lasting "down" into a failure."""

from __future__ import annotations

from collections.abc import Iterable

from pxt.model import LinkId, Route
from pxt.protection.circuits import LinkState


class Links:
    """Every link starts unknown, which neither starts a failover nor allows a reversion."""

    def __init__(self, links: Iterable[LinkId], hold_off: float) -> None:
        self.state: dict[LinkId, LinkState] = dict.fromkeys(links, "unknown")
        self.down: set[LinkId] = set()
        self.failed: set[LinkId] = set()
        self.holding: dict[LinkId, float] = {}
        self._hold_off = hold_off

    def keep(self, links: Iterable[LinkId]) -> None:
        """Make these the links. New ones are unknown."""
        states: dict[LinkId, LinkState] = {link: self.state.get(link, "unknown") for link in links}
        for link in self.state.keys() - states.keys():
            self.set(link, "unknown", 0)
        self.state = states

    def set(self, link: LinkId, state: LinkState, now: float) -> bool:
        """Record a link's state, and say whether it is news."""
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
        return all(self.state[link] == "up" for link in route.links)
