"""New routes for demands in service, which can all be installed before any old route goes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pxt.model import LinkId, RoutedDemand
from pxt.planning.causes import NoRoom
from pxt.planning.online.planner import Planner


class Trial(Planner):
    """A planner to throw away. It holds the channels of both the old routes and the new."""

    def move(
        self, lanes: Sequence[RoutedDemand], avoid: Iterable[LinkId], *, keep_working: bool
    ) -> list[RoutedDemand]:
        """Route all the channels of one demand again, with what protection can be found.

        Raises:
            NoRoom: there is no new working route.
        """
        barred = self._graph.link_set(avoid)
        workings, proposal = [lane.working for lane in lanes], None
        if not keep_working:
            choice = self._choose(lanes[0], len(lanes), barred, insist=False)
            workings = [self._channels.new_working(choice.working) for _ in lanes]
            proposal = choice.protection
        bare = (
            replace(lane, working=working, protection=None, detours=(), cause=None)
            for lane, working in zip(lanes, workings)
        )
        return [self._protect(lane, barred, proposal) for lane in bare]

    def best(self, lanes: Sequence[RoutedDemand], avoid: frozenset[LinkId]) -> list[RoutedDemand]:
        """As ``move``. A working route stays if it may, unless another is better protected."""
        if not avoid.isdisjoint(lanes[0].working.links):
            return self.move(lanes, avoid, keep_working=False)
        kept = self.move(lanes, avoid, keep_working=True)
        if not self._graph.scheme.reserves or not any(shortfall(kept)):
            return kept
        try:
            moved = self.move(lanes, avoid, keep_working=False)
        except NoRoom:
            return kept
        if shortfall(moved) < shortfall(kept) and all(lane.protected for lane in moved):
            return moved
        for lane in moved:
            self._vacate(lane)
        return kept


def shortfall(lanes: Sequence[RoutedDemand]) -> tuple[bool, bool]:
    """Whether a demand lacks protection, and whether it misses its time limit. Less is better."""
    return not all(lane.protected for lane in lanes), any(lane.note for lane in lanes)
