"""The online planner: demands come and go, and none ever moves another."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable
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
    RoutedDemand,
)
from pxt.model.checker import check_plan
from pxt.model.distance import require_lengths
from pxt.model.errors import suggestion
from pxt.planning.causes import NoRoom
from pxt.planning.graph import Graph
from pxt.planning.online.allocator import Allocator
from pxt.planning.online.claims import Claims, client_of
from pxt.planning.online.router import NO_SPARE

DEFAULTS = Options()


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
        self._allocator = Allocator(self._graph)
        self._claims = Claims()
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
        workings, ready = self._allocator.new_workings(demand, len(ids), barred, insist=True)
        lanes = []
        for lane, (name, working) in enumerate(zip(ids, workings)):
            spares = self._allocator.new_spares(working, demand.max_restoration, barred, ready)
            routed = RoutedDemand(
                name,
                demand.ends,
                working,
                spares.protection,
                spares.detours,
                cause=spares.cause,
                priority=demand.priority,
                bundle=demand.id if len(ids) > 1 else None,
                vlan=None if demand.vlan is None else demand.vlan + lane,
                hosts=demand.hosts,
                max_restoration=demand.max_restoration,
            )
            lanes.append(self._allocator.noted(routed))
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
            self._allocator.vacate(lane)
            self._forget(lane)
            del self._demands[lane.id]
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
        self._require_valid(lanes)
        self._occupy(lanes)

    def replace(self, routed: Iterable[RoutedDemand]) -> None:
        """Swap in other versions of demands already held, all or none.

        Raises:
            PxtError: an id is unknown, or beside those that stay they would not make a valid plan.
        """
        new = {lane.id: lane for lane in routed}
        old = [self._held(name) for name in new]
        self._require_valid(new.values(), leaving=new)
        for lane in old:
            self._allocator.vacate(lane)
            self._forget(lane)
        self._occupy(new.values())

    def replan(self, id: str, *, avoid: Iterable[LinkId], keep_working: bool) -> RoutedDemand:
        """Give one channel of a demand new routes that can be installed beside its old ones.

        If no protection can be found, the result has none, and has a ``cause``.

        Raises:
            NoRoom: there is no new working route. Nothing has changed.
        """
        old = self._held(id)
        barred = self._graph.link_set(avoid)
        (new,) = self._allocator.route_again([old], barred, keep_working=keep_working)
        self._allocator.vacate(old, keep_working=keep_working)
        self._forget(old)
        self._record(new)
        return new

    def protect(self, id: str, *, avoid: Iterable[LinkId] = frozenset()) -> RoutedDemand:
        """Give one channel of a demand what protection it lacks and can have. Its routes stay."""
        old = self._held(id)
        if not old.protected and not self._graph.scheme.whole_cycles:
            new = self._allocator.protect(old, self._graph.link_set(avoid))
            if new.spans != old.spans:
                self._forget(old)
                self._record(new)
        return self._demands[id]

    def _held(self, id: str) -> RoutedDemand:
        if id not in self._demands:
            raise PxtError(f'There is no demand "{id}".')
        return self._demands[id]

    def _record(self, lane: RoutedDemand) -> None:
        self._demands[lane.id] = lane
        self._claims.add(lane)
        if client := client_of(lane):
            self._clients[client] = lane.id
        if lane.bundle is not None:
            self._bundles.setdefault(lane.bundle, {})[lane.id] = None

    def _forget(self, lane: RoutedDemand) -> None:
        """A lane's id keeps its place in the order, for another version of the lane to take."""
        self._claims.remove(lane)
        self._clients.pop(client_of(lane), None)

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
        if demand.hosts and (other := self._clients.get(client_of(demand))):
            raise PxtError(f'Demand "{other}" already joins the hosts of these nodes.')
        return ids

    def _occupy(self, lanes: Iterable[RoutedDemand]) -> None:
        for lane in lanes:
            self._allocator.occupy(lane)
            self._record(lane)

    def _require_valid(self, new: Collection[RoutedDemand], leaving: Container[str] = ()) -> None:
        """Have the checker judge demands, beside those that stay and have anything in common."""
        if not new:
            return
        near = (lane for lane in self._claims.near(new) if lane.id not in leaving)
        # A demand may lack protection without saying why, as under the scheme that it came from.
        lanes = tuple(replace(lane, cause=lane.cause or "unknown") for lane in (*near, *new))
        if violations := check_plan(Plan(self.network, lanes, options=self.options)):
            raise PxtError(f"These routes cannot be kept: {violations[0]}.")
