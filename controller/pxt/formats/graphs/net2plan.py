"""Net2Plan's .n2p files.

The first layout has a <physicalTopology>, and numbers nodes and links by their place in it. Later
ones give them ids, and put links and demands in layers. Every link and demand runs one way.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Draft
from pxt.formats.parsing.syntax import Unquoted
from pxt.formats.parsing.table import is_number
from pxt.formats.parsing.text import MAX_NODES, MAX_ROWS, error_at, quoted
from pxt.formats.parsing.xml_tree import Element
from pxt.model.words import counted

_LINK_ENDS, _DEMAND_ENDS = ("originNodeId", "destinationNodeId"), ("ingressNodeId", "egressNodeId")
_VIRTUAL = re.compile("TAGNODE_INDICATIONVIRTUAL|^ANYCAST(ORIGIN|DESTINATION)")
_BOOKKEEPING = {"id", *_LINK_ENDS, "bidirectionalPairId", "isUp"}
_UNSET_AT_ZERO = {"lengthInKm", "linkLengthInKm", "capacity", "linkCapacityInErlangs", "population"}


def is_net2plan(root: Element) -> bool:
    tags = {child.tag for child in root.children}
    return bool(tags & {"physicalTopology", "demandSet", "layer", "node"})


def check_size(text: str, file: str) -> None:
    """Searching the text is far quicker than parsing it."""
    if text.count("xCoord=") > MAX_NODES:
        raise error_at(file, None, f"more than the limit of {MAX_NODES:,} nodes")
    if text.count("originNodeId=") > MAX_ROWS:
        raise error_at(file, None, f"more than the limit of {MAX_ROWS:,} one-way links")
    ids = (re.findall(rf"{end}NodeId=.(\d+)", text) for end in ("origin", "destination"))
    Draft(file, "").expect(zip(*ids))


def read_net2plan(root: Element, use: Choices) -> Draft:
    version = root.attributes.get("version", "")
    draft = Draft(root.file, f"Net2Plan{f' version {version}' * version.isdigit()}", directed=True)
    if any(root.find("layer")):
        nodes, layer = _by_id(list(root.find("node"))), _layer(draft, root, use)
        links = _by_id(list(layer.find("link")))
        demands = [(demand, "offeredTraffic") for demand in layer.find("demand")]
    else:
        layer = root
        nodes = _by_place([*root.find("physicalTopology", "node"), *root.find("node")])
        links = _by_place(list(root.find("physicalTopology", "link")))
        demands = [(d, "offeredTrafficInErlangs") for d in root.find("demandSet", "demandEntry")]
    if virtual := {key for key, node in nodes if _is_virtual(node)}:
        nodes = [(key, node) for key, node in nodes if key not in virtual]
        links = [(key, link) for key, link in links if virtual.isdisjoint(_ends(link))]
        demands = [one for one in demands if virtual.isdisjoint(_ends(one[0], _DEMAND_ENDS))]
        draft.leave_out(f"{counted(len(virtual), 'virtual node')}, or their links and demands")
    for key, node in nodes:
        draft.add_node(key, _attributes(node), node.line)
    risks = _risks(draft, root, layer, links)
    ids: dict[str, str] = {}
    for key, link in links:
        attributes = _attributes(link)
        if key in risks:
            attributes["risks"] = risks[key]
        # The two directions of a link go by the id of the first.
        ids[key] = ids.get(link.attributes.get("bidirectionalPairId", ""), key)
        draft.add_edge(*_ends(link), attributes, link.line, ids[key])
    for demand, volume in demands:
        ends = _ends(demand, _DEMAND_ENDS)
        draft.add_volume(*ends, Unquoted(demand.attribute(volume)), demand.line)
    if down := sum(one.attributes.get("isUp") == "false" for _, one in (*nodes, *links)):
        draft.notes.append(f"{counted(down, 'node or link')} marked as down: taken as working")
    if multicast := len(list(layer.find("multicastDemand"))):
        draft.leave_out(counted(multicast, "multicast demand"))
    if any(layer.find("sourceRouting", "route")) or any(root.find("routingInfo", "route")):
        draft.account.unused.append("the routes")
    return draft


def _by_id(elements: Sequence[Element]) -> list[tuple[str, Element]]:
    return [(element.attribute("id"), element) for element in elements]


def _by_place(elements: Sequence[Element]) -> list[tuple[str, Element]]:
    return [(str(index), element) for index, element in enumerate(elements)]


def _ends(element: Element, keys: tuple[str, str] = _LINK_ENDS) -> tuple[str, str]:
    return element.attribute(keys[0]), element.attribute(keys[1])


def _is_virtual(node: Element) -> bool:
    """Net2Plan joins two such nodes to all others, as the ends of anycast demands."""
    marks = (node.attributes.get("name"), *(t.attributes.get("value") for t in node.find("tag")))
    return any(_VIRTUAL.search(mark or "") for mark in marks)


def _attributes(element: Element) -> dict[str, Any]:
    added = {
        one.attribute("key"): one.attributes.get("value", "") for one in element.find("attribute")
    }
    return {
        key: Unquoted(value.strip())
        for key, value in {**added, **element.attributes}.items()
        if key not in _BOOKKEEPING
        if not (key in _UNSET_AT_ZERO and is_number(value) and not value.strip("0."))
    }


def _layer(draft: Draft, root: Element, use: Choices) -> Element:
    """The one that was chosen, or else the default, which in older files is the first."""
    layers = list(root.find("layer"))
    names = [layer.attributes.get("name") or layer.attribute("id") for layer in layers]
    marked = [i for i, one in enumerate(layers) if one.attributes.get("isDefaultLayer") == "true"]
    if (index := use.among(root.file, "layer", names)) is None:
        index = marked[0] if marked else 0
    if layers[1:]:
        draft.account.format += f", layer {quoted(names[index])}"
    others = (
        n for n, one in zip(names, layers) if one is not layers[index] and any(one.find("link"))
    )
    for name in list(others)[:10]:
        draft.leave_out(f"layer {quoted(name)}", f"For that one, give {use.flag('layer', name)}")
    return layers[index]


def _members(group: Element, kind: str, layer: Element) -> Iterator[str]:
    """The ids of a risk group's nodes or links, as each version spells them."""
    yield from group.attributes.get(f"{kind}s", "").split()
    yield from (entry.attribute("id") for entry in group.find(f"{kind}Entry"))
    for member in group.find(kind):
        if kind == "node":
            yield member.attribute("id")
        elif member.attribute("layerId") == layer.attributes.get("id"):
            yield member.attribute("linkId")


def _risks(
    draft: Draft, root: Element, layer: Element, links: list[tuple[str, Element]]
) -> dict[str, list[str]]:
    """Each link's groups. A node in a group takes its links with it."""
    at_node: dict[str, list[str]] = {}
    for key, link in links:
        for end in _ends(link):
            at_node.setdefault(end, []).append(key)
    keys = {key for key, _ in links}
    risks: dict[str, list[str]] = {}
    single = elsewhere = 0
    for index, group in enumerate([*root.find("srg"), *root.find("srgInfo", "srg")]):
        members = [key for key in _members(group, "link", layer) if key in keys]
        nodes = list(_members(group, "node", layer))
        if not members and len(nodes) < 2:
            single, elsewhere = single + len(nodes), elsewhere + (not nodes)
            continue
        for key in (*members, *(key for node in nodes for key in at_node.get(node, ()))):
            risks.setdefault(key, []).append(f"srg-{group.attributes.get('id', index)}")
    if risks:
        draft.account.sources["risks"] = "its <srg> elements"
    if single:
        advice = "Protection avoids the working route's nodes anyway, unless --disjoint is link"
        draft.leave_out(f"{counted(single, 'risk group')} of a single node", advice)
    if elsewhere:
        draft.leave_out(f"{counted(elsewhere, 'risk group')} with no link in this layer")
    return risks
