"""From a file's edges to links: two directions, parallel edges and amplifier sites become one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from pxt.model import MAX_CHANNELS, Link, LinkId, link_id
from pxt.model.words import counted, some


def is_both_ways(ends: Collection[tuple[Any, Any]]) -> bool:
    """Whether most pairs of nodes have an edge in each direction."""
    arcs = {(a, b) for a, b in ends if a != b}
    paired = sum((b, a) in arcs for a, b in arcs) // 2
    return 2 * paired > len(arcs) - paired


def through(edges: Sequence[Link], nodes: Sequence[str], sites: Collection[str]) -> list[Link]:
    """Follow directed edges from each node across the ``sites``, which have two neighbours each."""
    onward: dict[str, list[Link]] = {}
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
    """Groups edges by their two ends. In a directed graph, an edge each way spells one link."""

    def __init__(self, edges: Sequence[Link], directed: bool) -> None:
        self._directed = directed
        self._groups: dict[LinkId, list[Link]] = {}
        self._loops = 0
        for edge in edges:
            if edge.ends[0] == edge.ends[1]:
                self._loops += 1
            else:
                self._groups.setdefault(link_id(*edge.ends), []).append(edge)

    def entries(self) -> list[dict[str, Any]]:
        """The links, as a network file lists them."""
        return list(map(self._entry, self._groups.values()))

    def _entry(self, group: list[Link]) -> dict[str, Any]:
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
        }

    def changes(self) -> list[str]:
        groups, changes = self._groups.values(), []
        kept = sum(len({e.ends for e in group}) if self._directed else 1 for group in groups)
        if merged := sum(map(len, groups)) - kept:
            changes.append(f"merged {counted(merged, 'parallel edge')}")
        if self._loops:
            changes.append(f"left out {counted(self._loops, 'edge')} from a node to itself")
        if uneven := [group for group in groups if _lengths_differ(group)]:
            changes.append(f"kept the least of the differing lengths of {_named(uneven)}")
        return changes

    def one_way(self, *, always: bool) -> str | None:
        """Many graphs are marked directed, yet list every link once. Those get no note."""
        single = [group for group in self._groups.values() if len({e.ends for e in group}) == 1]
        if not (self._directed and single and (always or len(single) < len(self._groups))):
            return None
        verb = "have" if single[1:] else "has"
        return f"{_named(single)} {verb} fibre in one direction only; a link is taken as two-way"


def _lengths_differ(group: list[Link]) -> bool:
    lengths = [edge.km for edge in group if edge.km is not None]
    return bool(lengths) and max(lengths) > 1.01 * min(lengths)


def _named(groups: list[list[Link]]) -> str:
    return some(["-".join(group[0].ends) for group in groups], 3)
