"""The online planner: demands come and go, and none ever moves another."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Set
from dataclasses import replace
from math import inf

from pxt.model import (
    MAX_CHANNELS,
    Demand,
    LinkId,
    Network,
    Options,
    Plan,
    PxtError,
    Route,
    RoutedDemand,
)
from pxt.model.checker import check_plan
from pxt.model.distance import require_lengths
from pxt.model.errors import suggestion
from pxt.model.limits import allowance_km
from pxt.planning.causes import NoRoom
from pxt.planning.dijkstra import BudgetExceeded
from pxt.planning.graph import Graph
from pxt.planning.online.channels import Channels
from pxt.planning.online.paper import PaperRouter
from pxt.planning.online.router import NO_SPARE, Choice, Router
from pxt.planning.spare import Proposal

DEFAULTS = Options()

GAVE_UP = (
    "the search for a protection route ran out of its budget of partial paths; "
    "the default algorithm has no such limit"
)


class Planner:
    """Routes demands one at a time around those it already holds.

    ``routed`` restores an earlier state: those demands keep their routes and channels exactly.
    The network's own list of demands is not read.
    """

    def __init__(
        self, network: Network, options: Options = DEFAULTS, routed: Iterable[RoutedDemand] = ()
    ) -> None:
        self.network = network
        self.options = options
        self._graph = Graph(network, options)
        self._channels = Channels(self._graph)
        as_published = options.algorithm == "paper" and self._graph.scheme.grows_trails
        router = PaperRouter if as_published else Router
        self._router = router(self._graph, self._channels.spare, self._channels.load)
        self._demands: dict[str, RoutedDemand] = {}
        self._bundles: dict[str, dict[str, None]] = {}
        self._clients: dict[object, str] = {}  # the demand of each VLAN and pair of host nodes
        self.adopt(routed)

    def plan(self) -> Plan:
        """The demands now held, in the order they arrived."""
        return Plan(self.network, tuple(self._demands.values()), options=self.options)

    def add(
        self, demand: Demand, *, avoid: Iterable[LinkId] = frozenset()
    ) -> tuple[RoutedDemand, ...]:
        """Route a demand off the links in ``avoid``, and return one entry for each channel.

        A demand that the topology leaves unprotectable is carried, and has a ``cause``. One that
        cannot be restored within its limit gets its fastest routes, and has a ``note``.

        Raises:
            NoRoom: it does not fit with its protection. Nothing has changed.
            PxtError: its id or VLAN is in use, or its ends are not two nodes of the network, or it
                has a time limit and the links have no lengths.
        """
        ids = self._new_ids(demand)
        barred = self._graph.link_set(avoid)
        choice = self._choose(demand, len(ids), barred, insist=True)
        workings = [self._channels.new_working(choice.working) for _ in ids]
        lanes = []
        for lane, (name, working) in enumerate(zip(ids, workings)):
            bare = RoutedDemand(
                name,
                demand.ends,
                working,
                priority=demand.priority,
                bundle=demand.id if len(ids) > 1 else None,
                vlan=None if demand.vlan is None else demand.vlan + lane,
                hosts=demand.hosts,
                max_restoration=demand.max_restoration,
            )
            lanes.append(self._protect(bare, barred, choice.protection))
            self._record(lanes[-1])
        # Ties can fall otherwise than in the router's trial, and on full links that may matter.
        if any(lane.cause == NO_SPARE for lane in lanes):
            self.release(demand.id)
            raise NoRoom(NO_SPARE)
        return tuple(lanes)

    def release(self, id: str) -> tuple[RoutedDemand, ...]:
        """Free a demand's channels, and return what it held. Trails shrink or split.

        Raises:
            PxtError: there is no such demand.
        """
        lanes = tuple(self._held(name) for name in self._bundles.get(id, [id]))
        for lane in lanes:
            self._vacate(lane)
            del self._demands[lane.id]
            self._clients.pop(_client(lane), None)
            if lane.bundle is not None:
                del self._bundles[lane.bundle][lane.id]
                if not self._bundles[lane.bundle]:
                    del self._bundles[lane.bundle]
        return lanes

    def adopt(self, routed: Iterable[RoutedDemand]) -> None:
        """Take on demands with exactly these routes and channels, all or none.

        Raises:
            PxtError: beside those already held, they would not make a valid plan.
        """
        lanes = list(routed)
        self._require_valid(lanes, self._demands.values())
        self._occupy(lanes)

    def replace(self, routed: Iterable[RoutedDemand]) -> None:
        """Swap in other versions of demands already held, all or none.

        Raises:
            PxtError: an id is unknown, or beside those that stay they would not make a valid plan.
        """
        new = {lane.id: lane for lane in routed}
        old = [self._held(name) for name in new]
        self._require_valid(new.values(), (d for d in self._demands.values() if d.id not in new))
        for lane in old:
            self._vacate(lane)
            self._clients.pop(_client(lane), None)
        self._occupy(new.values())

    def replan(self, id: str, *, avoid: Iterable[LinkId], keep_working: bool) -> RoutedDemand:
        """Give one channel of a demand new routes that can be installed beside its old ones.

        If no protection can be found, the result has none, and has a ``cause``.

        Raises:
            NoRoom: there is no new working route. Nothing has changed.
        """
        old = self._held(id)
        barred = self._graph.link_set(avoid)
        working, proposal = old.working, None
        if not keep_working:
            choice = self._choose(old, 1, barred, insist=False)
            working, proposal = self._channels.new_working(choice.working), choice.protection
        bare = replace(old, working=working, protection=None, detours=(), cause=None)
        self._demands[id] = self._protect(bare, barred, proposal)
        self._vacate(old, working=not keep_working)
        return self._demands[id]

    def protect(self, id: str, *, avoid: Iterable[LinkId] = frozenset()) -> RoutedDemand:
        """Give one channel of a demand what protection it lacks and can have. Its routes stay."""
        old = self._held(id)
        if not old.protected and not self._graph.scheme.whole_cycles:
            new = self._protect(old, self._graph.link_set(avoid), None)
            if new.spans != old.spans:
                self._demands[id] = new
        return self._demands[id]

    def _choose(
        self, demand: Demand | RoutedDemand, width: int, avoid: frozenset[int], *, insist: bool
    ) -> Choice:
        source, target = self._graph.path(demand.ends)
        allowance = allowance_km(demand.max_restoration, self.options)
        return self._router.choose(source, target, width, avoid, allowance, insist=insist)

    def _held(self, id: str) -> RoutedDemand:
        if id not in self._demands:
            raise PxtError(f'There is no demand "{id}".')
        return self._demands[id]

    def _record(self, lane: RoutedDemand) -> None:
        self._demands[lane.id] = lane
        if client := _client(lane):
            self._clients[client] = lane.id
        if lane.bundle is not None:
            self._bundles.setdefault(lane.bundle, {})[lane.id] = None

    def _new_ids(self, demand: Demand) -> list[str]:
        """Check a demand, and name its channels."""
        if self._graph.scheme.whole_cycles:
            raise PxtError(
                "p-cycles and rings are planned for all demands at once. Use the pxt scheme."
            )
        for end in demand.ends:
            if end not in self.network.nodes:
                hint = suggestion(end, self.network.nodes)
                raise PxtError(f'Demand end "{end}" is not a node.{hint}')
        if demand.ends[0] == demand.ends[1]:
            raise PxtError(f'Demand "{demand.id}" has the same node at both ends.')
        if not 1 <= demand.channels <= MAX_CHANNELS:
            raise PxtError(f'Demand "{demand.id}" must have 1 to {MAX_CHANNELS} channels.')
        if demand.max_restoration is not None:
            if not 0 < demand.max_restoration < inf:
                raise PxtError(f'The max_restoration of demand "{demand.id}" must be above 0.')
            if not self._graph.lengths:
                require_lengths(self.network, f'the max_restoration of demand "{demand.id}"')
        ids = [demand.id]
        if demand.channels > 1:
            ids = [f"{demand.id}:{lane}" for lane in range(1, demand.channels + 1)]
        for name in demand.id, *ids:
            if name in self._demands or name in self._bundles:
                raise PxtError(f'There is already a demand "{name}".')
        for vlan in () if demand.vlan is None else range(demand.vlan, demand.vlan + len(ids)):
            if not 1 <= vlan <= MAX_CHANNELS:
                raise PxtError(f'Demand "{demand.id}" needs VLAN {vlan}. Use 1 to {MAX_CHANNELS}.')
            if vlan in self._clients:
                raise PxtError(f'VLAN {vlan} belongs to demand "{self._clients[vlan]}"')
        if demand.hosts and (demand.vlan is not None or len(ids) > 1):
            raise PxtError(f'Demand "{demand.id}" is for hosts, so it has one channel and no VLAN.')
        if demand.hosts and (other := self._clients.get(_client(demand))):
            raise PxtError(f'Demand "{other}" already joins the hosts of these nodes.')
        return ids

    def _protect(
        self, bare: RoutedDemand, avoid: frozenset[int], ready: Proposal | None
    ) -> RoutedDemand:
        """Protect each span that is not. ``ready`` saves searching again for a route just found."""
        if not self._graph.scheme.reserves:
            return bare
        spans = self._graph.spans(self._graph.path(bare.working.nodes))
        routes: list[Route | None] = list(bare.detours or [None] * len(spans))
        causes, allowance = [], allowance_km(bare.max_restoration, self.options)
        for i, span in enumerate(spans):
            if routes[i]:
                continue
            try:
                if found := ready or self._router.protect(span, avoid, allowance):
                    routes[i] = self._channels.new_protection(span, found)
                else:
                    causes.append(self._router.cause(span, avoid))
            except BudgetExceeded:
                causes.append(GAVE_UP)
        cause = NO_SPARE if NO_SPARE in causes else causes[-1] if causes else None
        if self.options.scope == "link":
            return self._router.fastest.noted(replace(bare, detours=tuple(routes), cause=cause))
        return self._router.fastest.noted(replace(bare, protection=routes[0], cause=cause))

    def _vacate(self, lane: RoutedDemand, *, working: bool = True) -> None:
        for span in lane.spans:
            if span.protection:
                self._channels.free_protection(span.working, span.protection)
        if working:
            self._channels.hold_working(lane.working, -1)

    def _occupy(self, lanes: Iterable[RoutedDemand]) -> None:
        for lane in lanes:
            self._channels.hold_working(lane.working)
            for working, protection in lane.spans:
                if protection:
                    self._channels.hold_protection(working, protection)
            self._record(lane)

    def _require_valid(self, new: Collection[RoutedDemand], held: Iterable[RoutedDemand]) -> None:
        """Have the checker judge demands, beside those held that have anything in common."""
        claimed = {claim for lane in new for claim in _claims(lane)}
        near = (lane for lane in held if not claimed.isdisjoint(_claims(lane)))
        # A demand may lack protection without saying why, as under the scheme that it came from.
        lanes = tuple(replace(lane, cause=lane.cause or "unknown") for lane in (*near, *new))
        if new and (violations := check_plan(Plan(self.network, lanes, options=self.options))):
            raise PxtError(f"These routes cannot be kept: {violations[0]}.")


def _client(demand: Demand | RoutedDemand) -> object:
    return frozenset(demand.ends) if demand.hosts else demand.vlan


def _claims(lane: RoutedDemand) -> Set[object]:
    """The names, VLAN and channels that a demand takes."""
    routes = lane.working, lane.protection, *lane.detours
    hops = (hop for route in routes if route for hop in route.hops)
    return {lane.id, lane.bundle, _client(lane), lane.identity, *hops} - {None}
