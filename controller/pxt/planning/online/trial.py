"""New routes for demands in service, which can all be installed before any old route goes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

from pxt.model import LinkId, Network, Options, RoutedDemand
from pxt.planning.causes import NoRoom
from pxt.planning.graph import Graph
from pxt.planning.online.allocator import Allocator


class Trial:
    """Holds the channels of both the old routes and the new, and is then thrown away.

    ``routed`` must be the demands of a valid plan.
    """

    def __init__(self, network: Network, options: Options, routed: Iterable[RoutedDemand]) -> None:
        self._graph = Graph(network, options)
        self._allocator = Allocator(self._graph)
        for lane in routed:
            self._allocator.occupy(lane)

    def best(self, lanes: Sequence[RoutedDemand], avoid: frozenset[LinkId]) -> list[RoutedDemand]:
        """Route all the channels of one demand again, with what protection can be found.

        A working route stays if it may, unless another is better protected.

        Raises:
            NoRoom: the working route must move, and there is no other.
        """
        barred = self._graph.link_set(avoid)
        route_again = partial(self._allocator.route_again, lanes, barred)
        if not barred.isdisjoint(self._graph.path(lanes[0].working).links):
            return route_again(keep_working=False)
        kept = route_again(keep_working=True)
        if not self._graph.scheme.reserves or not any(shortfall(kept)):
            return kept
        try:
            moved = route_again(keep_working=False)
        except NoRoom:
            return kept
        if shortfall(moved) < shortfall(kept) and all(lane.protected for lane in moved):
            return moved
        for lane in moved:
            self._allocator.vacate(lane)
        return kept


def shortfall(lanes: Sequence[RoutedDemand]) -> tuple[bool, bool]:
    """Whether a demand lacks protection, and whether it misses its time limit. Less is better."""
    return not all(lane.protected for lane in lanes), any(lane.note for lane in lanes)
