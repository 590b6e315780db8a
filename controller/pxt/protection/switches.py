"""What the state machine knows of the switches: whether the rules of a route are in place."""

from __future__ import annotations

from collections.abc import Iterable, Set

from pxt.model import Route
from pxt.protection.fabric import Inlet, inlets_along


class SwitchStates:
    """Every switch starts unreachable: its rules are not known until it has been read."""

    def __init__(self, nodes: Iterable[str]) -> None:
        self._nodes = set(nodes)
        self.unreachable = set(self._nodes)
        self.rejected: set[Inlet] = set()
        self.unseen: Set[str] = frozenset()
        """Unread switches, on which an earlier controller may have left demands on protection."""

    def keep(self, nodes: Iterable[str]) -> None:
        before, self._nodes = self._nodes, set(nodes)
        self.unreachable |= self._nodes - before

    def update(self, node: str, reachable: bool, rejected: set[Inlet]) -> bool:
        """Record a switch's state, and return whether that has changed."""
        before = self.unreachable, self.rejected
        self.rejected = rejected | {inlet for inlet in self.rejected if inlet[0] != node}
        self.unreachable = self.unreachable - {node} if reachable else self.unreachable | {node}
        return before != (self.unreachable, self.rejected)

    def is_ready(self, route: Route) -> bool:
        """Whether a route's rules are known to be in place. Traffic that flows waits for that."""
        return self.unreachable.isdisjoint(route.nodes) and not self.has_rejected(route)

    def is_ready_inside(self, route: Route) -> bool:
        """The same for the transit nodes alone, which is enough to return to a working route.

        An unreachable endnode always listens on the working route, and the other endnode keeps
        listening on protection until both have confirmed.
        """
        return self.unreachable.isdisjoint(route.nodes[1:-1]) and not self.has_rejected(route)

    def has_rejected(self, route: Route) -> bool:
        return bool(self.rejected) and not self.rejected.isdisjoint(inlets_along(route))
