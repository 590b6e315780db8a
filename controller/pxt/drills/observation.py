"""Which demands are timed around a step, and what their probes saw."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pxt.drills.outage import Reading
from pxt.model import LinkId, RoutedDemand

FINEST, USUAL = 1.0, 5.0
"""Intervals between probes, in ms."""


@dataclass
class Observation:
    """What the probes saw around one action."""

    began: float
    """When the action began, in seconds since 1970."""
    intervals: dict[str, float]
    """The ms between the probes of each demand."""
    readings: dict[str, Reading]
    misdelivered: int
    looping: bool
    duplicates: int = 0
    flooded: Counter[Any] = field(default_factory=Counter)
    """For each stream, the frames that reached another host port than their target's."""
    congested: frozenset[str] = frozenset()
    """The nodes that dropped frames under the hosts' own traffic."""
    lossy: frozenset[LinkId] = frozenset()
    """The links that were made to drop a share of their frames."""

    @property
    def carrying(self) -> frozenset[str]:
        """The demands that had traffic at the end."""
        return frozenset(name for name, reading in self.readings.items() if reading.carried_after)

    def add(self, other: Observation) -> None:
        """Count what went wrong in another run as this one's."""
        self.misdelivered += other.misdelivered
        self.looping |= other.looping
        self.duplicates += other.duplicates
        self.flooded += other.flooded

    def may_lose(self, demand: RoutedDemand) -> bool:
        """Whether congestion or a degraded link may have cost it frames at any time."""
        routes = (route for span in demand.spans for route in span if route)
        return bool(self.congested or self.lossy) and not all(
            self.congested.isdisjoint(r.nodes) and self.lossy.isdisjoint(r.links) for r in routes
        )


class Timing(NamedTuple):
    """Which demands to time, and how many ms apart. All others get a frame now and then.

    The ``coarse`` ones take turns, route by route, and so never hold up the ``fine`` ones for long.
    """

    fine: Sequence[RoutedDemand] = ()
    interval: float = USUAL
    coarse: Sequence[RoutedDemand] = ()
    coarse_interval: float = 0

    @property
    def demands(self) -> list[RoutedDemand]:
        return [*self.fine, *self.coarse]
