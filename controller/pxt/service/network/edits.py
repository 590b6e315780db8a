"""An operator's changes. Each takes the network in service, and returns another or refuses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pxt.formats import Document
from pxt.formats.network_file import LinkEntry, NodeEntry
from pxt.formats.parsing.fields import Name, PortNumber, Schema
from pxt.formats.parsing.text import MAX_LINKS, MAX_NODES
from pxt.model import Link, Network, Node, PxtError, link_label
from pxt.model.errors import suggestion
from pxt.model.network import NoSuchLink, unused_link_name
from pxt.model.wiring import Wiring, pinned
from pxt.service.errors import Conflict, NotFound


class NodeBody(NodeEntry):
    name: Name


class PortBody(Schema):
    node: Name
    port: PortNumber
    use: Literal["hosts", "trunk"] = "hosts"


def find_node(network: Network, name: str, refusal: type[PxtError] = NotFound) -> Node:
    if name not in network.nodes:
        raise refusal(f'there is no node "{name[:100]}".{suggestion(name[:100], network.nodes)}')
    return network.nodes[name]


def _with_node(network: Network, node: Node) -> Network:
    return replace(network, nodes={**network.nodes, node.name: node})


def _require_no_link(network: Network, node: str, port: int) -> None:
    if link := Wiring(network).links[node].get(port):
        raise Conflict(f"port {port} of {node} is on link {link_label(link)}")


def add_node(network: Network, body: object) -> Network:
    node = Node(**Document(body).validate(NodeBody).model_dump())
    if (node.lon is None) != (node.lat is None):
        raise PxtError("give both lon and lat, or neither")
    if node.name in network.nodes:
        raise Conflict(f'there is already a node "{node.name}"')
    if owner := next((n.name for n in network.nodes.values() if n.dpid == node.dpid), None):
        raise Conflict(f'dpid {node.dpid:#x} already belongs to "{owner}"')
    if len(network.nodes) >= MAX_NODES:
        raise Conflict(f"a network has at most {MAX_NODES:,} nodes")
    # Its links are not known yet, so a default trunk port would take the first one's number.
    trunk = node.client_port if network.discover else node.client_port or 0
    return pinned(_with_node(network, replace(node, client_port=trunk)))


def remove_node(network: Network, name: str) -> Network:
    find_node(network, name)
    nodes = {other: node for other, node in network.nodes.items() if other != name}
    links = tuple(link for link in network.links if name not in link.ends)
    return replace(network, nodes=nodes, links=links)


def add_link(network: Network, body: object) -> Network:
    link = Document(body).validate(LinkEntry).link()
    nodes = [find_node(network, end, PxtError) for end in link.ends]
    if link.ends[0] == link.ends[1]:
        raise PxtError(f'both ends of the link are "{link.ends[0]}"')
    labels = {other.label for other in network.links}
    if link.name in labels or any(other.name == link.label for other in network.links):
        raise Conflict(f'there is already a link "{link.label}"')
    if not link.name and network.links_between(*link.ends):
        if not link.ports:
            raise Conflict(
                "{} and {} are already linked. ".format(*link.ends)
                + "To add a second cable, give it a name or its ports."
            )
        link = replace(link, name=unused_link_name(*link.ends, labels))
    if len(network.links) >= MAX_LINKS:
        raise Conflict(f"a network has at most {MAX_LINKS:,} links")
    for node, port in zip(nodes, link.ports or ()):
        _require_no_link(network, node.name, port)
        if port in (node.client_port, *node.host_ports):
            raise Conflict(f"port {port} of {node.name} is a client port. Remove that first.")
    return pinned(replace(network, links=(*network.links, link)))


def find_link(network: Network, given: Sequence[str]) -> Link:
    """``given`` is a link's name, its two ends, or both."""
    for end in given[:2] if given[1:] else ():
        find_node(network, end)
    try:
        return network.find_link(given)
    except NoSuchLink as error:
        raise NotFound(str(error)) from None
    except PxtError as error:
        raise Conflict(str(error)) from None


def remove_link(network: Network, *given: str) -> Network:
    gone = find_link(network, given)
    return replace(network, links=tuple(link for link in network.links if link is not gone))


def add_port(network: Network, body: object) -> Network:
    given = Document(body).validate(PortBody)
    node, port = find_node(network, given.node, PxtError), given.port
    _require_no_link(network, node.name, port)
    if given.use == "trunk":
        if node.client_port and not network.discover:  # there, nobody chose the first
            raise Conflict(
                f"{node.name} has its trunk on port {node.client_port} already. Remove that first."
            )
        return _with_node(network, replace(node, client_port=port))
    if port in node.host_ports:
        raise Conflict(f"port {port} of {node.name} is a host port already")
    return _with_node(network, replace(node, host_ports=tuple(sorted((*node.host_ports, port)))))


def remove_port(network: Network, name: str, port: int) -> Network:
    node = find_node(network, name)
    if port not in (node.client_port, *node.host_ports):
        raise NotFound(f"port {port} of {name} is neither a host port nor its trunk")
    trunk = 0 if node.client_port == port else node.client_port
    ports = tuple(other for other in node.host_ports if other != port)
    return _with_node(network, replace(node, host_ports=ports, client_port=trunk))
