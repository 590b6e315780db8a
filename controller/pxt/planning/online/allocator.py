"""Gives routes and channels to the lanes of demands, and takes them back.

A lane is one channel of a demand.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pxt.model import Demand, Route, RoutedDemand
from pxt.model.limits import allowance_km
from pxt.planning.dijkstra import BudgetExceeded
from pxt.planning.graph import Graph
from pxt.planning.online.channels import Channels
from pxt.planning.online.paper import PaperRouter
from pxt.planning.online.router import NO_SPARE, Router
from pxt.planning.spare import Proposal

GAVE_UP = (
    "the search for a protection route ran out of its budget of partial paths; "
    "the default algorithm has no such limit"
)


class Spares(NamedTuple):
    """The fields of a ``RoutedDemand`` that say how it is protected."""

    protection: Route | None = None
    detours: tuple[Route | None, ...] = ()
    cause: str | None = None


class Allocator:
    """The router decides, and the channels record. It keeps no list of demands, and checks none."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.channels = Channels(graph)
        as_published = graph.options.algorithm == "paper" and graph.scheme.grows_trails
        router = PaperRouter if as_published else Router
        self.router = router(graph, self.channels.spare, self.channels.load)

    def new_workings(
        self, demand: Demand | RoutedDemand, width: int, avoid: frozenset[int], *, insist: bool
    ) -> tuple[list[Route], Proposal | None]:
        """Take ``width`` working routes on one path, and give any protection found on the way.

        Raises:
            NoRoom: as ``Router.choose`` does. Nothing has changed.
        """
        source, target = self.graph.nodes(demand.ends)
        allowance = allowance_km(demand.max_restoration, self.graph.options)
        choice = self.router.choose(source, target, width, avoid, allowance, insist=insist)
        return [self.channels.new_working(choice.working) for _ in range(width)], choice.protection

    def new_spares(
        self,
        working: Route,
        own_limit: float | None,
        avoid: frozenset[int],
        ready: Proposal | None,
        detours: Sequence[Route | None] = (),
    ) -> Spares:
        """Protect each span that has no detour. ``ready`` is a route that has just been found."""
        graph, router = self.graph, self.router
        if not graph.scheme.reserves:
            return Spares()
        spans = graph.spans(graph.path(working))
        routes = list(detours or [None] * len(spans))
        causes, allowance = [], allowance_km(own_limit, graph.options)
        for i, span in enumerate(spans):
            if routes[i]:
                continue
            try:
                if found := ready or router.protect(span, avoid, allowance):
                    routes[i] = self.channels.new_protection(span, found)
                else:
                    causes.append(router.cause(span, avoid))
            except BudgetExceeded:
                causes.append(GAVE_UP)
        cause = NO_SPARE if NO_SPARE in causes else causes[-1] if causes else None
        if graph.options.scope == "link":
            return Spares(None, tuple(routes), cause)
        return Spares(routes[0], (), cause)

    def protect(
        self, bare: RoutedDemand, avoid: frozenset[int], ready: Proposal | None = None
    ) -> RoutedDemand:
        """Give a lane the protection that it lacks and can have."""
        spares = self.new_spares(bare.working, bare.max_restoration, avoid, ready, bare.detours)
        return self.noted(replace(bare, **spares._asdict()))

    def noted(self, lane: RoutedDemand) -> RoutedDemand:
        """The lane, with a note if its protection misses its time limit."""
        return self.router.fastest.noted(lane) if self.graph.scheme.reserves else lane

    def route_again(
        self, lanes: Sequence[RoutedDemand], avoid: frozenset[int], *, keep_working: bool
    ) -> list[RoutedDemand]:
        """New routes for lanes of one demand beside the old, with what protection can be found.

        Raises:
            NoRoom: there is no new working route. Nothing has changed.
        """
        workings, ready = [lane.working for lane in lanes], None
        if not keep_working:
            workings, ready = self.new_workings(lanes[0], len(lanes), avoid, insist=False)
        bare = (
            replace(lane, working=working, protection=None, detours=(), cause=None)
            for lane, working in zip(lanes, workings)
        )
        return [self.protect(lane, avoid, ready) for lane in bare]

    def occupy(self, lane: RoutedDemand) -> None:
        """Take exactly a lane's channels, which must be free or fit to share."""
        self.channels.hold_working(lane.working)
        for working, protection in lane.spans:
            if protection:
                self.channels.hold_protection(working, protection)

    def vacate(self, lane: RoutedDemand, *, keep_working: bool = False) -> None:
        for working, protection in lane.spans:
            if protection:
                self.channels.free_protection(working, protection)
        if not keep_working:
            self.channels.hold_working(lane.working, -1)
