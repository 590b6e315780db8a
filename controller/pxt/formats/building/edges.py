"""From a file's edges to links.

An edge's two directions become one link, and so do the spans between amplifier sites. Parallel
edges become one link too, unless they are to stay separate.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pxt.formats.building.choices import KEEP_APART
from pxt.model import MAX_CHANNELS, Link
from pxt.model.network import link_label, node_pair
from pxt.model.words import counted, some

Names = Mapping[int, str]
"""By the index of an edge."""


@dataclass(frozen=True)
class Edge(Link):
    """``index`` is its place among the file's edges."""

    index: int = 0


def is_both_ways(ends: Collection[tuple[Any, Any]]) -> bool:
    """Whether most pairs of nodes have an edge in each direction."""
    arcs = {(a, b) for a, b in ends if a != b}
    paired = sum((b, a) in arcs for a, b in arcs) // 2
    return 2 * paired > len(arcs) - paired


def through(edges: Sequence[Edge], nodes: Sequence[str], sites: Collection[str]) -> list[Edge]:
    """Follow directed edges from each node across the ``sites``, which have two neighbours each."""
    onward: dict[str, list[Edge]] = {}
    for edge in edges:
        onward.setdefault(edge.ends[0], []).append(edge)
    chains = []
    for start in (node for node in nodes if node not in sites):
        for first in onward.get(start, ()):
            spans = [first]
            while (site := spans[-1].ends[1]) in sites:
                spans.append(next(e for e in onward[site] if e.ends[1] != spans[-1].ends[0]))
            lengths = [span.km for span in spans if span.km is not None]
            chains.append(
                replace(
                    first,
                    ends=(start, site),
                    channels=min(span.channels for span in spans),
                    cost=1 if all(s.cost == 1 for s in spans) else sum(s.cost for s in spans),
                    km=round(sum(lengths), 3) if len(lengths) == len(spans) else None,
                    risks=tuple(risk for span in spans for risk in span.risks),
                )
            )
    return chains


class Merger:
    """Puts the edges in ``groups``, one for each link. At first, one for each pair of nodes."""

    def __init__(self, edges: Sequence[Edge], directed: bool) -> None:
        self._directed = directed
        self._loops = 0
        by_ends: dict[tuple[str, str], list[Edge]] = {}
        for edge in edges:
            if edge.ends[0] == edge.ends[1]:
                self._loops += 1
            else:
                by_ends.setdefault(node_pair(*edge.ends), []).append(edge)
        self.groups = list(by_ends.values())

    def separate(self, columns: Iterable[Names]) -> None:
        """Give each parallel edge its own link, which in a directed graph its reverse shares.

        An edge's reverse has its name in one of the ``columns``, or else its details, or else its
        rank by length.
        """
        keys = [*map(_by_name, columns), _by_details, lambda _: True]
        groups = []
        for group in self.groups:
            groups += _two_way(group, keys) if self._directed else [[edge] for edge in group]
        if len(groups) > len(self.groups):
            self.groups = sorted(groups, key=lambda group: group[0].index)

    def best_names(self, columns: Mapping[str, Names], nodes: Iterable[str]) -> tuple[str, Names]:
        """The heading of the column that names the most parallel links, and its usable names.

        A usable name is not that of a node or of another link. Without parallel links, no link
        needs a name.
        """
        pairs = Counter(node_pair(*group[0].ends) for group in self.groups)
        parallel = {g[0].index for g in self.groups if pairs[node_pair(*g[0].ends)] > 1}
        taken = {*nodes, *map(link_label, pairs)}
        usable: dict[str, Names] = {}
        for heading, column in columns.items() if parallel else ():
            names = {g[0].index: column[g[0].index] for g in self.groups if g[0].index in column}
            uses = Counter(names.values())
            usable[heading] = {i: n for i, n in names.items() if uses[n] == 1 and n not in taken}
        best = max(usable, key=lambda heading: len(parallel & usable[heading].keys()), default="")
        return best, usable.get(best, {})

    def entries(self, names: Names) -> list[dict[str, Any]]:
        """The links, as a network file lists them."""
        return [{**self._entry(group), "name": names.get(group[0].index)} for group in self.groups]

    def _entry(self, group: list[Edge]) -> dict[str, Any]:
        """Channels add up, but not those of opposite directions; the least cost and km hold."""
        channels: Counter[object] = Counter()
        fibres: Counter[object] = Counter()
        for edge in group:
            way = edge.ends if self._directed else None
            channels[way] += edge.channels
            fibres[way] += edge.parallel
        return {
            "ends": group[0].ends,
            "channels": min(MAX_CHANNELS, *channels.values()),
            "cost": min(edge.cost for edge in group),
            "km": min((edge.km for edge in group if edge.km is not None), default=None),
            "risks": [risk for edge in group for risk in edge.risks],
            "ports": group[0].ports,
            "delay": group[0].delay,
            "parallel": max(fibres.values()),
            **group[0].rates,
        }

    def changes(self) -> list[str]:
        groups, changes = self.groups, []
        kept = sum(len({e.ends for e in group}) if self._directed else 1 for group in groups)
        if merged := sum(map(len, groups)) - kept:
            changes.append(f"merged {counted(merged, 'parallel edge')} ({KEEP_APART})")
        if self._loops:
            changes.append(f"left out {counted(self._loops, 'edge')} from a node to itself")
        if uneven := [group for group in groups if _lengths_differ(group)]:
            changes.append(f"kept the least of the differing lengths of {_named(uneven)}")
        return changes

    def one_way(self, *, always: bool) -> str | None:
        """Many graphs are marked directed, yet list every link once. Those get no note."""
        single = [group for group in self.groups if len({e.ends for e in group}) == 1]
        if not (self._directed and single and (always or len(single) < len(self.groups))):
            return None
        verb = "have" if single[1:] else "has"
        return f"{_named(single)} {verb} fibre in one direction only; a link is taken as two-way"


_Key = Callable[[Edge], Hashable]
"""What an edge has in common with its reverse. None if that is not known."""


def _by_name(column: Names) -> _Key:
    uses = Counter(column.values())
    paired = {index: name for index, name in column.items() if uses[name] == 2}
    return lambda edge: paired.get(edge.index)


def _by_details(edge: Edge) -> Hashable:
    return edge.km, frozenset(edge.risks), edge.channels, edge.cost


def _two_way(edges: list[Edge], keys: Sequence[_Key]) -> list[list[Edge]]:
    """Pair the edges between two nodes with their reverses, by each key in turn."""
    if len(edges) == 2 and edges[0].ends != edges[1].ends:
        return [edges]
    pairs: list[list[Edge]] = []
    single = {edge.index: edge for edge in sorted(edges, key=lambda edge: edge.km or 0)}
    for key in keys:
        waiting: dict[Hashable, deque[Edge]] = {}
        for edge in [edge for edge in single.values() if key(edge) is not None]:
            if reverses := waiting.get((edge.ends[::-1], key(edge))):
                pairs.append(
                    [single.pop(i) for i in sorted((reverses.popleft().index, edge.index))]
                )
            else:
                waiting.setdefault((edge.ends, key(edge)), deque()).append(edge)
    return pairs + [[edge] for edge in single.values()]


def _lengths_differ(group: list[Edge]) -> bool:
    lengths = [edge.km for edge in group if edge.km is not None]
    return bool(lengths) and max(lengths) > 1.01 * min(lengths)


def _named(groups: list[list[Edge]]) -> str:
    return some(["-".join(group[0].ends) for group in groups], 3)
