"""Whether a network file fits a state file, and the network that the two amount to.

The state is right about what has been assigned, found or changed in service. The file may add
nodes, links and host ports. It may not contradict what the stored routes depend on.
"""

from __future__ import annotations

import contextlib
import json
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pxt import formats
from pxt.formats.plan_file import options_to_json
from pxt.model import Link, Network, Node, Plan, PxtError
from pxt.model.wiring import pinned

Facts = dict[str, Any]
_WIRING = "node ", "link ", "host port "
_READ_AS_BEFORE = (
    "%s: the state was made without the node names or risk groups that are now read from this "
    "file, and goes on without them. To use them, start afresh with another --state file."
)


def _link_name(link: Link) -> str:
    return "link {}-{}".format(*link.id)


def wiring_facts(network: Network) -> Facts:
    """The nodes, host ports and links, each by its name in words."""
    network, facts = pinned(network), Facts()
    for name, node in network.nodes.items():
        facts[f"node {name}"] = {"dpid": node.dpid, "client_port": node.client_port or 0}
        facts.update({f"host port {port} of {name}": "present" for port in node.host_ports})
    for link in network.links:
        ports = dict(zip(link.ends, link.ports or ()))
        facts[_link_name(link)] = {
            "ports": [ports[node] for node in link.id],
            "channels": link.channels,
            "risks": sorted(link.risks),
        }
    return facts


def essentials(plan: Plan) -> Facts:
    """What a state file and its network file must agree on, by name. Positions are not in it."""
    facts: Facts = {f"the {k} option": v for k, v in options_to_json(plan.options).items()}
    facts["the seed"] = plan.seed
    if not plan.network.discover:
        facts.update(wiring_facts(plan.network))
    for demand in plan.network.demands:
        facts[f"demand {demand.id}"] = {
            "ends": list(demand.ends),
            "channels": demand.channels,
            "priority": demand.priority,
            "vlan": demand.vlan,
            **(
                {"max_restoration": float(demand.max_restoration)} if demand.max_restoration else {}
            ),
        }
    return facts


def wired_part(network: Network) -> Network:
    """What can be put in service before any switch is seen, with no demands."""
    if network.discover:
        nodes = {name: node for name, node in network.nodes.items() if node.dpid is not None}
        links = (link for link in network.links if link.ports and nodes.keys() >= {*link.ends})
        network = replace(network, nodes=nodes, links=tuple(links))
    return replace(pinned(network), demands=())


def _numbered(network: Network, facts: Mapping[str, Any]) -> Network:
    """Fill in what the file leaves to defaults with what was assigned before."""

    def node(given: Node) -> Node:
        known = facts.get(f"node {given.name}", {})
        return replace(given, **{k: v for k, v in known.items() if getattr(given, k) is None})

    def link(given: Link) -> Link:
        if given.ports or _link_name(given) not in facts:
            return given
        port = dict(zip(given.id, facts[_link_name(given)]["ports"]))
        return replace(given, ports=(port[given.ends[0]], port[given.ends[1]]))

    nodes = {name: node(given) for name, given in network.nodes.items()}
    return replace(network, nodes=nodes, links=tuple(map(link, network.links)))


def resume(plan: Plan, agreed: Facts, stored: Network | None) -> tuple[Network, Facts]:
    """The network to put in service, and the essentials to store.

    Args:
        agreed: the essentials of the file as it was at the last start.
        stored: the network in service, if it has ever differed from the file's.
    """
    try:
        return _resume(plan, agreed, stored)
    except PxtError:
        if formerly := plan.network.formerly:
            formerly = replace(formerly, discover=plan.network.discover)
            with contextlib.suppress(PxtError):
                found = _resume(replace(plan, network=formerly), agreed, stored)
                logging.getLogger("pxt").warning(_READ_AS_BEFORE, formerly.name)
                return found
        raise


def _resume(plan: Plan, agreed: Facts, stored: Network | None) -> tuple[Network, Facts]:
    file, in_service = plan.network, wiring_facts(stored) if stored else agreed
    if file.discover:
        known = {name: fact for name, fact in agreed.items() if name.startswith(_WIRING)}
        _compare(agreed, {**known, **essentials(plan)}, {})
        if not stored:
            stored = wired_part(_numbered(file, agreed))
            _compare(known, {name: wiring_facts(stored).get(name) for name in known}, {})
        return _described(stored, file), essentials(plan)
    file = _numbered(file, {**in_service, **agreed})
    network = pinned(_extended(stored, file, agreed) if stored else file)
    given = essentials(replace(plan, network=_numbered(file, wiring_facts(network))))
    added = {n: f for n, f in given.items() if n.startswith(_WIRING) and n not in in_service}
    _compare({**added, **agreed}, given, in_service)
    formats.network_from_json(formats.network_to_json(replace(network, discover=True)))
    return _described(network, file), given


def _compare(agreed: Facts, given: Facts, in_service: Facts) -> None:
    for name in {**agreed, **given}:
        then, now, current = (
            json.dumps(facts[name]).strip('"') if name in facts else "absent"
            for facts in (agreed, given, in_service)
        )
        if now != then and not (in_service and name.startswith(_WIRING) and now == current):
            raise PxtError(f"{name} was {then if name in agreed else current} and is now {now}")


def _extended(stored: Network, file: Network, agreed: Facts) -> Network:
    """Add what is new in the file. What was removed in service stays so."""
    nodes = dict(stored.nodes)
    for name, node in file.nodes.items():
        if name in nodes:
            new = {port for port in node.host_ports if f"host port {port} of {name}" not in agreed}
            ports = tuple(sorted(new.union(nodes[name].host_ports)))
            nodes[name] = replace(nodes[name], host_ports=ports)
        elif f"node {name}" not in agreed:
            nodes[name] = node
    links = [
        link
        for link in file.links
        if _link_name(link) not in agreed and link.id not in stored.links_by_id
    ]
    for link in links:
        if gone := [end for end in link.ends if end not in nodes]:
            raise PxtError(f"the new {_link_name(link)} ends at {gone[0]}, which has been removed")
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
