"""Which switch is which node, and what each port is for."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterator
from dataclasses import replace

from pxt.model.network import LinkId, Network


def _unused(taken: Container[int | None]) -> Iterator[int]:
    return (number for number in itertools.count(1) if number not in taken)


def pinned(network: Network) -> Network:
    """The network with every datapath id and port stated, so that no later change moves one.

    What is missing gets the lowest number that is free. Nodes are numbered in order. A node's links
    take ports in order. Its trunk takes the next, unless it has host ports or is to be discovered.
    """
    stated = {name: {node.client_port, *node.host_ports} for name, node in network.nodes.items()}
    for link in network.links:
        for name, port in zip(link.ends, link.ports or ()):
            stated[name].add(port)
    free = {name: _unused(ports) for name, ports in stated.items()}
    links = tuple(
        replace(link, ports=link.ports or (next(free[link.ends[0]]), next(free[link.ends[1]])))
        for link in network.links
    )
    dpids, nodes = _unused({node.dpid for node in network.nodes.values()}), {}
    for name, node in network.nodes.items():
        trunk = node.client_port
        if trunk is None and not (node.host_ports or network.discover):
            trunk = next(free[name])
        dpid = next(dpids) if node.dpid is None else node.dpid
        nodes[name] = replace(node, dpid=dpid, client_port=trunk)
    return replace(network, nodes=nodes, links=links)


def common_part(old: Network, new: Network) -> Network:
    """The nodes that both networks have, and the links that they have on the same ports."""
    before, after = Wiring(old).port, Wiring(new).port
    links = (
        link
        for link in old.links
        if all(before[end, link.id] == after.get((end, link.id)) for end in link.ends)
    )
    nodes = {name: node for name, node in old.nodes.items() if name in new.nodes}
    return replace(old, nodes=nodes, links=tuple(links))


class Wiring:
    """A network's datapath ids and ports, for looking up. ``client`` has the trunk ports."""

    def __init__(self, network: Network) -> None:
        self.update(network)

    def update(self, network: Network) -> None:
        network = pinned(network)
        nodes = network.nodes.values()
        self.dpid = {node.name: node.dpid or 0 for node in nodes}
        self.node = {dpid: name for name, dpid in self.dpid.items()}
        self.client = {node.name: node.client_port for node in nodes if node.client_port}
        self.host_ports = {node.name: node.host_ports for node in nodes}
        self.port: dict[tuple[str, LinkId], int] = {}
        self.links: dict[str, dict[int, LinkId]] = {name: {} for name in network.nodes}
        for link in network.links:
            for name, port in zip(link.ends, link.ports or ()):
                self.port[name, link.id] = port
                self.links[name][port] = link.id

    def ports_of(self, node: str) -> set[int]:
        """All that are used for anything."""
        return {*self.links[node], *self.host_ports[node], self.client.get(node, 0)} - {0}
