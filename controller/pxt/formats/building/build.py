"""The one way from a draft to a network."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from pxt.formats.building.attributes import Attributes, Column
from pxt.formats.building.choices import Choices
from pxt.formats.building.draft import Account, Draft
from pxt.formats.building.edges import Merger, is_both_ways, through
from pxt.formats.demands import not_a_node
from pxt.formats.network_file import LinkEntry, read_network
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import clean_name
from pxt.formats.parsing.syntax import KeyPath
from pxt.formats.parsing.text import MAX_NODES, Notify, quoted
from pxt.formats.typos import risk_notes
from pxt.model import Link, Network, Node
from pxt.model.distance import air_km

_LINK_FIELDS = ("km", "risks", "channels", "cost", "delay", "ports", "parallel")
_NODE_FIELDS = ("dpid", "client_port", "host_ports")
_LONGEST_KM = 25_000
"""No cable is longer."""
OWN_FORMAT = 1
"""Of the attribute "pxt" in the graphs that ``pxt convert`` writes."""


class Built(NamedTuple):
    """``names`` gives the node for each id in the file, and ``aliases`` for each other name.

    ``as_released`` is false if release b562ff3 read the same file with other names or risks.
    """

    network: Network
    account: Account
    names: dict[Hashable, str]
    aliases: dict[str, str]
    as_released: bool


def build(
    draft: Draft, name: str, use: Choices, notify: Notify, *, as_released: bool = False
) -> Built:
    """The nodes and links. ``name`` serves if the file gives none."""
    return _Builder(draft, use, as_released).build(name, notify)


def names_in(draft: Draft) -> dict[Hashable, str]:
    """The name of each node, for a file that is read for its traffic alone."""
    return _Builder(draft, Choices(), False).names


class _Builder:
    def __init__(self, draft: Draft, use: Choices, as_released: bool) -> None:
        self._draft, self._use = draft, use
        self._nodes = Attributes(draft, draft.nodes, use, as_released)
        self._edges = Attributes(draft, draft.edges, use, as_released)
        self._changes: list[str] = []
        self._notes = list(draft.notes)
        self._aliases: dict[str, str] = {}
        self.names = self._names()

    def build(self, name: str, notify: Notify) -> Built:
        draft, edges = self._draft, self._read_edges()
        sites = {self.names[key] for key in draft.passed}
        if sites:
            edges = through(edges, list(self.names.values()), sites)
        directed = is_both_ways(draft.ends) if draft.directed is None else draft.directed
        merger = Merger(edges, directed)
        self._changes[:0] = merger.changes()
        nodes = {node: entry for node, entry in self._node_entries(edges) if node not in sites}
        content = {**self._own_keys(), "nodes": nodes, "links": merger.entries()}
        network = read_network(Document(content, draft.file, self._line), name, notify)
        if any(edge.km and edge.km > _LONGEST_KM for edge in edges) and not draft.own:
            flag = self._use.flag("km", self._edges.used["km"][0] + ":m")
            self._notes.append(f"a link is over {_LONGEST_KM:,} km long. For metres, give {flag}")
        for note in (
            "; ".join(self._changes),
            merger.one_way(always=draft.account.format.startswith("GNPy")),
            *self._notes,
            *risk_notes(edges),
            *self._nodes.notes,
            *self._edges.notes,
            self._nodes.unused_note(),
            self._edges.unused_note(),
        ):
            if note:
                notify(f"{draft.file}: {note}")
        aliases = {alias: self.names[key] for alias, key in draft.aliases.items()}
        used = {**self._nodes.used, **self._edges.used}
        read_as = {
            heading.lower() for field in ("name", "risks") for heading in used.get(field, ())
        }
        same = not draft.released or read_as <= {"label", "risks"}
        return Built(network, self._account(), self.names, {**aliases, **self._aliases}, same)

    def _account(self) -> Account:
        account = self._draft.account
        unused = [f"link {quoted(heading)}" for heading in self._edges.unused()]
        unused += [f"node {quoted(heading)}" for heading in self._nodes.unused()]
        sources = {**self._nodes.sources, **self._edges.sources}
        sources.update({k: v for k, v in account.sources.items() if self._use.get(k) is None})
        return replace(account, sources=sources, unused=unused + account.unused)

    def _line(self, path: KeyPath) -> int | None:
        indexes = {name: self._draft.keys.get(key) for key, name in self.names.items()}
        index = indexes.get(str(path[1])) if path[1:] and path[0] == "nodes" else None
        return None if index is None else self._draft.line(self._draft.nodes.places[index])

    def _own_keys(self) -> dict[str, Any]:
        if not (own := self._draft.own):
            return {}
        if not isinstance(own.data, dict) or own.data.get("format") != OWN_FORMAT:
            raise own.error((), f'"pxt" must have format {OWN_FORMAT}. Is it from a later release?')
        return {key: value for key, value in own.data.items() if key != "format"}

    def _names(self) -> dict[Hashable, str]:
        """Each node's label, followed by its id where the label alone is not unique."""
        draft, labels = self._draft, {}
        given = self._labels()
        for key, index in draft.keys.items():
            try:
                labels[key] = given.get(index) or clean_name(str(key))
            except ValueError as error:
                raise self._nodes.error(index, str(error)) from None
        uses = Counter(labels.values())
        names, renamed = {}, []
        for key, name in labels.items():
            if uses[name] > 1:
                name = f"{name} ({key})"
                while name in uses:
                    name += "'"
                uses[name] = 1
                renamed.append(name)
            names[key] = name
        if renamed:
            self._changes.append(
                f"kept {len(renamed)} nodes with repeated labels apart, as in {quoted(renamed[0])}"
            )
        by_label = draft.released and not self._is_named_anew()
        if not by_label and not _clash(names):
            self._aliases = {str(key): name for key, name in names.items()}
        return names

    def _is_named_anew(self) -> bool:
        return any(heading.lower() != "label" for heading in self._nodes.used.get("name", ()))

    def _labels(self) -> Column:
        """Demands that a release read by id must not come to mean other nodes."""
        given = self._nodes.read("name")
        if self._draft.released and self._is_named_anew() and self._use.get("name") is None:
            heading = self._nodes.used["name"][0]
            if _clash({key: given.get(index, str(key)) for key, index in self._draft.keys.items()}):
                del self._nodes.used["name"], self._nodes.sources["name"]
                flag = self._use.flag("name", heading)
                self._notes.append(f"kept the ids, as one is another node's name. See {flag}")
                return {}
        return given

    def _end(self, key: Hashable, index: int) -> str:
        if key not in self.names:
            if self._draft.declared:
                cause = not_a_node("link end", str(key), list(map(str, self.names)))
                raise self._edges.error(index, cause)
            if len(self.names) >= MAX_NODES:
                raise self._edges.error(index, f"more than the limit of {MAX_NODES:,} nodes")
            try:
                self.names[key] = clean_name(" ".join(str(key).split()))
            except ValueError as error:
                raise self._edges.error(index, str(error)) from None
        return self.names[key]

    def _read_edges(self) -> list[Link]:
        draft = self._draft
        ends = [(self._end(a, i), self._end(b, i)) for i, (a, b) in enumerate(draft.ends)]
        columns = {field: self._edges.read(field) for field in _LINK_FIELDS}
        columns = {field: column for field, column in columns.items() if column}
        edges = []
        for index, (pair, place) in enumerate(zip(ends, draft.edges.places)):
            details = {field: column[index] for field, column in columns.items() if index in column}
            if pair[0] == pair[1] or not details:
                edges.append(Link(pair))
                continue
            file = draft.file if place else "{}: edge {} - {}".format(draft.file, *pair)
            document = Document({"ends": pair, **details}, file, lambda _: draft.line(place))  # noqa: B023
            edges.append(document.validate(LinkEntry).link())
        return edges

    def _node_entries(self, edges: list[Link]) -> list[tuple[str, dict[str, Any]]]:
        columns = {field: self._nodes.read(field) for field in _NODE_FIELDS}
        lon, lat = self._nodes.read("lon"), self._nodes.read("lat")
        points = self._points(lon, lat)
        if not _are_degrees(points):
            self._changes.append("left out the positions, which are not longitudes and latitudes")
            points = {}
        elif not points and self._use.get("lon") is None:
            points = self._unnamed_points(edges)
        entries = []
        for key, index in self._draft.keys.items():
            entry = {field: column[index] for field, column in columns.items() if index in column}
            if point := points.get(name := self.names[key]):
                entry.update(lon=point.lon, lat=point.lat)
            entries.append((name, entry))
        return entries

    def _points(self, lon: Column, lat: Column) -> dict[str, Node]:
        return {
            self.names[key]: Node("", lon=lon[index], lat=lat[index])
            for key, index in self._draft.keys.items()
            if index in lon and index in lat
        }

    def _unnamed_points(self, edges: list[Link]) -> dict[str, Node]:
        """x and y may be a drawing's. They count as degrees only if the stated lengths agree."""
        points = self._points(self._nodes.guess("x"), self._nodes.guess("y"))
        ratios = [
            edge.km / air
            for edge in (edges if _are_degrees(points) else ())
            if edge.km and points.keys() >= {*edge.ends}
            if (air := air_km(points[edge.ends[0]], points[edge.ends[1]]))
        ]
        if ratios and 0.9 < statistics.median(ratios) < 2.5:
            return points
        del self._nodes.used["x"][:], self._nodes.used["y"][:]
        return {}


def _clash(names: dict[Hashable, str]) -> bool:
    """Whether a node has another node's id for its name."""
    ids = {str(key) for key in names}
    return any(name in ids and name != str(key) for key, name in names.items())


def _are_degrees(points: dict[str, Node]) -> bool:
    return all(abs(p.lon or 0) <= 180 and abs(p.lat or 0) <= 90 for p in points.values())
