"""Finds from frames alone which way each pair of hosts is joined, and where frames go round."""

from __future__ import annotations

import contextlib
import itertools
import socket
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from pxt.drills.scenario.other import pair_name
from pxt.model import LinkId, Route, RoutedDemand
from pxt_lab.measure.probes import Probes, Sightings
from pxt_lab.measure.streams import Stream
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.plain_hosts import DISCARD

_MOST_PASSES = 8
"""How often a stream's two frames may cross one link one way. A detour may need a few passes."""
_STORM_LOOK, _STORM_FRAMES = 0.05, 10
"""So many frames on a link in so many seconds, twice running, with nobody sending, are a storm.
One that passes through a controller is no faster."""


class Traced(NamedTuple):
    demands: tuple[RoutedDemand, ...]
    carrying: frozenset[str]
    crossed: dict[str, frozenset[LinkId]]
    looping: set[LinkId]


class HostPairs:
    """Has the probes sent between the hosts' own addresses."""

    def __init__(self, testbed: Testbed, probes: Probes) -> None:
        self._testbed, self._probes = testbed, probes
        stations = testbed.hosts.with_ip()
        pairs = itertools.permutations(stations, 2)
        probes.between = {pair_name(a, b): (stations[a], stations[b]) for a, b in pairs}
        self._stations = list(stations.values())
        self._sinks = contextlib.ExitStack()
        for host in testbed.hosts.named.values():
            # With nothing at the port, a host would answer each probe with an error.
            with host.space.entered():
                sink = self._sinks.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            sink.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
            sink.bind(("", DISCARD))

    def close(self) -> None:
        self._sinks.close()

    def introduce(self) -> None:
        """Each host asks for the address of the next."""
        stations = self._stations
        self._testbed.hosts.ask_for_addresses(zip(stations, stations[1:] + stations[:1]))

    def ask_again(self, names: Iterable[str]) -> None:
        """The two hosts of each pair ask for each other's address."""
        pairs = (self._probes.between[name][::way] for name in names for way in (1, -1))
        self._testbed.hosts.ask_for_addresses((a, b) for a, b in pairs)

    def trace(self, demands: Sequence[RoutedDemand]) -> Traced:
        """A demand whose frames show no route keeps the one that it had."""
        ends = {demand.id: self._probes.between[demand.id] for demand in demands}
        streams = {name: [Stream(a, b), Stream(b, a)] for name, (a, b) in ends.items()}
        through, seen = self._probes.follow([one for both in streams.values() for one in both])
        found, crossed = [], {}
        for number, demand in enumerate(demands, start=1):
            routes = [_route(stream, seen[stream], number) for stream in streams[demand.id]]
            found.append(replace(demand, working=routes[0] or demand.working))
            crossed[demand.id] = frozenset(link for one in routes if one for link in one.links)
        carrying = frozenset(name for name, both in streams.items() if through.issuperset(both))
        passes = (item for sightings in seen.values() for item in sightings.items())
        looping = {link for (_, link), count in passes if count > _MOST_PASSES}
        return Traced(tuple(found), carrying, crossed, looping)

    def storm(self) -> set[LinkId]:
        """The links on which frames of any kind keep coming, though the hosts are silent."""
        testbed, busy = self._testbed, set(self._testbed.network.links_by_id)
        sent = testbed.sent_by_hosts()
        most = _STORM_FRAMES + (4000 * _STORM_LOOK / testbed.bfd if testbed.bfd else 0)
        for _ in range(2):
            if busy:
                before = self._counts()
                time.sleep(_STORM_LOOK)
                after = self._counts()
                busy &= {link for link in after if after[link] - before[link] > most}
        return busy if testbed.sent_by_hosts() - sent < _STORM_FRAMES else set()

    def _counts(self) -> dict[LinkId, int]:
        testbed = self._testbed
        received = {node: switch.space.received() for node, switch in testbed.switches.items()}
        return {
            link: sum(received[end][testbed.interface(end, link)] for end in link[:2])
            for link in testbed.network.links_by_id
        }


def _route(stream: Stream, sightings: Sightings, channel: int) -> Route | None:
    """The shortest way among the links that its frames took, as a flood takes others too."""
    assert stream.target
    graph: nx.DiGraph[str] = nx.DiGraph()
    for node, link in sightings:
        graph.add_edge(link[link[0] == node], node, id=link)
    try:
        nodes = nx.shortest_path(graph, stream.source.node, stream.target.node)
    except (nx.NetworkXNoPath, nx.NodeNotFound):
        return None
    links = [graph.edges[hop]["id"] for hop in zip(nodes, nodes[1:])]
    return Route.over(nodes, links, [channel] * len(links))
