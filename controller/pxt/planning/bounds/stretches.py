"""The simple paths of a few links, and cheapest routes that pay for each such path they contain."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pxt.planning.graph import Graph, Path

Array = NDArray[Any]


class Stretches:
    """Numbered from the links up, each once for both its directions.

    Attributes:
        levels: for one link, two links and so on, the numbers of the stretches of that length.
        sides: for each longer stretch, the two that are one link shorter. Each is given as twice
            its number, plus which of its ends the longer one goes on from.
    """

    def __init__(self, graph: Graph, longest: int, most: float) -> None:
        """It stops short of ``longest`` links where there would be more than ``most`` stretches."""
        paths = list(graph.hops)
        self.levels = [slice(0, len(paths))]
        while len(self.levels) < longest:
            ways = (way for path in paths[self.levels[-1]] for way in (path, path.reversed()))
            longer = [
                Path((*nodes, head), (*links, link))
                for nodes, links in ways
                for link, head in graph.links_at[nodes[-1]].items()
                if head not in nodes and nodes[0] < head
            ]
            if not longer or len(paths) + len(longer) > most:
                break
            self.levels.append(slice(len(paths), len(paths) + len(longer)))
            paths += longer
        self.count = len(paths)
        ways = (way for path in paths for way in (path, path.reversed()))
        way_of = {way: number for number, way in enumerate(ways)}
        self.sides = np.array([way_of.get(_shortened(way), 0) for way in way_of]).reshape(-1, 2)
        self._prepare_search(graph, way_of)

    def _prepare_search(self, graph: Graph, way_of: dict[Path, int]) -> None:
        """A search's state is a route's last links, one fewer than the longest stretch has.

        A route's first hops have shorter states. A hop is the stretch of its state and its link.
        """
        kept = len(self.levels) - 1
        states = [Path((node,), ()) for node in range(graph.size)]
        states += [path for path in way_of if len(path.links) <= kept]
        number = {state: n for n, state in enumerate(states)}
        # The rows of the hops that lead into each state. The last row stands for none.
        into: dict[int, list[int]] = defaultdict(list)
        for path, way in way_of.items():
            into[number[path.part(max(0, len(path.links) - kept))]].append(way)
        none = len(way_of)
        self._into = _padded([into[state] for state in range(len(states))], none)
        self._from = np.array([*(number[_shortened(path)] for path in way_of), 0])
        self._rest = np.array([way_of.get(path.part(1), none) for path in way_of])
        self._at = np.array([state.nodes[-1] for state in states])

    def cheapest(self, prices: Array, sources: Array, targets: Array) -> tuple[Array, Array]:
        """Bellman-Ford for many searches at once, each with a column of ``prices`` above 0.

        Returns what each route pays, and how often it contains each stretch. A route may come back
        to a node after more links than a stretch has, which only makes it cheaper.
        """
        searches = np.arange(len(sources))
        hops = np.zeros((2 * self.count + 1, len(sources)), prices.dtype)
        hops[:-1] = prices.repeat(2, axis=0)
        for level in self.levels[1:]:
            ways = slice(2 * level.start, 2 * level.stop)
            hops[ways] += hops[self._rest[ways]]
        hops[-1] = np.inf
        paid = np.full((len(self._at), len(sources)), np.inf, prices.dtype)
        paid[sources, searches] = 0
        choices = [(self._from[ways], hops[ways]) for ways in self._into.T]
        while True:
            before = paid.copy()
            for earlier, price in choices:
                np.minimum(paid, paid[earlier] + price, out=paid)
            if np.array_equal(before, paid):
                break
        arrived = np.where(self._at[:, None] == targets, paid, np.inf)
        state, total = arrived.argmin(axis=0), arrived.min(axis=0)
        used = np.zeros(hops.shape, prices.dtype)
        searches = searches[total < np.inf]
        state = state[searches]
        while len(searches):
            ways, column = self._into[state], searches[:, None]
            best = (paid[self._from[ways], column] + hops[ways, column]).argmin(axis=1)
            way = ways[np.arange(len(best)), best]
            used[way, searches] += 1
            state = self._from[way]
            going = paid[state, searches] > 0
            state, searches = state[going], searches[going]
        for level in self.levels[:0:-1]:
            ways = slice(2 * level.start, 2 * level.stop)
            add_rows(used, self._rest[ways], used[ways].copy())
        return total, used[:-1:2] + used[1::2]


def add_rows(into: Array, rows: Array, values: Array) -> None:
    """``into[rows] += values``, also where a row is named twice."""
    places = np.nonzero(values)
    np.add.at(into, (rows[places[0]], places[1]), values[places])


def _shortened(path: Path) -> Path:
    """Without its last link."""
    return Path(path.nodes[:-1], path.links[:-1])


def _padded(rows: list[list[int]], filler: int) -> Array:
    width = max(map(len, rows))
    return np.array([row + [filler] * (width - len(row)) for row in rows])
