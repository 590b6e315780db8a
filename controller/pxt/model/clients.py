"""What a demand carries at its two ends."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from pxt.model.errors import PxtError
from pxt.model.network import Demand, Network, node_pair
from pxt.model.plan import RoutedDemand

MAX_IDENTITY = (1 << 20) - 1
"""Demands for hosts are numbered from 1 to this, and so are hosts."""

MAX_HOST_NODES = 1000
"""So many need 499,500 demands, which is just under the most that a network may have."""


class Client(NamedTuple):
    """The frames with VLAN ``number`` on a node's trunk port, or else the node's plain hosts.

    For hosts, ``number`` is the identity of the demand.
    """

    number: int
    hosts: bool = False


def client_of(demand: RoutedDemand) -> Client:
    number = demand.identity if demand.hosts else demand.vlan
    if number is None:
        raise ValueError(f"demand {demand.id} has not been given its number")
    return Client(number, demand.hosts)


@dataclass(frozen=True)
class Host:
    """A station that has been heard on a port. No two hosts have the same ``number``."""

    address: bytes
    node: str
    port: int
    number: int


class HostTable:
    """The known hosts, by number, by address and by node."""

    def __init__(self, hosts: Iterable[Host] = ()) -> None:
        self.by_number: dict[int, Host] = {}
        self.by_address: dict[bytes, Host] = {}
        self.moved: set[int] = set()
        """The numbers of those that were first heard elsewhere."""
        self._by_node: dict[str, dict[int, Host]] = {}
        for host in hosts:
            self.add(host)

    def at(self, node: str) -> Mapping[int, Host]:
        return self._by_node.get(node, {})

    def on(self, node: str, port: int) -> list[Host]:
        return [host for host in self.at(node).values() if host.port == port]

    def add(self, host: Host) -> None:
        self.by_number[host.number] = self.by_address[host.address] = host
        self._by_node.setdefault(host.node, {})[host.number] = host

    def remove(self, host: Host) -> None:
        del self.by_number[host.number], self.by_address[host.address]
        del self._by_node[host.node][host.number]
        self.moved.discard(host.number)


def missing_client(network: Network, demand: Demand | RoutedDemand) -> str | None:
    """Why an end of a demand has nothing to send or receive."""
    for end in demand.ends:
        if end not in network.nodes:
            return f"there is no node {end}"
        if demand.hosts and not network.nodes[end].host_ports:
            return f"{end} has no host port"
        if not demand.hosts and not network.nodes[end].client_port:
            return f"{end} has no trunk port"
    return None


def host_demands(network: Network, existing: Iterable[Demand | RoutedDemand]) -> list[Demand]:
    """The demands that are still needed to join every two nodes that have host ports."""
    taken, joined = set(), set()
    for demand in existing:
        taken.add(demand.id)
        if demand.hosts:
            joined.add(node_pair(*demand.ends))
    found, nodes = [], [node.name for node in network.nodes.values() if node.host_ports]
    if len(nodes) > MAX_HOST_NODES:
        raise PxtError(
            f"{network.name}: {len(nodes):,} nodes have hosts, and the limit is "
            f"{MAX_HOST_NODES:,}, as every two of them need a demand"
        )
    for ends in itertools.combinations(nodes, 2):
        if node_pair(*ends) not in joined:
            stem = "~".join(re.sub(r"^\W|[^\w.-]", "_", end)[:45] for end in ends)
            names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
            found.append(Demand(next(n for n in names if n not in taken), ends, hosts=True))
            taken.add(found[-1].id)
    return found
