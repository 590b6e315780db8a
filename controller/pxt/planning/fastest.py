"""The least restoration time that a network allows a demand, and the routes that have it.

Times are held as km: those of a span's working and protection route together.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import lru_cache
from math import inf
from typing import NamedTuple

from pxt.model import RoutedDemand
from pxt.model.limits import ROUNDING_KM, allowance_km, modelled_ms
from pxt.planning.graph import Graph, Path
from pxt.planning.shortest_paths import distances, shortest_path
from pxt.planning.working import disjoint_pair, paths_in_order, without

NONE_CLOSED: frozenset[int] = frozenset()


class Least(NamedTuple):
    """The km of the slowest span, and working paths that have no more. Without any, it is inf."""

    km: float
    workings: list[Path]


class Fastest:
    """All its routes are within the reach. It knows nothing of channels."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        search = self._by_link if graph.options.scope == "link" else self._by_path
        self.between: Callable[[int, int, frozenset[int]], Least] = lru_cache(maxsize=4096)(search)
        """For a source, a target, and the links that are closed."""

    def of_span(self, span: Path, closed: Collection[int] = (), most: float = inf) -> float:
        """The km of a span and its shortest protection route; inf if that is over ``most``."""
        graph = self._graph
        return graph.path_km(span) + graph.least_km(graph.request(span, closed, most))

    def allows(self, working: Path, closed: Collection[int], allowance: float) -> bool:
        """Whether a working path could be protected in time. A hop with no detour is excused."""
        if self._graph.options.scope == "path":
            return self.of_span(working, closed, allowance) < inf
        times = (self.of_span(hop, closed) for hop in self._graph.spans(working))
        return all(km <= allowance or km == inf for km in times)

    def beside(self, partner: Path, closed: Collection[int], allowance: float) -> list[Path]:
        """The cheapest path that ``partner`` could protect in time, if there is one."""
        graph = self._graph
        request = graph.request(partner, closed, allowance)
        source, target, _, conflicts, _, _ = request
        found = shortest_path(
            lambda node: [move for move in graph.moves[node] if not move[5] & conflicts],
            source,
            target,
            [0] * graph.size,
            graph.reach_of(request),
        )
        return [Path.along(source, found[1])] if found else []

    def noted(self, lane: RoutedDemand) -> RoutedDemand:
        """The demand, with a note if and only if it misses its limit."""
        graph, options, note = self._graph, self._graph.options, None
        limit = lane.max_restoration or options.max_restoration
        km = lane.restoration_km(graph.lengths) if limit and graph.lengths else None
        if km is not None and km > allowance_km(lane.max_restoration, options) + ROUNDING_KM:
            source, target = graph.nodes(lane.ends)
            least = min(km, self.between(source, target, NONE_CLOSED).km)
            note = (
                f"over the limit of {limit:g} ms: the least possible is "
                f"{round(modelled_ms(least, options), 3):g} ms (modelled)"
            )
            if km > least + 10 * ROUNDING_KM:
                note += ", on routes that were not available"
        return lane if note == lane.note else replace(lane, note=note)

    def _by_path(self, source: int, target: int, closed: frozenset[int]) -> Least:
        graph = self._graph
        pair = disjoint_pair(graph, source, target, closed, by_km=True)
        floor = sum(map(graph.path_km, pair))
        if not pair or floor > 2 * graph.reach:
            return Least(inf, [])
        best = Least(inf, [])
        if graph.path_km(pair[0]) <= graph.reach and (km := self.of_span(pair[0], closed)) < inf:
            best = Least(km, [path for path in pair if graph.path_km(path) <= graph.reach])
        if best.km <= floor + ROUNDING_KM:
            return best
        # That pair shares a risk or is out of reach, and no fast method is known for those cases.
        # The shorter route of a better pair is under half as long as the best so far.
        moves = without(graph.moves_by_km, closed)
        left = distances(moves, graph.size, target) if closed else graph.km_to(target)

        def may_finish(node: int, _hops: int, km: float) -> bool:
            return km + left[node] <= min(graph.reach, best.km / 2)

        for path in paths_in_order(moves, source, target, left, may_finish):
            if (km := self.of_span(path, closed, best.km)) < best.km:
                best = Least(km, [path])
        return best

    def _by_link(self, source: int, target: int, closed: frozenset[int]) -> Least:
        """The path whose slowest hop is fastest, over hops with no detour only if it must."""
        graph = self._graph
        times = [self.of_span(hop, closed) for hop in graph.hops]

        def path_within(most: float, excused: bool) -> Path | None:
            slow = (n for n, km in enumerate(times) if km > most and not (excused and km == inf))
            moves = without(graph.moves_by_km, closed.union(slow))
            found = shortest_path(moves, source, target, graph.km_to(target))
            if not found or found[0] > graph.reach:
                return None
            return Path.along(source, found[1])

        for excused in False, True:
            best, untried = Least(inf, []), sorted({0, *times} - {inf})
            while untried:
                middle = len(untried) // 2
                if path := path_within(untried[middle], excused):
                    best, untried = Least(untried[middle], [path]), untried[:middle]
                else:
                    untried = untried[middle + 1 :]
            if best.workings:
                break
        return best
