"""Our own network file, in YAML or JSON."""

from __future__ import annotations

import ipaddress
import re
from dataclasses import asdict, replace
from typing import Annotated, Any, Optional

from pydantic import AfterValidator, Field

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
from pxt.model.network import MAX_PORT, LabHost
from pxt.model.words import counted, some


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

    def link(self) -> Link:
        cost = int(self.cost) if self.cost == int(self.cost) else self.cost
        risks = tuple(dict.fromkeys(self.risks))
        return Link(
            self.ends, self.channels, cost, self.km, self.ports, risks, self.delay, self.parallel
        )


class NetworkFile(Schema):
    name: Optional[Name] = None
    nodes: Optional[Annotated[dict[str, Optional[NodeEntry]], at_most(MAX_NODES)]] = None
    links: Optional[Annotated[list[LinkEntry], at_most(MAX_LINKS)]] = None
    demands: Optional[Annotated[list[DemandEntry], at_most(MAX_DEMANDS)]] = None
    discover: Flag = False
    hosts: Optional[Annotated[dict[Name, HostEntry], at_most(MAX_NODES)]] = None


def read_network(document: Document, name: str, notify: Notify = log_note) -> Network:
    """Build the network that a document describes. ``name`` serves if it gives none."""
    document = _with_nodes_by_name(document)
    content = document.validate(NetworkFile)
    nodes = _nodes(content, document)
    links = _links(content, nodes, document)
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

    def locate(path: KeyPath) -> int | None:
        if path[1:] and path[0] == "nodes":
            path = "nodes", list(nodes).index(str(path[1])), *path[2:]
        return document.locate(path) if document.locate else None

    return Document({**document.data, "nodes": nodes}, document.file, document.locate and locate)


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


def _links(content: NetworkFile, nodes: dict[str, Node], document: Document) -> tuple[Link, ...]:
    links: dict[LinkId, Link] = {}
    ports = {(n.name, n.client_port): "its client port" for n in nodes.values() if n.client_port}
    ports.update({(n.name, port): "a host port" for n in nodes.values() for port in n.host_ports})
    for index, entry in enumerate(content.links or ()):
        link = entry.link()
        a, b = map(quoted, link.ends)
        if link.ends[0] == link.ends[1]:
            raise document.error(("links", index), f"both ends of the link are {a}")
        first = links.setdefault(link.id, link)
        if first is not link and (first != Link(first.ends) or link != Link(link.ends)):
            raise document.error(
                ("links", index),
                f"{a} and {b} are already linked. A link is all the channels between two nodes: "
                "give its details once.",
            )
        if first is not link:
            links[link.id] = replace(first, parallel=first.parallel + link.parallel)
        for end, other, port in zip(link.ends, (b, a), link.ports or ()):
            if (end, port) in ports:
                cause = f"port {port} of {quoted(end)} is already {ports[end, port]}"
                raise document.error(("links", index, "ports"), cause)
            ports[end, port] = f"on the link to {other}"
    return tuple(links.values())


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
