"""Graphs from other tools: gathered as they come, then tidied into a network.

Such graphs repeat labels and edges, and give traffic as volumes. Every reader of one fills a
Draft, so that these are settled in one way and reported once.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from pxt.formats.demands import not_a_node, numbered
from pxt.formats.network_file import LinkEntry, read_network
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import clean_name, number
from pxt.formats.parsing.text import (
    MAX_DEMANDS,
    MAX_LINKS,
    MAX_NODES,
    Notify,
    error_at,
    quoted,
)
from pxt.model import MAX_CHANNELS, Demand, Link, Network, PxtError, link_id
from pxt.model.words import counted

NODE_KEYS = {
    "label": "label",
    "lon": "lon",
    "longitude": "lon",
    "lat": "lat",
    "latitude": "lat",
    "dpid": "dpid",
    "client_port": "client_port",
}
"""The attributes that are read from a node, in lower case, and what each stands for."""
EDGE_KEYS = {key: key for key in ("channels", "cost", "km", "risks")}
_AXES: tuple[str, ...] = ("lon", "lat")


class Volumes:
    """Traffic between pairs of nodes, in some unit other than channels."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._flows: dict[tuple[str, str], Fraction] = {}

    def add(self, a: str, b: str, volume: object, line: int | None) -> None:
        try:
            amount = Fraction(str(number(volume)))  # exact, so that 0.3 at a rate of 0.1 is 3
        except ValueError as error:
            raise error_at(self._file, line, f"volume: {error}") from None
        if amount < 0:
            raise error_at(self._file, line, "volume: must be at least 0")
        self._flows[a, b] = self._flows.get((a, b), 0) + amount

    def demands(self, rate: float | None, notify: Notify) -> tuple[Demand, ...]:
        """A channel is two-way, so a pair needs the larger of its two directions."""
        pairs: dict[tuple[str, str], Fraction] = {}
        local = both = 0
        for (a, b), amount in self._flows.items():
            if amount and a == b:
                local += 1
            elif amount and (b, a) in pairs:
                both += 1
                pairs[b, a] = max(pairs[b, a], amount)
            elif amount:
                pairs[a, b] = amount
        unit = Fraction(str(rate)) if rate else None
        counts = {ends: math.ceil(amount / unit) if unit else 1 for ends, amount in pairs.items()}
        if sum(counts.values()) > MAX_DEMANDS:
            cause = f"more than the limit of {MAX_DEMANDS:,} demands. Raise --channel-rate."
            raise error_at(self._file, None, cause)
        if local:
            notify(f"{self._file}: left out {counted(local, 'volume')} from a node to itself")
        if both:
            notify(f"{self._file}: merged the two directions of {counted(both, 'pair')} of nodes")
        if pairs and not rate:
            notify(f"{self._file}: one channel per listed pair; --channel-rate uses the volumes")
        return numbered(counts.items())


class _Node(NamedTuple):
    label: str
    details: dict[str, Any]
    line: int | None


class _Edge(NamedTuple):
    source: Hashable
    target: Hashable
    details: Mapping[str, Any]
    line: int | None


class Draft:
    """Nodes by the file's own ids, the edges between those ids, and any traffic volumes."""

    def __init__(self, file: str, *, directed: bool = False) -> None:
        self.file = file
        self.directed = directed
        self._nodes: dict[Hashable, _Node] = {}
        self._edges: list[_Edge] = []
        self._traffic: list[_Edge] = []

    def error(self, line: int | None, cause: str) -> PxtError:
        return error_at(self.file, line, cause)

    def add_node(self, key: Hashable, details: Mapping[str, Any], line: int | None) -> None:
        """``details`` may hold the values of ``NODE_KEYS``."""
        if key in self._nodes:
            raise self.error(line, f"node {quoted(key)} is listed twice")
        if len(self._nodes) >= MAX_NODES:
            raise self.error(line, f"more than the limit of {MAX_NODES:,} nodes")
        given = {name: value for name, value in details.items() if value not in (None, "")}
        try:
            label = clean_name(" ".join(str(given.pop("label", "")).split()) or str(key))
            position = {axis: number(given.pop(axis)) for axis in _AXES if axis in given}
        except ValueError as error:
            raise self.error(line, f"node {quoted(key)}: {error}") from None
        self._nodes[key] = _Node(label, {**given, **position} if len(position) > 1 else given, line)

    def add_edge(
        self, source: Hashable, target: Hashable, details: Mapping[str, Any], line: int | None
    ) -> None:
        """``details`` may hold the values of ``EDGE_KEYS``."""
        if len(self._edges) >= 4 * MAX_LINKS:
            raise self.error(line, f"more than the limit of {4 * MAX_LINKS:,} edges")
        self._edges.append(_Edge(source, target, details, line))

    def add_volume(self, source: str, target: str, volume: object, line: int | None) -> None:
        self._traffic.append(_Edge(source, target, {"volume": volume}, line))

    @property
    def has_volumes(self) -> bool:
        return bool(self._traffic)

    def network(self, name: str, notify: Notify) -> Network:
        """The nodes and links, without demands."""
        names, renamed = self._names()
        links, loops = self._links(names)
        nodes = {names[key]: dict(node.details) for key, node in self._nodes.items()}
        changes = []
        # In a directed graph an edge each way is how one link is spelt.
        plain = len({edge[:2] for edge in self._edges if edge.source != edge.target})
        if merged := len(self._edges) - loops - (plain if self.directed else len(links)):
            changes.append(f"merged {counted(merged, 'parallel edge')}")
        if loops:
            changes.append(f"left out {counted(loops, 'edge')} from a node to itself")
        if renamed:
            changes.append(
                f"kept {len(renamed)} nodes with repeated labels apart, as in {quoted(renamed[0])}"
            )
        if any(abs(n.get("lon", 0)) > 180 or abs(n.get("lat", 0)) > 90 for n in nodes.values()):
            changes.append("left out the positions, which are not longitudes and latitudes")
            for details in nodes.values():
                details.pop("lon", None)
                details.pop("lat", None)
        lines = {("nodes", names[key]): node.line for key, node in self._nodes.items()}
        content = {"nodes": nodes, "links": links}
        document = Document(content, self.file, lambda path: lines.get(tuple(path[:2])))  # type: ignore[arg-type]
        network = read_network(document, name, notify)
        if changes:
            notify(f"{self.file}: {'; '.join(changes)}")
        return network

    def demands(self, rate: float | None, notify: Notify) -> tuple[Demand, ...]:
        names, _ = self._names()
        volumes = Volumes(self.file)
        for flow in self._traffic:
            volumes.add(*self._ends(flow, names, "demand end"), flow.details["volume"], flow.line)
        return volumes.demands(rate, notify)

    def _names(self) -> tuple[dict[Hashable, str], list[str]]:
        """Each node's label, followed by its id where the label alone is not unique."""
        uses = Counter(node.label for node in self._nodes.values())
        names, renamed = {}, []
        for key, node in self._nodes.items():
            name = node.label
            if uses[name] > 1:
                name = f"{name} ({key})"
                while name in uses:
                    name += "'"
                uses[name] = 1
                renamed.append(name)
            names[key] = name
        return names, renamed

    def _ends(self, edge: _Edge, names: Mapping[Hashable, str], role: str) -> tuple[str, str]:
        for end in edge.source, edge.target:
            if end not in names:
                raise self.error(edge.line, not_a_node(role, str(end), list(map(str, names))))
        return names[edge.source], names[edge.target]

    def _links(self, names: Mapping[Hashable, str]) -> tuple[list[dict[str, Any]], int]:
        groups: dict[tuple[str, str], list[Link]] = {}
        loops = 0
        for edge in self._edges:
            ends = self._ends(edge, names, "link end")
            if ends[0] == ends[1]:
                loops += 1
            else:
                groups.setdefault(link_id(*ends), []).append(self._link(edge, ends))
        return [self._merged(group) for group in groups.values()], loops

    def _link(self, edge: _Edge, ends: tuple[str, str]) -> Link:
        details = {key: value for key, value in edge.details.items() if value not in (None, "")}
        if isinstance(details.get("risks"), str):
            details["risks"] = details["risks"].split(",")
        place = self.file if edge.line else f"{self.file}: edge {ends[0]} - {ends[1]}"
        document = Document({"ends": ends, **details}, place, lambda _: edge.line)
        return document.validate(LinkEntry).link()

    def _merged(self, group: list[Link]) -> dict[str, Any]:
        """Channels add up, but not those of opposite directions; the least cost and km hold."""
        channels: Counter[object] = Counter()
        for link in group:
            channels[link.ends if self.directed else None] += link.channels
        return {
            "ends": group[0].ends,
            "channels": min(MAX_CHANNELS, *channels.values()),
            "cost": min(link.cost for link in group),
            "km": min((link.km for link in group if link.km is not None), default=None),
            "risks": [risk for link in group for risk in link.risks],
        }
