"""From what discovery has seen to the network that should be in service."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from pxt.model import Link, LinkId, Network, Node, link_id, link_label
from pxt.model.network import unused_link_name
from pxt.switching import wire
from pxt.switching.checking.cabling import SwitchPort
from pxt.switching.learning.arrivals import Arrival
from pxt.switching.learning.discovery import Discovery


def with_switches(
    network: Network, declared: Network, seen: Discovery, abandoned: Collection[str]
) -> Network:
    """Drop the switches that are ``abandoned`` or have been replaced, or else add the new ones."""
    arrivals = [one for one in seen.arrivals.waiting.values() if one.described and not one.is_twin]
    known = seen.wiring.node
    replaced = (known[one.dpid] for one in arrivals if one.dpid in known and not seen.fits(one))
    if gone := {*abandoned, *(node for node in replaced if not seen.switches[node].connection)}:
        nodes = {name: node for name, node in network.nodes.items() if name not in gone}
        links = tuple(link for link in network.links if gone.isdisjoint(link.ends))
        return replace(network, nodes=nodes, links=links)
    nodes = dict(network.nodes)
    for dpid, arrival in sorted({one.dpid: one for one in arrivals}.items()):
        if dpid not in known and not seen.is_ignored(arrival):
            name = next(name for name in _names(arrival, declared) if name not in nodes)
            nodes[name] = replace(declared.nodes.get(name) or Node(name), dpid=dpid)
    return replace(network, nodes=dict(sorted(nodes.items(), key=lambda pair: pair[1].dpid or 0)))


def _names(arrival: Arrival, declared: Network) -> Iterator[str]:
    """What the file calls the switch, then what it calls itself, then names that end in its id."""
    yield from (name for name, node in declared.nodes.items() if node.dpid == arrival.dpid)
    local = arrival.ports.get(wire.LOCAL)
    own = (
        re.sub(r"[^\w .-]", "", name)[:100].strip()
        for name in (arrival.name, local.name if local else "")
    )
    names = list(filter(None, own))
    # The description is Mininet's name for the switch, but elsewhere it may be a sentence.
    names.sort(key=lambda name: (name not in declared.nodes, " " in name))
    for name in names:
        if name not in declared.nodes or declared.nodes[name].dpid is None:
            yield name
    name = f"{names[0]}-{arrival.dpid:x}" if names else f"s{arrival.dpid:x}"
    while True:
        yield name
        name += "_"


def with_ports(
    network: Network, declared: Network, seen: Discovery, trunks_in_use: Collection[str]
) -> Network:
    """Add the links and host ports that have been found, and drop those that are disproved.

    The nodes in ``trunks_in_use`` keep their trunk port while it is missing.
    """
    ignored = {port.address for port in seen.interfaces.ignored}
    addresses = {node: seen.addresses(node) for node in network.nodes}

    def is_ignored(port: SwitchPort) -> bool:
        return addresses[port[0]].get(port[1]) in ignored

    heard = seen.believed()
    cables = {a: b for a, b in heard.items() if heard.get(b) == a and a[0] != b[0]}
    links: dict[LinkId, Link] = {}
    for link in network.links:
        a, b = _ports(link)
        recabled = cables.get(a, b) != b or cables.get(b, a) != a
        if cables.get(a) == b or not (recabled or seen.is_new(*a) or seen.is_new(*b)):
            links[link.id] = link
    cabled = {frozenset(_ports(link)) for link in links.values()}
    for a, b in sorted(cables.items()):
        if a < b and not (frozenset((a, b)) in cabled or is_ignored(a) or is_ignored(b)):
            link = _link_for(a, b, links, (network, declared), seen)
            pair = (a[1], b[1]) if link.ends[0] == a[0] else (b[1], a[1])
            links[link.id] = replace(link, ports=pair)

    taken = {port for link in links.values() for port in _ports(link)} | set(heard.values())
    nodes = {}
    for name, node in network.nodes.items():
        switch, stated = seen.switches[name], declared.nodes.get(name) or Node(name)
        ports = set(node.host_ports)
        if switch.ports is not None:
            ports &= {*addresses[name], *stated.host_ports}
            unused = {(name, port) for port in addresses[name]} & seen.silent - seen.heard.keys()
            ports |= {here[1] for here in unused if not is_ignored(here)} - {stated.client_port}
        ports -= {port for port in ports if (name, port) in taken}
        # A node needs no setting up for VLAN demands: its first host port is its trunk too.
        trunk = node.client_port
        has_gone = trunk in {*node.host_ports} - ports and name not in trunks_in_use
        if trunk and ((name, trunk) in taken or has_gone):
            trunk = None
        trunk = min(ports, default=None) if trunk is None else trunk
        nodes[name] = replace(node, host_ports=tuple(sorted(ports)), client_port=trunk)
    return replace(network, nodes=nodes, links=tuple(links.values()))


def _link_for(
    a: SwitchPort,
    b: SwitchPort,
    links: Mapping[LinkId, Link],
    known: Sequence[Network],
    seen: Discovery,
) -> Link:
    """Which link a cable is that none of ``links`` has the ports of.

    It is one of the ``known`` networks' that has no cable, or that has been plugged in elsewhere at
    one end, or whose interface is gone. Otherwise it is new, also beside a link that is only down.
    """
    between = [link for network in known for link in network.links_between(a[0], b[0])]
    unused = (link for link in between if link.id not in links)
    beside = (link for link in links.values() if {*link.ends} == {a[0], b[0]})
    gone = (link for link in beside if any(_is_gone(seen, *port) for port in _ports(link)))
    if found := sorted((*unused, *gone), key=lambda link: -len({a, b} & {*_ports(link)})):
        return found[0]
    labels = {link.label for network in known for link in network.links}
    labels.update(link.label for link in links.values())
    plain = link_id(a[0], b[0])
    is_first = plain not in links and link_label(plain) not in (k.name for k in links.values())
    return Link((a[0], b[0]), name=None if is_first else unused_link_name(a[0], b[0], labels))


def _is_gone(seen: Discovery, node: str, port: int) -> bool:
    return seen.switches[node].ports is not None and port not in seen.addresses(node)


def _ports(link: Link) -> list[SwitchPort]:
    return list(zip(link.ends, link.ports or ()))
