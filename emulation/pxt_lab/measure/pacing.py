"""How often demands can be probed without starving the switches.

A userspace switch spends far more on waking up than on forwarding a frame. So the cost of a round
of probes is the number of wake-ups, and frames that follow one route from one source share them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

from pxt.model import RoutedDemand

FINEST, USUAL, COARSEST = 1.0, 5.0, 10.0
"""Intervals in ms. A sweep goes from the usual to the coarsest if that saves many rounds."""
FEW_ROUNDS = 4
_TIMED_SHARE, _BACKGROUND_SHARE = 0.4, 0.05
"""Of the machine's processor time."""
_FRAME_COST = 0.08
"""What one more frame in a batch costs, as a share of a wake-up."""


def _routes(demand: RoutedDemand) -> Iterator[tuple[str, ...]]:
    """The longest way that the demand's frames go after one failure, in both directions."""
    nodes = demand.working.nodes
    longest = nodes
    for working, protection in demand.spans:
        if protection:
            start, end = (nodes.index(working.nodes[side]) for side in (0, -1))
            longest = max(longest, nodes[:start] + protection.nodes + nodes[end + 1 :], key=len)
    yield from (longest, longest[::-1])


def wakeups(routes: Iterable[tuple[str, ...]]) -> int:
    return len({route[: i + 1] for route in routes for i in range(len(route))})


class Pacing:
    """``wake_ms`` is the processor time that a switch takes to wake up and forward one frame."""

    def __init__(self, wake_ms: float, cores: int) -> None:
        self._wake_ms = wake_ms
        self._cores = cores

    def interval(self, timed: Sequence[RoutedDemand]) -> float:
        """The shortest interval for these demands together, in ms."""
        return max(FINEST, math.ceil(2 * self._cost(timed) / (_TIMED_SHARE * self._cores)) / 2)

    def background_rate(self, others: Sequence[RoutedDemand]) -> float:
        """Frames a millisecond for the demands that are not timed: up to 20 a second each."""
        hops = sum(len(demand.working.nodes) for demand in others) / max(1, len(others))
        affordable = _BACKGROUND_SHARE * self._cores / (self._wake_ms * max(1, hops))
        return min(affordable, len(others) / 25)

    def rounds(
        self, demands: Sequence[RoutedDemand], interval: float | None = None
    ) -> list[list[RoutedDemand]]:
        """Divide demands into shares that can each be timed at this interval, or a fitting one."""
        if interval is None:
            usual = self.rounds(demands, USUAL)
            return usual if len(usual) <= FEW_ROUNDS else self.rounds(demands, COARSEST)
        for count in range(1, len(demands)):
            # A switch works through its rules in order, so each share has early and late ones.
            shares = [list(demands[i::count]) for i in range(count)]
            if all(self.interval(share) <= max(interval, FINEST) for share in shares):
                return shares
        return [[demand] for demand in demands]

    def sample(self, demands: Sequence[RoutedDemand], interval: float | None) -> list[RoutedDemand]:
        """As many of the first demands as can be timed together, with time to spare."""
        count, limit = 1, (interval or USUAL) / 2
        while count < len(demands) and self.interval(demands[: count + 1]) <= limit:
            count += 1
        return list(demands[:count])

    def _cost(self, demands: Sequence[RoutedDemand]) -> float:
        routes = [route for demand in demands for route in _routes(demand)]
        return self._wake_ms * (wakeups(routes) + _FRAME_COST * sum(map(len, routes)))
