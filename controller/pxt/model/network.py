"""A network and the demands offered to it."""

from __future__ import annotations

import itertools
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Union

from pxt.model.errors import PxtError, suggestion
from pxt.model.words import some

MAX_CHANNELS = 4094
"""A channel is labelled by a VLAN id, and ids 0 and 4095 are reserved."""

MAX_PORT = 0xFEFF
"""Open vSwitch numbers its ports below 0xff00."""

RATE_KEYS = "cut_rate", "cuts_per_year", "mttr"
"""A link's own failure rate, per 1,000 km and year or per year, and its hours to repair."""

LinkId = Union[tuple[str, str], tuple[str, str, str]]
"""A link's two ends, sorted, and then its name if it has one."""


class NoSuchLink(PxtError):
    """A network has no link with that name, or none between those nodes."""


def link_id(a: str, b: str, name: str | None = None) -> LinkId:
    """The id of a link, whichever way round its ends are given."""
    if name:
        return (a, b, name) if a <= b else (b, a, name)
    return (a, b) if a <= b else (b, a)


def node_pair(a: str, b: str) -> tuple[str, str]:
    """Two nodes, sorted."""
    return (a, b) if a <= b else (b, a)


def given_name(link: LinkId) -> str | None:
    return link[2] if len(link) == 3 else None


def link_label(link: LinkId) -> str:
    """What users call a link: its name, or else ``A-B``."""
    return given_name(link) or f"{link[0]}-{link[1]}"


def unused_link_name(a: str, b: str, labels: Container[str]) -> str:
    """A name for one more link between two nodes: ``A-B-2``, ``A-B-3`` and so on."""
    names = (f"{link_label(link_id(a, b))}-{number}" for number in itertools.count(2))
    return next(name for name in names if name not in labels)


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
    """A cable between two nodes. Its channels are numbered from 1, and fail together.

    Two nodes may have several links. All of them but one must have a ``name``.

    ``delay``, in ms each way, matters only to the testbed. ``parallel`` is how many of a file's
    links were merged into this one; it only explains a plan. The fields after ``name`` matter only
    to an analysis of availability, where they take the place of its assumptions.
    """

    ends: tuple[str, str]
    channels: int = MAX_CHANNELS
    cost: float = 1
    km: float | None = None
    ports: tuple[int, int] | None = None
    risks: tuple[str, ...] = ()
    delay: float = 0
    parallel: int = field(default=1, compare=False, repr=False)
    name: str | None = None
    cut_rate: float | None = None
    cuts_per_year: float | None = None
    mttr: float | None = None

    @property
    def id(self) -> LinkId:
        return link_id(*self.ends, self.name)

    @property
    def label(self) -> str:
        return link_label(self.id)

    @property
    def spellings(self) -> set[str]:
        """Its two ends as one word: either way round, and also as the commands print them."""
        return {dash.join(ends) for ends in (self.ends, self.ends[::-1]) for dash in ("-", " - ")}

    @property
    def rates(self) -> dict[str, float]:
        """Those of ``RATE_KEYS`` that it has."""
        return {key: value for key in RATE_KEYS if (value := getattr(self, key)) is not None}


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
    ``formerly`` is unused; it stays because it is a released argument of the constructor.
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
    def links_at(self) -> Mapping[str, tuple[Link, ...]]:
        found: dict[str, list[Link]] = {name: [] for name in self.nodes}
        for link in self.links:
            for end in link.ends:
                found[end].append(link)
        return {name: tuple(links) for name, links in found.items()}

    @cached_property
    def neighbors(self) -> Mapping[str, tuple[str, ...]]:
        """Each node's adjacent nodes, in the order of the links."""
        return {
            name: tuple({link.ends[link.ends[0] == name]: None for link in links})
            for name, links in self.links_at.items()
        }

    def links_between(self, a: str, b: str) -> list[Link]:
        return [link for link in self.links_at.get(a, ()) if link.ends in ((a, b), (b, a))]

    def find_link(self, given: str | Sequence[str]) -> Link:
        """The link that a user means by its label, by its two ends, or by both ends and its label.

        Raises:
            NoSuchLink: There is none.
            PxtError: There are several.
        """
        parts = [given] if isinstance(given, str) else list(given)
        if not 1 <= len(parts) <= 3:
            raise PxtError("give a link's two ends, or its name")
        label = None if len(parts) == 2 else parts.pop()
        among = self.links_between(*parts) if parts else self.links
        found = [link for link in among if label in (None, link.label)]
        if not (found or parts):
            found = [link for link in among if label in link.spellings]
            if len({link.id[:2] for link in found}) == 1:
                return self.find_link(found[0].ends)
        if len(found) == 1:
            return found[0]
        if found and parts:
            names = some([f'"{link.label}"' for link in found], 20)
            raise PxtError(f"{parts[0]} and {parts[1]} have several links. Name one of {names}.")
        if found:
            raise PxtError(f'several links are called "{label}". Give the two ends of one.')
        where = " between {} and {}".format(*parts) if parts else ""
        if label is None:
            raise NoSuchLink(f"there is no link{where}")
        hint = suggestion(label[:100], (link.label for link in among))
        raise NoSuchLink(f'there is no link "{label[:100]}"{where}.{hint}')


NOTHING_KNOWN = Network("discovered", {}, (), discover=True)
"""Where a controller starts that is given no network."""
