"""A network and the demands offered to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

MAX_CHANNELS = 4094
"""A channel is labelled by a VLAN id, and ids 0 and 4095 are reserved."""

MAX_PORT = 0xFEFF
"""Open vSwitch numbers its ports below 0xff00."""

LinkId = tuple[str, str]
"""A link's two ends, sorted."""


def link_id(a: str, b: str) -> LinkId:
    """Name the link between two nodes, whichever way round they are given."""
    return (a, b) if a <= b else (b, a)


@dataclass(frozen=True)
class Node:
    """A switching site. The datapath id and the ports matter only to the controller.

    ``client_port`` is the VLAN trunk, or 0 for none. Plain hosts are learnt on ``host_ports``.
    """

    name: str
    dpid: int | None = None
    lon: float | None = None
    lat: float | None = None
    client_port: int | None = None
    host_ports: tuple[int, ...] = ()


@dataclass(frozen=True)
class Link:
    """All the channels between two nodes, numbered from 1. They fail together.

    ``delay``, in ms each way, matters only to the testbed. ``parallel`` is how many of a file's
    links were merged into this one; it only explains a plan.
    """

    ends: tuple[str, str]
    channels: int = MAX_CHANNELS
    cost: float = 1
    km: float | None = None
    ports: tuple[int, int] | None = None
    risks: tuple[str, ...] = ()
    delay: float = 0
    parallel: int = field(default=1, compare=False, repr=False)

    @property
    def id(self) -> LinkId:
        return link_id(*self.ends)


@dataclass(frozen=True)
class Demand:
    """A request for ``channels`` two-way channels between two nodes.

    A higher ``priority`` wins a contested protection channel. ``vlan`` is the tag that the
    demand's frames carry at the client ports; the controller picks one if none is given.
    With ``hosts`` it carries the plain hosts of its two ends, and no VLAN. ``max_restoration`` is
    a limit in ms for this demand, in place of the plan's.
    """

    id: str
    ends: tuple[str, str]
    priority: int = 0
    channels: int = 1
    vlan: int | None = None
    hosts: bool = False
    max_restoration: float | None = None


@dataclass(frozen=True)
class LabHost:
    """A host that the testbed puts on a host port. The controller is not told, and learns it."""

    name: str
    node: str
    port: int
    ip: str | None = None
    mac: str | None = None
    delay: float = 0


@dataclass(frozen=True)
class Network:
    """Nodes by name, links, and demands in the order they arrive.

    With ``discover``, the controller learns whatever is left out here from the switches.
    ``formerly`` is what release b562ff3 made of the same file, if it missed names or risks there.
    A state file of that release fits that network, and not this one.
    """

    name: str
    nodes: Mapping[str, Node]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...] = ()
    discover: bool = False
    hosts: tuple[LabHost, ...] = ()
    formerly: Network | None = field(default=None, compare=False, repr=False)

    @cached_property
    def links_by_id(self) -> Mapping[LinkId, Link]:
        return {link.id: link for link in self.links}

    @cached_property
    def neighbors(self) -> Mapping[str, tuple[str, ...]]:
        """Each node's adjacent nodes, in the order of the links."""
        found: dict[str, list[str]] = {name: [] for name in self.nodes}
        for link in self.links:
            a, b = link.ends
            found[a].append(b)
            found[b].append(a)
        return {name: tuple(others) for name, others in found.items()}


NOTHING_KNOWN = Network("discovered", {}, (), discover=True)
"""Where a controller starts that is given no network."""
