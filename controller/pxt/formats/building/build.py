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
from pxt.formats.building.edges import Edge, Merger, Names, is_both_ways, through
from pxt.formats.demands import not_a_node
from pxt.formats.network_file import LinkEntry, read_network
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.fields import clean_name
from pxt.formats.parsing.syntax import KeyPath
from pxt.formats.parsing.text import MAX_NODES, Notify, quoted
from pxt.formats.typos import risk_notes
from pxt.model import Network, Node
from pxt.model.distance import air_km
from pxt.model.network import RATE_KEYS
from pxt.model.words import some

_LINK_FIELDS = ("km", "risks", "channels", "cost", "delay", "ports", "parallel", *RATE_KEYS)
_NODE_FIELDS = ("dpid", "client_port", "host_ports")
_LONGEST_KM = 25_000
"""No cable is longer."""
OWN_FORMAT = 2
"""Of the attribute "pxt" in the graphs that ``pxt convert`` writes. 2 added the names of links."""


class Built(NamedTuple):
    """``names`` gives the node for each id in the file, and ``aliases`` for each other name."""

    network: Network
    account: Account
    names: dict[Hashable, str]
    aliases: dict[str, str]


def build(draft: Draft, name: str, use: Choices, notify: Notify) -> Built:
    """The nodes and links. ``name`` serves if the file gives none."""
    return _Builder(draft, use).build(name, notify)


def names_in(draft: Draft) -> dict[Hashable, str]:
    """The name of each node, for a file that is read for its traffic alone."""
    return _Builder(draft, Choices()).names


class _Builder:
    def __init__(self, draft: Draft, use: Choices) -> None:
        self._draft, self._use = draft, use
        self._nodes = Attributes(draft, draft.nodes, use)
        self._edges = Attributes(draft, draft.edges, use)
        self._changes: list[str] = []
        self._notes = list(draft.notes)
        self._aliases: dict[str, str] = {}
        self.names = self._names()

    def build(self, name: str, notify: Notify) -> Built:
        draft, edges = self._draft, self._read_edges()
        if sites := self._amplifier_sites(edges):
            edges = through(edges, list(self.names.values()), sites)
        directed = is_both_ways(draft.ends) if draft.directed is None else draft.directed
        merger, own = Merger(edges, directed), self._own_keys()
        link_names: Names = {}
        if own.pop("format", 1) > 1:
            merger.separate(())
            link_names = draft.edges.values.get("name", {})
            self._edges.used["link_name"] = ["name"]
        elif self._use.separate and not draft.simple:
            link_names = self._separate(merger)
        self._changes[:0] = merger.changes()
        nodes = {node: entry for node, entry in self._node_entries(edges) if node not in sites}
        content = {**own, "nodes": nodes, "links": merger.entries(link_names)}
        document = Document(content, draft.file, lambda path: self._line(path, merger))
        network = read_network(document, name, notify, separate=True)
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
        return Built(network, self._account(), self.names, {**aliases, **self._aliases})

    def _amplifier_sites(self, edges: list[Edge]) -> set[str]:
        """A site with parallel spans stays a node, as the file does not say which span goes on."""
        sites = {self.names[key] for key in self._draft.passed}
        if sites and self._use.separate:
            spans = Counter(edge.ends for edge in edges)
            if kept := {end for ends, count in spans.items() if count > 1 for end in ends} & sites:
                names = some(sorted(map(quoted, kept)))
                self._changes.append(f"kept amplifier sites with parallel spans as nodes: {names}")
                sites -= kept
        return sites

    def _separate(self, merger: Merger) -> Names:
        """Keep the parallel links apart, and return the names that the file has for its links."""
        columns = self._edges.link_names()
        merger.separate(reversed(columns.values()))
        if self._draft.directed is None and any(group[1:] for group in merger.groups):
            self._changes.append(
                "most links are listed both ways, so a link and its reverse are one"
            )
        heading, names = merger.best_names(columns, self.names.values())
        if names:
            self._edges.used["link_name"] = [heading]
            self._edges.sources["link_name"] = quoted(heading) if heading else "their ids"
        return names

    def _account(self) -> Account:
        account = self._draft.account
        unused = [f"link {quoted(heading)}" for heading in self._edges.unused()]
        unused += [f"node {quoted(heading)}" for heading in self._nodes.unused()]
        sources = {**self._nodes.sources, **self._edges.sources}
        sources.update({k: v for k, v in account.sources.items() if self._use.get(k) is None})
        return replace(account, sources=sources, unused=unused + account.unused)

    def _line(self, path: KeyPath, merger: Merger) -> int | None:
        if path[1:] and path[0] == "links":
            return self._draft.line(self._draft.edges.places[merger.groups[int(path[1])][0].index])
        indexes = {name: self._draft.keys.get(key) for key, name in self.names.items()}
        index = indexes.get(str(path[1])) if path[1:] and path[0] == "nodes" else None
        return None if index is None else self._draft.line(self._draft.nodes.places[index])

    def _own_keys(self) -> dict[str, Any]:
        if not (own := self._draft.own):
            return {}
        if not isinstance(own.data, dict) or own.data.get("format") not in range(1, OWN_FORMAT + 1):
            cause = f'"pxt" must have format 1 to {OWN_FORMAT}. Is it from a later release?'
            raise own.error((), cause)
        return dict(own.data)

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

    def _read_edges(self) -> list[Edge]:
        draft = self._draft
        ends = [(self._end(a, i), self._end(b, i)) for i, (a, b) in enumerate(draft.ends)]
        columns = {field: self._edges.read(field) for field in _LINK_FIELDS}
        columns = {field: column for field, column in columns.items() if column}
        edges = []
        for index, (pair, place) in enumerate(zip(ends, draft.edges.places)):
            details = {field: column[index] for field, column in columns.items() if index in column}
            if pair[0] == pair[1] or not details:
                edges.append(Edge(pair, index=index))
                continue
            file = draft.file if place else "{}: edge {} - {}".format(draft.file, *pair)
            document = Document({"ends": pair, **details}, file, lambda _: draft.line(place))  # noqa: B023
            edges.append(Edge(**vars(document.validate(LinkEntry).link()), index=index))
        return edges

    def _node_entries(self, edges: list[Edge]) -> list[tuple[str, dict[str, Any]]]:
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

    def _unnamed_points(self, edges: list[Edge]) -> dict[str, Node]:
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
