"""Networks and plans, written for other programs."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import yaml

from pxt.formats.building.build import OWN_FORMAT
from pxt.formats.network_file import network_to_json
from pxt.model import Network, Plan, Route
from pxt.model.distance import Lengths, lengths_of
from pxt.model.network import link_label
from pxt.model.route import channel_counts

if TYPE_CHECKING:
    import networkx

_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
_ROUTE_COLUMNS = (
    *("id", "source", "target", "status"),
    *("working", "working_channels", "working_km"),
    *("protection", "protection_channels", "protection_km", "cause"),
    *("working_links", "protection_links"),
)


def _content(network: Network) -> dict[str, Any]:
    content = network_to_json(network)
    for entry, link in zip(content["links"], network.links):
        entry.update({"parallel": link.parallel} if link.parallel > 1 else {})
    return content


def _has_names(network: Network) -> bool:
    return any(link.name for link in network.links)


def _has_parallel_links(network: Network) -> bool:
    return len({frozenset(link.ends) for link in network.links}) < len(network.links)


def to_yaml(network: Network) -> str:
    """Our own network file."""
    content = {key: value for key, value in _content(network).items() if value}
    content["links"] = [one if len(one) > 1 else one["ends"] for one in content.get("links", ())]
    return yaml.safe_dump(
        content, sort_keys=False, allow_unicode=True, default_flow_style=None, width=100
    )


def _node_link(network: Network) -> dict[str, Any]:
    """What a graph has no place for, such as demands, goes in its attribute "pxt"."""
    content = _content(network)
    nodes, links = content.pop("nodes"), content.pop("links")
    # An earlier release would merge named links, so it must not take the file for one of its own.
    version = OWN_FORMAT if _has_names(network) else 1
    return {
        "directed": False,
        "multigraph": _has_parallel_links(network),
        "graph": {"name": network.name, "pxt": {"format": version, **content}},
        "nodes": [{"id": name, **details} for name, details in nodes.items()],
        "edges": [{**dict(zip(("source", "target"), one.pop("ends"))), **one} for one in links],
    }


def to_node_link(network: Network) -> str:
    """JSON for ``networkx.node_link_graph``."""
    return json.dumps(_node_link(network), indent=1, ensure_ascii=False) + "\n"


def _scalar(key: str, value: Any) -> Any:
    """GraphML has no lists, and neither have most of NetworkX's writers."""
    if key == "risks":
        return json.dumps(value) if any("," in r or r[0] == "[" for r in value) else ",".join(value)
    if isinstance(value, list):
        return " ".join(map(str, value))
    return json.dumps(value) if isinstance(value, dict) else value


def to_graphml(network: Network) -> str:
    """Not by NetworkX, which would reorder the links, and so change the ports that they get."""
    data = _node_link(network)
    root = ElementTree.Element("graphml", xmlns=_GRAPHML)
    graph = ElementTree.Element("graph", edgedefault="undirected")
    kinds: dict[tuple[str, str], set[type]] = {}

    def describe(element: ElementTree.Element, attributes: dict[str, Any]) -> None:
        for key, value in attributes.items():
            value = _scalar(key, value)
            kinds.setdefault((element.tag, key), set()).add(type(value))
            ElementTree.SubElement(element, "data", key=f"{element.tag}-{key}").text = str(value)

    describe(graph, data["graph"])
    for node in data["nodes"]:
        describe(ElementTree.SubElement(graph, "node", id=node.pop("id")), node)
    for edge in data["edges"]:
        ends = {end: edge.pop(end) for end in ("source", "target")}
        describe(ElementTree.SubElement(graph, "edge", ends), edge)
    for (tag, key), types in kinds.items():
        kind = "string" if str in types else "double" if float in types else "long"
        details = {"id": f"{tag}-{key}", "for": tag, "attr.name": key, "attr.type": kind}
        ElementTree.SubElement(root, "key", details)
    root.append(graph)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def to_networkx(source: Plan | Network) -> networkx.Graph[str]:
    """The network as a NetworkX graph, with the attributes of the network file.

    With parallel links it is a ``MultiGraph``, whose keys are the links' names, or ``A-B``.
    For a plan, each edge also has its numbers of ``working`` and ``spare`` channels. A spare
    channel that several demands share counts once.

    >>> import pxt
    >>> graph = to_networkx(pxt.plan(pxt.load_network("figure-2")))
    >>> graph.size("working"), graph.size("spare")
    (2.0, 4.0)
    """
    import networkx

    network = source.network if isinstance(source, Plan) else source
    content = _content(network)
    is_multi = _has_parallel_links(network)
    graph: networkx.Graph[str] = networkx.MultiGraph() if is_multi else networkx.Graph()
    graph.name = network.name
    for name, details in content["nodes"].items():
        graph.add_node(name, **{key: _scalar(key, value) for key, value in details.items()})
    loads = {}
    if isinstance(source, Plan):
        working = (demand.working for demand in source.demands)
        for kind, routes in ("working", working), ("spare", source.protection_routes()):
            loads[kind] = channel_counts(routes)
    for link, details in zip(network.links, content["links"]):
        # An edge does not know which end is which, so it cannot hold ports.
        kept = {k: _scalar(k, v) for k, v in details.items() if k not in ("ends", "ports")}
        kept.update({kind: counts[link.id] for kind, counts in loads.items()})
        kept.update({"key": link.label} if is_multi else {})
        graph.add_edge(*link.ends, **{"channels": link.channels, "cost": link.cost, **kept})
    return graph


def routes_csv(plan: Plan) -> str:
    """One row for each carried channel and each blocked demand. Save it as UTF-8.

    Under link-based protection a channel has a row for each hop, with that hop's detour.
    If any link has a name, two more columns list the links of each route.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    width = len(_ROUTE_COLUMNS) - (0 if _has_names(plan.network) else 2)
    writer.writerows(row[:width] for row in (_ROUTE_COLUMNS, *_route_rows(plan)))
    return text.getvalue()


def _route_rows(plan: Plan) -> Iterator[list[object]]:
    lengths = lengths_of(plan.network)
    for demand in plan.demands:
        for working, protection in demand.spans:
            yield [
                *map(as_text, (demand.id, *demand.ends)),
                "protected" if protection else "unprotected",
                *(*_route_cells(working, lengths), *_route_cells(protection, lengths)),
                as_text("" if protection else demand.cause or ""),
                *map(_links_cell, (working, protection)),
            ]
    for blocked in plan.blocked:
        names = map(as_text, (blocked.demand.id, *blocked.demand.ends))
        yield [*names, "blocked", *[""] * 6, as_text(blocked.cause), "", ""]


def _route_cells(route: Route | None, lengths: Lengths | None) -> tuple[object, ...]:
    if not route:
        return "", "", ""
    km = round(lengths.along(route.links), 3) if lengths else ""
    return as_text(" > ".join(route.nodes)), " ".join(map(str, route.channels)), km


def _links_cell(route: Route | None) -> str:
    return as_text(" > ".join(map(link_label, route.links))) if route else ""


def as_text(text: str) -> str:
    """A spreadsheet runs "=A1", and makes other things of "007" and "1-2", even inside quotes."""
    changed = re.match(r"[=+\-@']|(0\d+|\d{16,}|\d+[-/:.,eE]\d+([-/:.]\d+)?)$", text)
    return f"'{text}" if changed else text
