"""A graph as its file gives it, before anything is made of its attributes.

Every reader of another tool's file fills a Draft, and ``build`` turns that into a network. So
synonyms, units, repeated labels and parallel edges are settled in one way and reported once.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Union

from pxt.formats.building.vocabulary import bare_unit, might_mean, names_unit
from pxt.formats.parsing.document import Document
from pxt.formats.parsing.syntax import KeyPath
from pxt.formats.parsing.table import Table
from pxt.formats.parsing.text import MAX_EDGES, MAX_LINKS, MAX_NODES, error_at, quoted
from pxt.model import PxtError

Place = Union[int, KeyPath, None]
"""A line, or a path in a document, whose line is looked for only if there is an error."""

_TOO_MANY_LINKS = f"more than the limit of {MAX_LINKS:,} links"
_POINTS = {"pos", "position", "coords", "coordinates"}


@dataclass
class Account:
    """What was understood of a file: its format, the source of each field, and what was not."""

    format: str
    sources: dict[str, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)


class Repeated(list[Any]):
    """The values of a key that one node or edge has more than once."""


def gathered(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, list[Any]] = {}
    for key, value in pairs:
        found.setdefault(key, []).append(value)
    return {key: Repeated(values) if values[1:] else values[0] for key, values in found.items()}


class Columns:
    """The attributes of all nodes, or of all edges: for each heading, the values by index."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.values: dict[str, dict[int, Any]] = {}
        self.places: list[Place] = []

    def add(self, attributes: Mapping[str, Any], place: Place) -> None:
        for key, value in attributes.items():
            column = self.values.setdefault(key, {})
            if value is not None and not (isinstance(value, (str, list)) and not value):
                column[len(self.places)] = value
        self.places.append(place)


class Flow(NamedTuple):
    source: Hashable
    target: Hashable
    volume: object
    place: Place


class Draft:
    """Nodes by the file's own ids, the edges between those ids, and any traffic.

    Attributes:
        directed: None if the file does not say. Then it is, if most edges have their reverse.
        released: Release b562ff3 read this format. A guess that fails is then a note, not an error.
        declared: An edge may name only the nodes that were added. Otherwise it creates them.
        guesses: The heading to take for a field, where the reader knows more than the name tells.
        unit: Of the lengths, if the file states one apart from their heading and cells.
        link_ids: By an edge's index, the id that the format gives it apart from its attributes.
        simple: The format cannot hold parallel links, so an edge's reverse is never a second one.
        passed: Amplifier sites, which are no nodes: a link runs through them.
        aliases: Other names for the ids of nodes, which demands may use.
        own: For a file that ``pxt convert`` wrote, the keys that a graph has no place for.
        listed: Demands that come as rows, where ``traffic`` has volumes.
    """

    def __init__(
        self, file: str, format: str, *, directed: bool | None = None, released: bool = False
    ) -> None:
        self.file, self.directed, self.released = file, directed, released
        self.account = Account(format)
        self.notes: list[str] = []
        self.declared = True
        self.document: Document | None = None
        self.table: Table | None = None
        self.keys: dict[Hashable, int] = {}
        self.ends: list[tuple[Hashable, Hashable]] = []
        self.nodes, self.edges = Columns("node"), Columns("link")
        self.guesses: dict[str, str] = {}
        self.unit: str | None = None
        self.link_ids: dict[int, str] = {}
        self.simple = False
        self.passed: set[Hashable] = set()
        self.aliases: dict[str, Hashable] = {}
        self.own: Document | None = None
        self.traffic: list[Flow] = []
        self.listed: Table | None = None
        self.node_file: str | None = None
        self._pairs: set[frozenset[Hashable]] = set()

    def line(self, place: Place) -> int | None:
        if isinstance(place, int):
            return self.table.locate(place) if self.table else place
        return self.document.line(place) if self.document and place else None

    def error(self, place: Place, cause: str) -> PxtError:
        return error_at(self.file, self.line(place), cause)

    def node_error(self, place: Place, cause: str) -> PxtError:
        """A workbook has its nodes on a sheet of their own."""
        return error_at(self.node_file or self.file, self.line(place), cause)

    def add_node(self, key: Hashable, attributes: Mapping[str, Any], place: Place) -> None:
        if key in self.keys:
            raise self.node_error(place, f"node {quoted(key)} is listed twice")
        if len(self.keys) >= MAX_NODES:
            raise self.node_error(place, f"more than the limit of {MAX_NODES:,} nodes")
        self.keys[key] = len(self.keys)
        flat = dict(attributes)
        for name in _POINTS & flat.keys():
            if isinstance(flat[name], (list, tuple)) and len(flat[name]) in (2, 3):
                flat[f"{name}.x"], flat[f"{name}.y"] = flat.pop(name)[:2]
        self.nodes.add(flat, place)

    def expect(self, ends: Iterable[tuple[str, str]]) -> None:
        """Refuse too many links at once, before time goes into their attributes."""
        if len({(a, b) if a < b else (b, a) for a, b in ends if a != b}) > MAX_LINKS:
            raise self.error(None, _TOO_MANY_LINKS)

    def add_edge(
        self,
        source: Hashable,
        target: Hashable,
        attributes: Mapping[str, Any],
        place: Place,
        link_id: str | None = None,
    ) -> None:
        if source != target:
            self._pairs.add(frozenset((source, target)))
        if len(self._pairs) > MAX_LINKS:
            raise self.error(None, _TOO_MANY_LINKS)
        if len(self.ends) >= MAX_EDGES:
            raise self.error(None, f"more than the limit of {MAX_EDGES:,} edges")
        if link_id:
            self.link_ids[len(self.ends)] = link_id
        self.ends.append((source, target))
        self.edges.add(attributes, place)

    def add_volume(self, source: Hashable, target: Hashable, volume: object, place: Place) -> None:
        self.traffic.append(Flow(source, target, volume, place))

    def skip(self, key: str, value: object = None) -> None:
        """A key of the whole graph that is not read, unless it gives the unit of the lengths."""
        if names_unit(key) and (unit := bare_unit(value)):
            self.unit = unit
        elif names_unit(key):
            self.leave_out(quoted(key))
        elif might_mean(key) == "risks":
            self.leave_out(quoted(key), 'Give each link its groups, as "risks"')
        else:
            self.account.unused.append(quoted(key))

    def leave_out(self, what: str, advice: str = "") -> None:
        """Something that may matter, and so gets a note as well as a place in the account."""
        self.account.unused.append(what)
        self.notes.append(f"did not use {what}{advice and '. '}{advice}")
