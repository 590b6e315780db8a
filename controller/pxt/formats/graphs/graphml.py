"""GraphML, as the Topology Zoo, NetworkX and yEd write it."""

from __future__ import annotations

from typing import Any

from pxt.formats.building.draft import Draft, gathered
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.xml_tree import Element


def read_graphml(root: Element) -> Draft:
    graph = root.one("graph")
    for element in *graph.find("hyperedge"), *graph.find("node", "graph"):
        raise element.error("hyperedges and nested graphs are not supported")
    directed = graph.attributes.get("edgedefault") == "directed"
    draft = Draft(root.file, "GraphML", directed=directed, released=True)
    node_keys, edge_keys = _Keys(root, "node"), _Keys(root, "edge")
    for node in graph.find("node"):
        drawn = [
            label.text
            for data in node.find("data")
            for shape in data.children
            for label in shape.find("NodeLabel")
        ]
        details = node_keys.values(node)
        if drawn and "label" not in map(str.lower, details):
            details["label"] = drawn[0]
        draft.add_node(node.attribute("id"), details, node.line)
    for edge in graph.find("edge"):
        ends = edge.attribute("source"), edge.attribute("target")
        draft.add_edge(*ends, edge_keys.values(edge), edge.line, edge.attributes.get("id"))
    names = _Keys(root, "graph").names
    for data in (data for data in graph.find("data") if data.text):
        if (key := names.get(data.attributes.get("key", ""))) == "pxt":
            own = Document.parse(data.text, f"{root.file}:{data.line}")
            draft.own = Document(own.data, own.file)
        elif key and key != "name":
            draft.skip(key, data.text)
    return draft


class _Keys:
    """The declared attributes of nodes, of edges or of the graph."""

    def __init__(self, root: Element, kind: str) -> None:
        self.names: dict[str, str] = {}
        self._defaults: dict[str, Any] = {}
        for key in root.find("key"):
            if key.attributes.get("for", "all") in (kind, "all"):
                name = key.attributes.get("attr.name", key.attribute("id"))
                self.names[key.attribute("id")] = name
                for default in key.find("default"):
                    self._defaults[name] = default.text

    def values(self, element: Element) -> dict[str, Any]:
        given = ((self.names.get(data.attribute("key")), data) for data in element.find("data"))
        return {**self._defaults, **gathered((name, data.text) for name, data in given if name)}
