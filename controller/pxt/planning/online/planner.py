"""The online planner: demands come and go, and none ever moves another."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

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
from pxt.model.errors import suggestion
from pxt.planning.causes import NoRoom
from pxt.planning.graph import Graph, Path
from pxt.planning.online.router import NO_SPARE, Router
from pxt.planning.spare import Port, Proposal, Spare

DEFAULTS = Options()


class Planner:
    """Routes demands one at a time (section 4 of the paper), around those it already holds.

    ``routed`` restores an earlier state: those demands keep their routes and channels exactly.
    The network's own list of demands is not read.
    """

    def __init__(
        self, network: Network, options: Options = DEFAULTS, routed: Iterable[RoutedDemand] = ()
    ) -> None:
        self.network = network
        self.options = options
        self._graph = Graph(network, options)
        self._spare = Spare(self._graph)
        self._load = [0] * len(network.links)  # working channels on each link
        self._taken = [1] * len(network.links)  # a bit for each channel number; there is no 0
        self._ports: dict[tuple[int, int], Port] = {}  # by link and channel number
        self._router = Router(self._graph, self._spare, self._load)
        self._demands: dict[str, RoutedDemand] = {}
        self._bundles: dict[str, list[str]] = {}
        self.adopt(routed)

    def plan(self) -> Plan:
        """The demands now held, in the order they arrived."""
        return Plan(self.network, tuple(self._demands.values()), options=self.options)

    def add(
        self, demand: Demand, *, avoid: Iterable[LinkId] = frozenset()
    ) -> tuple[RoutedDemand, ...]:
        """Route a demand off the links in ``avoid``, and return one entry for each channel.

        A demand that the topology leaves unprotectable is carried, and has a ``cause``.

        Raises:
            NoRoom: it does not fit with its protection. Nothing has changed.
            PxtError: its id is in use, or its ends are not two nodes of the network.
        """
        ids = self._new_ids(demand)
        barred = self._graph.link_set(avoid)
        source, target = self._graph.path(demand.ends)
        choice = self._router.choose(source, target, len(ids), barred, insist=True)
        workings = [self._lay_working(choice.working) for _ in ids]
        lanes = []
        for lane, (name, working) in enumerate(zip(ids, workings)):
            bare = RoutedDemand(
                name,
                demand.ends,
                working,
                priority=demand.priority,
                bundle=demand.id if len(ids) > 1 else None,
                vlan=None if demand.vlan is None else demand.vlan + lane,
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
            if lane.bundle is not None:
                self._bundles[lane.bundle].remove(lane.id)
                if not self._bundles[lane.bundle]:
                    del self._bundles[lane.bundle]
        return lanes

    def adopt(self, routed: Iterable[RoutedDemand]) -> None:
        """Take on demands with exactly these routes and channels, all or none.

        Raises:
            PxtError: an id is in use, or a route does not fit beside those already held.
        """
        lanes = list(routed)
        seen: set[str] = set()
        for lane in lanes:
            if lane.id in self._demands or lane.id in self._bundles or lane.id in seen:
                raise PxtError(f'There is already a demand "{lane.id}".')
            seen.add(lane.id)
        self._occupy_all(lanes)
        for lane in lanes:
            self._record(lane)

    def replace(self, routed: Iterable[RoutedDemand]) -> None:
        """Swap in other versions of demands already held, all or none.

        Raises:
            PxtError: an id is unknown, or a route does not fit beside those that stay.
        """
        new = {lane.id: lane for lane in routed}
        old = [self._held(name) for name in new]
        for lane in old:
            self._vacate(lane)
        try:
            self._occupy_all(new.values())
        except PxtError:
            self._occupy_all(old)
            raise
        self._demands.update(new)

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
            source, target = self._graph.path(old.ends)
            choice = self._router.choose(source, target, 1, barred, insist=False)
            working, proposal = self._lay_working(choice.working), choice.protection
        bare = replace(old, working=working, protection=None, detours=(), cause=None)
        self._demands[id] = self._protect(bare, barred, proposal)
        self._vacate(old, working=not keep_working)
        return self._demands[id]

    def protect(self, id: str, *, avoid: Iterable[LinkId] = frozenset()) -> RoutedDemand:
        """Give one channel of a demand what protection it lacks and can have. Its routes stay."""
        old = self._held(id)
        if not old.protected and self.options.scheme != "p-cycle":
            new = self._protect(old, self._graph.link_set(avoid), None)
            if new.spans != old.spans:
                self._demands[id] = new
        return self._demands[id]

    def _held(self, id: str) -> RoutedDemand:
        if id not in self._demands:
            raise PxtError(f'There is no demand "{id}".')
        return self._demands[id]

    def _record(self, lane: RoutedDemand) -> None:
        self._demands[lane.id] = lane
        if lane.bundle is not None:
            self._bundles.setdefault(lane.bundle, []).append(lane.id)

    def _new_ids(self, demand: Demand) -> list[str]:
        """Check a demand, and name its channels."""
        if self.options.scheme == "p-cycle":
            raise PxtError("p-cycles are planned for all demands at once. Use the pxt scheme.")
        for end in demand.ends:
            if end not in self.network.nodes:
                hint = suggestion(end, self.network.nodes)
                raise PxtError(f'Demand end "{end}" is not a node.{hint}')
        if demand.ends[0] == demand.ends[1]:
            raise PxtError(f'Demand "{demand.id}" has the same node at both ends.')
        if not 1 <= demand.channels <= MAX_CHANNELS:
            raise PxtError(f'Demand "{demand.id}" must have 1 to {MAX_CHANNELS} channels.')
        ids = [demand.id]
        if demand.channels > 1:
            ids = [f"{demand.id}:{lane}" for lane in range(1, demand.channels + 1)]
        for name in demand.id, *ids:
            if name in self._demands or name in self._bundles:
                raise PxtError(f'There is already a demand "{name}".')
        return ids

    def _take_lowest(self, link: int) -> int:
        taken = self._taken[link]
        self._taken[link] = taken | (taken + 1)
        return (~taken & (taken + 1)).bit_length() - 1

    def _route(self, nodes: Path, channels: Iterable[int]) -> Route:
        return Route(tuple(self._graph.names[node] for node in nodes), tuple(channels))

    def _lay_working(self, path: Path) -> Route:
        links = self._graph.links(path)
        for link in links:
            self._spare.take(link, 1)
            self._load[link] += 1
        return self._route(path, map(self._take_lowest, links))

    def _protect(
        self, bare: RoutedDemand, avoid: frozenset[int], ready: Proposal | None
    ) -> RoutedDemand:
        """Protect each span that is not. ``ready`` saves searching again for a route just found."""
        if self.options.scheme == "reroute":
            return bare
        routes: list[Route | None] = []
        cause = None
        for i, span in enumerate(self._graph.spans(self._graph.path(bare.working.nodes))):
            if bare.detours and bare.detours[i]:
                routes.append(bare.detours[i])
                continue
            found = ready or self._router.protect(span, avoid)
            if found is None:
                if cause != NO_SPARE:
                    cause = self._router.cause(span, avoid)
                routes.append(None)
                continue
            ports = self._spare.add(self._graph.need(span).marks, found.nodes, found.ports)
            for port in ports:
                if not port.channel.number:
                    port.channel.number = self._take_lowest(port.channel.link)
                    self._ports[port.channel.link, port.channel.number] = port
            routes.append(self._route(found.nodes, (port.channel.number for port in ports)))
        if self.options.scope == "link":
            return replace(bare, detours=tuple(routes), cause=cause)
        return replace(bare, protection=routes[0], cause=cause)

    def _hops(self, route: Route) -> list[tuple[int, int]]:
        return list(zip(self._graph.links(self._graph.path(route.nodes)), route.channels))

    def _ports_of(self, route: Route) -> list[Port | None]:
        """The port that each hop of a protection route leaves by, where its channel is spare."""
        found = map(self._ports.get, self._hops(route))
        return [
            port and (port if port.node == node else port.far)
            for port, node in zip(found, self._graph.path(route.nodes))
        ]

    def _marks(self, working: Route) -> int:
        return self._graph.need(self._graph.path(working.nodes)).marks

    def _vacate(self, lane: RoutedDemand, *, working: bool = True) -> None:
        for span in lane.spans:
            if span.protection:
                ports = [port for port in self._ports_of(span.protection) if port]
                for channel in self._spare.remove(self._marks(span.working), ports):
                    self._taken[channel.link] ^= 1 << channel.number
                    del self._ports[channel.link, channel.number]
        for link, number in self._hops(lane.working) if working else ():
            self._taken[link] ^= 1 << number
            self._spare.take(link, -1)
            self._load[link] -= 1

    def _occupy_all(self, lanes: Iterable[RoutedDemand]) -> None:
        done: list[RoutedDemand] = []
        for lane in lanes:
            if problem := self._misfit(lane):
                for other in done:
                    self._vacate(other)
                raise PxtError(f'Demand "{lane.id}" cannot keep its routes: {problem}.')
            self._occupy(lane)
            done.append(lane)

    def _misfit(self, lane: RoutedDemand) -> str | None:
        """What stops a demand from having exactly its routes beside those held, if anything."""
        for route in lane.working, *(span.protection for span in lane.spans if span.protection):
            for (a, b), number in route.hops:
                link = self._graph.link_number.get((a, b))
                if link is None or not 1 <= number <= self._graph.capacity[link]:
                    return f"the network has no channel {number} on {a}-{b}"
                shared = route is not lane.working and (link, number) in self._ports
                if self._taken[link] >> number & 1 and not shared:
                    return f"channel {number} on {a}-{b} is in use"
        for working, protection in lane.spans:
            ports = self._ports_of(protection) if protection else []
            fears = self._graph.need(self._graph.path(working.nodes)).fears
            if any(port and port.marks & fears for port in ports):
                return "one failure would leave it without its protection channels"
            for before, after in zip(ports, ports[1:]):
                arrival = before and before.far
                for one, other in (arrival, after), (after, arrival):
                    if one and one.peer and one.peer is not other:
                        return f"it would make a branch point at {self._graph.names[one.node]}"
        return None

    def _occupy(self, lane: RoutedDemand) -> None:
        for link, number in self._hops(lane.working):
            self._taken[link] |= 1 << number
            self._spare.take(link, 1)
            self._load[link] += 1
        for working, protection in lane.spans:
            if protection:
                nodes = self._graph.path(protection.nodes)
                ports = self._spare.add(self._marks(working), nodes, self._ports_of(protection))
                for port, number in zip(ports, protection.channels):
                    port.channel.number = number
                    self._taken[port.channel.link] |= 1 << number
                    self._ports[port.channel.link, number] = port
