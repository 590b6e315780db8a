"""How often demands can be probed without starving the switches.

A userspace switch spends far more on waking up than on forwarding a frame. So the cost of a round
of probes is the number of wake-ups, and frames that follow one route from one source share them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from pxt.drills.observation import FINEST, USUAL
from pxt.model import RoutedDemand

COARSEST = 10.0
"""In ms. A sweep goes from the finest interval towards this one if that saves many rounds."""
FEW_ROUNDS, MANY_ROUNDS = 4, 12
SHARE, _BACKGROUND_SHARE = 0.25, 0.03
"""Shares of processor time, for timed and for other probes. Their load lengthens an outage."""
_FRAME_COST = 0.08
"""What one more frame in a batch costs, as a share of a wake-up."""

Demands = Sequence[RoutedDemand]


def wakeups(routes: Iterable[tuple[str, ...]]) -> int:
    return len({route[: i + 1] for route in routes for i in range(len(route))})


@dataclass(frozen=True)
class Pacing:
    """What probes cost on this machine.

    Attributes:
        wake_ms: the processor time that it takes to wake up a switch and forward one frame.
        brief: a demand's probes are thinned out as soon as they take its protection route.
        share: what the timed demands may take of the machine.
    """

    wake_ms: float
    cores: int
    brief: bool = False
    share: float = SHARE

    def interval(self, timed: Demands) -> float:
        """The shortest interval for these demands together, in ms."""
        return max(FINEST, math.ceil(4 * self.load(timed, 1) / self.share) / 4)

    def staggered(self, timed: Demands, share: float) -> float:
        """The same, if each working route has its probes at a moment of its own."""
        return sum(self.load(group, 1) for group in by_route(timed)) / share

    def load(self, demands: Demands, interval: float) -> float:
        """The share of the machine that probing these demands so often takes."""
        woken = self.wake_ms * wakeups(self._routes(demands)) / (interval * self.cores)
        return woken + self.least_load(demands, interval)

    def least_load(self, demands: Demands, interval: float) -> float:
        """The probes' load without wake-ups, as when the switches are too busy to sleep."""
        frames = sum(map(len, self._routes(demands)))
        return self.wake_ms * _FRAME_COST * frames / (interval * self.cores)

    def background(self, others: Demands) -> float:
        """The interval for the demands that are not timed: at most 20 frames a second each."""
        wakes = sum(2 * len(demand.working.nodes) for demand in others)
        return max(50, self.wake_ms * wakes / (_BACKGROUND_SHARE * self.cores))

    def rounds(self, demands: Demands, interval: float | None = None) -> list[list[RoutedDemand]]:
        """Divide demands into shares that can each be timed at this interval, or a fitting one."""
        if interval is None:
            for interval in FINEST, 2, 3, 4, USUAL:
                if len(shares := self.rounds(demands, interval)) <= FEW_ROUNDS:
                    return shares
            return shares if len(shares) <= MANY_ROUNDS else self.rounds(demands, COARSEST)
        # Neighbours in this order have the most wake-ups in common.
        left, shares = sorted(demands, key=lambda demand: demand.working.nodes), []
        while left:
            shares.append(self.sample(left, max(interval, FINEST)))
            left = left[len(shares[-1]) :]
        return shares

    def sample(self, demands: Demands, interval: float, least: int = 1) -> list[RoutedDemand]:
        """As many of the first demands as can be timed together so often."""
        count = least
        while count < len(demands) and self.interval(demands[: count + 1]) <= interval:
            count += 1
        return list(demands[:count])

    def _routes(self, demands: Demands) -> Iterator[tuple[str, ...]]:
        """The longest way that each demand's probes keep going, in both directions."""
        for demand in demands:
            longest = nodes = demand.working.nodes
            for working, protection in () if self.brief else demand.spans:
                if protection:
                    start, end = (nodes.index(working.nodes[side]) for side in (0, -1))
                    detoured = nodes[:start] + protection.nodes + nodes[end + 1 :]
                    longest = max(longest, detoured, key=len)
            yield from (longest, longest[::-1])


def by_route(demands: Demands) -> list[list[RoutedDemand]]:
    groups: dict[tuple[str, ...], list[RoutedDemand]] = {}
    for demand in demands:
        nodes = demand.working.nodes
        groups.setdefault(min(nodes, nodes[::-1]), []).append(demand)
    return list(groups.values())
