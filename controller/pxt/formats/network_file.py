"""Our own network file, in YAML or JSON."""

from __future__ import annotations

import ipaddress
import re
from collections import Counter
from dataclasses import asdict, replace
from typing import Annotated, Any, Optional

from pydantic import AfterValidator, Field, model_validator

from pxt.formats.demands import DemandEntry, EndsEntry, demands_to_json, expand_entries, not_a_node
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import (
    Dpid,
    Flag,
    Label,
    Name,
    Number,
    PortNumber,
    PortNumbers,
    Schema,
    Whole,
    at_most,
    clean_name,
)
from pxt.formats.parsing.syntax import KeyPath
from pxt.formats.parsing.text import MAX_DEMANDS, MAX_LINKS, MAX_NODES, Notify, log_note, quoted
from pxt.formats.typos import typo_notes
from pxt.model import MAX_CHANNELS, Link, LinkId, Network, Node
from pxt.model.errors import suggestion
from pxt.model.failures import MOST_RATE
from pxt.model.network import MAX_PORT, LabHost, unused_link_name
from pxt.model.words import counted, some

_MOST_UNNAMED = 256
"""Of the links between two nodes. The time to find names for them grows with its square."""


def _in_order(ports: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(sorted(set(ports)))


def _ip(text: str) -> str:
    try:
        ipaddress.IPv4Interface(text)
    except ValueError:
        raise ValueError(f"expected an address such as 10.0.0.1/8, found {quoted(text)}") from None
    return str(text)


def _mac(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{1,2}(:[0-9a-fA-F]{1,2}){5}", text):
        raise ValueError(f"expected an address such as 02:00:00:00:00:01, found {quoted(text)}")
    address = bytes(int(part, 16) for part in text.split(":"))
    if address[0] & 1 or not any(address):
        raise ValueError(f"{text} cannot be the address of one host")
    return address.hex(":")


Delay = Annotated[Number, Field(ge=0, le=1000)]
_Rate = Annotated[Number, Field(ge=0, le=MOST_RATE)]


class HostEntry(Schema):
    node: Name
    port: PortNumber
    ip: Optional[Annotated[str, AfterValidator(_ip)]] = None
    mac: Optional[Annotated[str, AfterValidator(_mac)]] = None
    delay: Delay = 0


class NodeEntry(Schema):
    dpid: Optional[Dpid] = None
    lon: Optional[Annotated[Number, Field(ge=-180, le=180)]] = None
    lat: Optional[Annotated[Number, Field(ge=-90, le=90)]] = None
    client_port: Optional[Annotated[Whole, Field(ge=0, le=MAX_PORT)]] = None
    host_ports: Annotated[tuple[PortNumber, ...], AfterValidator(_in_order)] = ()


class LinkEntry(EndsEntry):
    channels: Label = MAX_CHANNELS
    cost: Annotated[Number, Field(gt=0, le=10**9)] = 1
    km: Optional[Annotated[Number, Field(ge=0)]] = None
    ports: Optional[PortNumbers] = None
    risks: list[Name] = Field(default_factory=list)
    delay: Delay = 0
    parallel: Annotated[Whole, Field(ge=1)] = 1
    name: Optional[Name] = None
    cut_rate: Optional[_Rate] = None
    cuts_per_year: Optional[_Rate] = None
    mttr: Optional[Annotated[Number, Field(gt=0, le=MOST_RATE)]] = None

    @model_validator(mode="after")
    def _has_one_rate(self) -> LinkEntry:
        if self.cut_rate is not None and self.cuts_per_year is not None:
            raise ValueError('give "cut_rate" or "cuts_per_year", not both')
        return self

    def link(self) -> Link:
        cost = int(self.cost) if self.cost == int(self.cost) else self.cost
        risks = tuple(dict.fromkeys(self.risks))
        details = self.channels, cost, self.km, self.ports, risks, self.delay, self.parallel
        return Link(self.ends, *details, self.name, self.cut_rate, self.cuts_per_year, self.mttr)


class NetworkFile(Schema):
    name: Optional[Name] = None
    nodes: Optional[Annotated[dict[str, Optional[NodeEntry]], at_most(MAX_NODES)]] = None
    links: Optional[Annotated[list[LinkEntry], at_most(MAX_LINKS)]] = None
    demands: Optional[Annotated[list[DemandEntry], at_most(MAX_DEMANDS)]] = None
    discover: Flag = False
    hosts: Optional[Annotated[dict[Name, HostEntry], at_most(MAX_NODES)]] = None


def read_network(
    document: Document, name: str, notify: Notify = log_note, *, separate: bool = False
) -> Network:
    """Build the network that a document describes. ``name`` serves if it gives none.

    With ``separate``, every link that is listed is a link of its own, even with no name or ports.
    """
    document = _with_nodes_by_name(document)
    content = document.validate(NetworkFile)
    nodes = _nodes(content, document)
    links = _links(content, nodes, document, separate)
    if content.discover:
        ends = (end for entry in content.demands or () for end in entry.ends)
        nodes.update({end: Node(end) for end in ends if end not in nodes and not links})
    elif not links and not any(node.host_ports for node in nodes.values()):
        if content.links is None:
            raise document.error((), '"links" is missing')
        raise document.error(("links",), "links: a network needs at least one link")
    linked = dict.fromkeys(end for link in links for end in link.ends)
    alone = [node for node in nodes if node not in linked]
    undeclared = {end: Node(end) for end in linked if end not in nodes}
    nodes.update(undeclared)
    if len(nodes) > MAX_NODES:
        raise document.error(("links",), f"more than the limit of {MAX_NODES:,} nodes")
    entries = [(e, document.child("demands", i)) for i, e in enumerate(content.demands or ())]
    demands = expand_entries(entries, nodes)
    if merged := len(content.links or ()) - len(links):
        notify(f"{document.file}: merged {counted(merged, 'parallel edge')}")
    if alone and links and not content.discover:
        names, advice = some(list(map(quoted, alone)), 1), suggestion(alone[0], linked)
        notify(f"{document.file}: no link reaches node {names}.{advice}")
    for note in typo_notes(undeclared, links, demands):
        notify(f"{document.file}: {note}")
    hosts = _hosts(content, nodes, document)
    return Network(content.name or name, nodes, links, demands, content.discover, hosts)


def _with_nodes_by_name(document: Document) -> Document:
    """``nodes`` may also be a list, of names or of entries that have a ``name`` or an ``id``."""
    listed = document.data.get("nodes") if isinstance(document.data, dict) else None
    if not isinstance(listed, list):
        return document
    if len(listed) > MAX_NODES:
        raise document.error(("nodes",), f"more than the limit of {MAX_NODES:,} nodes")
    nodes: dict[str, Any] = {}
    for index, entry in enumerate(listed):
        details = dict(entry) if isinstance(entry, dict) else {"name": entry}
        name = details.pop("name" if "name" in details else "id", None)
        if type(name) is not int and not isinstance(name, str):
            raise document.error(("nodes", index), "nodes: expected a name, or {name: A, ...}")
        if nodes.setdefault(str(name), details) is not details:
            raise document.error(("nodes", index), f"node {quoted(name)} is listed twice")

    def origin(path: KeyPath) -> KeyPath:
        is_node = path[1:] and path[0] == "nodes"
        return ("nodes", list(nodes).index(str(path[1])), *path[2:]) if is_node else path

    return document.reshaped({**document.data, "nodes": nodes}, origin)


def _hosts(content: NetworkFile, nodes: dict[str, Node], document: Document) -> tuple[LabHost, ...]:
    hosts = tuple(LabHost(name, **dict(entry)) for name, entry in (content.hosts or {}).items())
    macs: dict[str, str] = {}
    for host in hosts:
        if host.name in nodes:
            cause = f"{quoted(host.name)} is the name of a node"
        elif host.node not in nodes:
            cause = not_a_node("the host's place", host.node, nodes)
        elif host.port not in nodes[host.node].host_ports:
            cause = f"port {host.port} is not among the host_ports of {quoted(host.node)}"
        elif host.mac and macs.setdefault(host.mac, host.name) != host.name:
            cause = f"{host.mac} already belongs to {quoted(macs[host.mac])}"
        else:
            continue
        raise document.error(("hosts", host.name), cause)
    return hosts


def _nodes(content: NetworkFile, document: Document) -> dict[str, Node]:
    nodes: dict[str, Node] = {}
    dpids: dict[int, str] = {}
    for key, entry in (content.nodes or {}).items():
        try:
            name = clean_name(key)
        except ValueError as error:
            raise document.error(("nodes", key), str(error)) from None
        if name in nodes:
            raise document.error(("nodes", key), f"node {quoted(name)} is listed twice")
        node = nodes[name] = Node(name, **(entry.model_dump() if entry else {}))
        if (node.lon is None) != (node.lat is None):
            raise document.error(("nodes", key), "give both lon and lat, or neither")
        if node.dpid is not None and dpids.setdefault(node.dpid, name) != name:
            cause = f"dpid {node.dpid:#x} already belongs to {quoted(dpids[node.dpid])}"
            raise document.error(("nodes", key, "dpid"), cause)
    return nodes


def _links(
    content: NetworkFile, nodes: dict[str, Node], document: Document, separate: bool
) -> tuple[Link, ...]:
    listed = [entry.link() for entry in content.links or ()]
    labels = _labels(listed, document)
    links: dict[LinkId, Link] = {}
    repeats: Counter[LinkId] = Counter()
    ports = {(n.name, n.client_port): "its client port" for n in nodes.values() if n.client_port}
    ports.update({(n.name, port): "a host port" for n in nodes.values() for port in n.host_ports})
    for index, link in enumerate(listed):
        a, b = map(quoted, link.ends)
        if link.ends[0] == link.ends[1]:
            raise document.error(("links", index), f"both ends of the link are {a}")
        if first := links.get(link.id):
            if separate or (first.ports and link.ports):
                repeats[link.id] += 1
                if repeats[link.id] >= _MOST_UNNAMED:
                    cause = f"{a} and {b} have more than {_MOST_UNNAMED} links with no name"
                    raise document.error(("links", index), cause)
                link = replace(link, name=unused_link_name(*link.ends, labels))
                labels.add(link.label)
            elif first == Link(first.ends) and link == Link(link.ends):
                link = replace(first, parallel=first.parallel + link.parallel)
            else:
                raise document.error(
                    ("links", index),
                    f"{a} and {b} are already linked. For a second cable, give this link a "
                    '"name", or give both their "ports". For one cable, give its details once.',
                )
        links[link.id] = link
        for end, other, port in zip(link.ends, (b, a), link.ports or ()):
            if (end, port) in ports:
                cause = f"port {port} of {quoted(end)} is already {ports[end, port]}"
                raise document.error(("links", index, "ports"), cause)
            ports[end, port] = f"on the link to {other}"
    return tuple(links.values())


def _labels(links: list[Link], document: Document) -> set[str]:
    """What the links are called. A name may not be what another link is called."""
    called = {link.label: link for link in links if not link.name}
    for index, link in enumerate(links):
        if link.name and (other := called.setdefault(link.name, link)) is not link:
            a, b = map(quoted, other.ends)
            cause = f"a link between {a} and {b} is already called {quoted(link.name)}"
            raise document.error(("links", index, "name"), cause)
    return set(called)


def network_from_json(data: object) -> Network:
    """The inverse of ``network_to_json``. Raises PxtError if the data is not a network."""
    return read_network(Document(data), "network", notify=lambda _: None)


def network_to_json(network: Network) -> dict[str, Any]:
    """The content of a network file for this network and its demands."""
    hosts = {
        host.name: _changes(host, LabHost(host.name, "", 0))
        for host in network.hosts
        # A running controller may have been told to give up the port.
        if host.node in network.nodes and host.port in network.nodes[host.node].host_ports
    }
    return {
        "name": network.name,
        "nodes": {name: _node_to_json(node) for name, node in network.nodes.items()},
        "links": [
            {"ends": list(link.ends), **_changes(link, Link(link.ends))} for link in network.links
        ],
        "demands": demands_to_json(network.demands),
        **({"discover": True} if network.discover else {}),
        **({"hosts": hosts} if hosts else {}),
    }


def _node_to_json(node: Node) -> dict[str, Any]:
    details = _changes(node, Node(node.name))
    if node.dpid is not None and node.dpid >= 10**15:  # too long for JavaScript's numbers
        details["dpid"] = f"{node.dpid:#x}"
    return details


def _changes(item: Node | Link | LabHost, plain: object) -> dict[str, Any]:
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in asdict(item).items()
        # Without "parallel", every release can read the plan of a network that it can read.
        if value != getattr(plain, key) and key != "parallel"
    }
