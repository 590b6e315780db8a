"""Which switch is which node, and which port is which link."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterator

from pxt.model import LinkId, Network


def _unused(taken: Container[int | None]) -> Iterator[int]:
    return (number for number in itertools.count(1) if number not in taken)


class Wiring:
    """Datapath ids and port numbers: the network's own, or else the lowest that are free.

    Nodes are numbered in order. A node's links take ports in order and its client takes the next.
    """

    def __init__(self, network: Network) -> None:
        nodes = network.nodes.values()
        dpids = _unused({node.dpid for node in nodes})
        self.dpid = {node.name: next(dpids) if node.dpid is None else node.dpid for node in nodes}
        self.node = {dpid: name for name, dpid in self.dpid.items()}

        stated = {node.name: {node.client_port} for node in nodes}
        for link in network.links:
            for name, port in zip(link.ends, link.ports or ()):
                stated[name].add(port)
        free = {name: _unused(ports) for name, ports in stated.items()}
        self.port: dict[tuple[str, LinkId], int] = {}
        self.links: dict[str, dict[int, LinkId]] = {name: {} for name in network.nodes}
        for link in network.links:
            for i, name in enumerate(link.ends):
                port = link.ports[i] if link.ports else next(free[name])
                self.port[name, link.id] = port
                self.links[name][port] = link.id
        self.client = {node.name: node.client_port or next(free[node.name]) for node in nodes}
