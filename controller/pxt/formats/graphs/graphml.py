"""GraphML, as the Topology Zoo, NetworkX and yEd write it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pxt.formats.graphs.draft import EDGE_KEYS, NODE_KEYS, Draft
from pxt.formats.parsing.text import quoted
from pxt.formats.parsing.xml_tree import Element


def read_graphml(root: Element) -> Draft:
    graph = root.one("graph")
    for element in *graph.find("hyperedge"), *graph.find("node", "graph"):
        raise element.error("hyperedges and nested graphs are not supported")
    draft = Draft(root.file, directed=graph.attributes.get("edgedefault") == "directed")
    node_keys, edge_keys = _Keys(root, "node", NODE_KEYS), _Keys(root, "edge", EDGE_KEYS)
    for node in graph.find("node"):
        drawn = [
            label.text
            for data in node.find("data")
            for shape in data.children
            for label in shape.find("NodeLabel")
        ]
        details = {"label": drawn[0] if drawn else None, **node_keys.values(node)}
        draft.add_node(node.attribute("id"), details, node.line)
    for edge in graph.find("edge"):
        ends = edge.attribute("source"), edge.attribute("target")
        draft.add_edge(*ends, edge_keys.values(edge), edge.line)
    return draft


class _Keys:
    """The declared attributes of nodes, or of edges, that mean something to us."""

    def __init__(self, root: Element, kind: str, known: Mapping[str, str]) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, Any] = {}
        for key in root.find("key"):
            name = known.get(key.attributes.get("attr.name", key.attribute("id")).lower())
            if name and key.attributes.get("for", "all") in (kind, "all"):
                self._names[key.attribute("id")] = name
                for default in key.find("default"):
                    self._defaults[name] = default.text

    def values(self, element: Element) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for data in element.find("data"):
            if name := self._names.get(data.attribute("key")):
                if name in found:
                    raise data.error(f"key {quoted(name)} is repeated")
                found[name] = data.text
        return {**self._defaults, **found}
