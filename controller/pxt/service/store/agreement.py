"""Whether a network file fits a state, and the network that the two amount to.

The state is right about what has been assigned, found or changed in service. The file may add
nodes, links and host ports. It may not contradict what the stored routes depend on.
"""

from __future__ import annotations

import json
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from pxt import formats
from pxt.formats.plan_file import options_to_json
from pxt.model import Link, Network, Node, Plan, PxtError
from pxt.model.network import NOTHING_KNOWN
from pxt.model.wiring import pinned
from pxt.service.store.records import Agreed, AgreedDemand, network_to_json


class Part(NamedTuple):
    """One thing that a file and a state must agree on. Two parts may have the same ``title``."""

    title: str
    details: object


Parts = dict[Hashable, Part]


def wiring_parts(network: Network) -> Parts:
    network, parts = pinned(network), Parts()
    for name, node in network.nodes.items():
        details = {"dpid": node.dpid, "client_port": node.client_port or 0}
        parts["node", name] = Part(f"node {name}", details)
        for port in node.host_ports:
            parts["host port", name, port] = Part(f"host port {port} of {name}", "present")
    for link in network.links:
        ports = dict(zip(link.ends, link.ports or ()))
        in_order = [ports[node] for node in link.id[:2]]
        parts["link", link.id] = Part(
            f"link {link.label}",
            {"ports": in_order, "channels": link.channels, "risks": sorted(link.risks)},
        )
    return parts


def _other_parts(agreed: Agreed) -> Parts:
    parts: Parts = {("option", k): Part(f"the {k} option", v) for k, v in agreed.options.items()}
    parts["seed"] = Part("the seed", agreed.seed)
    parts.update(
        {("demand", k): Part(f"demand {k}", d._asdict()) for k, d in agreed.demands.items()}
    )
    return parts


def _bare(network: Network) -> Network:
    """Only the wiring, with every id and port stated."""
    network = pinned(network)
    nodes = {
        name: Node(name, node.dpid, client_port=node.client_port or 0, host_ports=node.host_ports)
        for name, node in network.nodes.items()
    }
    links = (
        Link(k.ends, k.channels, ports=k.ports, risks=k.risks, name=k.name) for k in network.links
    )
    return replace(NOTHING_KNOWN, nodes=nodes, links=tuple(links))


def essentials(plan: Plan) -> Agreed:
    demands = {
        d.id: AgreedDemand(d.ends, d.channels, d.priority, d.vlan, d.max_restoration)
        for d in plan.network.demands
    }
    wiring = NOTHING_KNOWN if plan.network.discover else _bare(plan.network)
    return Agreed(options_to_json(plan.options), plan.seed, wiring, demands)


def wired_part(network: Network) -> Network:
    """What can be put in service before any switch is seen, with no demands."""
    if network.discover:
        nodes = {name: node for name, node in network.nodes.items() if node.dpid is not None}
        links = (link for link in network.links if link.ports and nodes.keys() >= {*link.ends})
        network = replace(network, nodes=nodes, links=tuple(links))
    return replace(pinned(network), demands=())


def resume(plan: Plan, agreed: Agreed, stored: Network | None) -> tuple[Network, Agreed]:
    """The network to put in service, and what is agreed from now on.

    ``stored`` is the network in service, if it has ever differed from the file's.

    Raises:
        PxtError: The file contradicts the state.
    """
    file, known = _numbered(plan.network, agreed.wiring), wiring_parts(agreed.wiring)
    if file.discover:
        network, given = stored or wired_part(file), essentials(plan)
        if not stored:
            _compare(known, {key: p for key, p in wiring_parts(network).items() if key in known})
    else:
        in_service = wiring_parts(stored) if stored else known
        file = _numbered(file, _bare(stored)) if stored else file
        network = pinned(_extended(stored, file, agreed.wiring) if stored else file)
        given = essentials(replace(plan, network=_numbered(file, _bare(network))))
        parts = wiring_parts(given.wiring)
        added = {key: part for key, part in parts.items() if key not in in_service}
        _compare({**added, **known}, parts, in_service)
        formats.network_from_json(network_to_json(network))  # which finds ports given twice
    _compare(_other_parts(agreed), _other_parts(given))
    return _described(network, file), given


def _numbered(network: Network, known: Network) -> Network:
    """Fill in what the file leaves to defaults with what was assigned before."""

    def node(given: Node) -> Node:
        before = known.nodes.get(given.name, given)
        dpid = before.dpid if given.dpid is None else given.dpid
        trunk = before.client_port if given.client_port is None else given.client_port
        return replace(given, dpid=dpid, client_port=trunk)

    def link(given: Link) -> Link:
        before = known.links_by_id.get(given.id)
        if given.ports or not before or not before.ports:
            return given
        port = dict(zip(before.ends, before.ports))
        return replace(given, ports=(port[given.ends[0]], port[given.ends[1]]))

    nodes = {name: node(given) for name, given in network.nodes.items()}
    return replace(network, nodes=nodes, links=tuple(map(link, network.links)))


def _compare(agreed: Parts, given: Parts, in_service: Parts | None = None) -> None:
    """A part may change in the file only to what it has become ``in_service``."""

    def shown(part: Part | None) -> str:
        return json.dumps(part.details).strip('"') if part else "absent"

    for key, part in {**agreed, **given}.items():
        then, now, current = agreed.get(key), given.get(key), (in_service or {}).get(key)
        if now != then and not (in_service and now == current):
            raise PxtError(f"{part.title} was {shown(then or current)} and is now {shown(now)}")


def _extended(stored: Network, file: Network, agreed: Network) -> Network:
    """Add what is new in the file. What was removed in service stays so."""
    nodes = dict(stored.nodes)
    for name, node in file.nodes.items():
        if name in nodes:
            new = {*node.host_ports} - {*agreed.nodes.get(name, Node(name)).host_ports}
            ports = tuple(sorted(new.union(nodes[name].host_ports)))
            nodes[name] = replace(nodes[name], host_ports=ports)
        elif name not in agreed.nodes:
            nodes[name] = node
    known = {*agreed.links_by_id, *stored.links_by_id}
    links = [link for link in file.links if link.id not in known]
    for link in links:
        if gone := [end for end in link.ends if end not in nodes]:
            raise PxtError(f"the new link {link.label} ends at {gone[0]}, which has been removed")
    return replace(stored, nodes=nodes, links=(*stored.links, *links))


def _described(network: Network, file: Network) -> Network:
    """The name, the positions and all about a link but its ports come from the file."""

    def link(known: Link) -> Link:
        given = file.links_by_id.get(known.id, known)
        return replace(given, ends=known.ends, ports=known.ports)

    nodes = dict(network.nodes)
    for name in nodes.keys() & file.nodes.keys():
        nodes[name] = replace(nodes[name], lon=file.nodes[name].lon, lat=file.nodes[name].lat)
    return Network(file.name, nodes, tuple(map(link, network.links)), (), file.discover)
