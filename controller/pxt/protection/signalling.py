"""A model of the signalling by which optical nodes make a protection switch.

A controller writes to all switches at once, which hides what the paper is about: the time that
nodes take to hear of a fault, and to make their cross-connects.
"""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import accumulate
from typing import Literal, NamedTuple

from pxt.model import LinkId, Route, RoutedDemand

Handshake = Literal["in-turn", "overlapped"]

Busy = dict[str, list[float]]
"""For each node, a heap of the times at which its cross-connects in progress are done."""


class Switchover(NamedTuple):
    """A span that goes over to its protection route, and the nodes that must switch for that."""

    demand: RoutedDemand
    working: Route
    protection: Route
    switching: Container[str]


@dataclass(frozen=True)
class Signalling:
    """An end learns of a fault when its light stops. The first to learn sends a request along the
    protection route. Times may be in any one unit.

    Attributes:
        delay: what a node takes to make one cross-connect.
        handshake: ``in-turn``: a node that must switch does so before it passes the request on.
            ``overlapped``, as in RFC 9270 section 4: every node confirms the request and passes it
            on at once, and switches when the next node's confirmation arrives.
        at_once: how many cross-connects a node makes at the same time, or None for any number.
        travel: the time along each link. A link that is left out takes none.
    """

    delay: float
    handshake: Handshake = "in-turn"
    at_once: int | None = None
    travel: Mapping[LinkId, float] = field(default_factory=dict)

    @property
    def words(self) -> list[str]:
        """How the model differs from the default."""
        plural = "s" * (self.at_once != 1)
        queue = [f"{self.at_once} cross-connect{plural} at once"] if self.at_once else []
        return ["overlapped handshake"] * (self.handshake == "overlapped") + queue

    def switch_times(
        self,
        switchovers: Sequence[Switchover],
        broken: Container[LinkId],
        *,
        sends_on_both: bool,
        now: float = 0,
        busy: Busy | None = None,
    ) -> list[dict[str, float]]:
        """For each switchover, when each of its nodes has switched, after a fault at ``now``.

        A node takes cross-connects as they become due, and of equals the highest priority first.
        Under 1+1 (``sends_on_both``) there is no request, and each end switches by itself.
        ``busy`` carries the nodes' work over from one call to the next.
        """
        busy = {} if busy is None else busy
        in_turn = self.handshake == "in-turn" and not sends_on_both
        turns = [self._turns(one, broken, sends_on_both) for one in switchovers]
        times: list[dict[str, float]] = [{} for _ in switchovers]
        queue: list[tuple[float, int, str, int, int, float]] = []

        def enqueue(number: int, turn: int, held_up: float) -> None:
            demand, due = switchovers[number].demand, turns[number][turn][1] + held_up
            # Rounded, so that ties fall the same way in every unit of time.
            heappush(queue, (float(f"{due:.9g}"), -demand.priority, demand.id, number, turn, due))

        for number, own in enumerate(turns):
            for turn in range(1 if in_turn else len(own)):
                enqueue(number, turn, 0)
        while queue:
            *_, number, turn, due = heappop(queue)
            node, earliest = turns[number][turn]
            done = now + due + self.delay
            if self.at_once:
                working_on = busy.setdefault(node, [])
                if len(working_on) == self.at_once:
                    done = max(done, heappop(working_on) + self.delay)
                heappush(working_on, done)
            times[number][node] = done
            if in_turn and turn + 1 < len(turns[number]):
                enqueue(number, turn + 1, done - now - earliest)
        return times

    def _turns(
        self, switchover: Switchover, broken: Container[LinkId], sends_on_both: bool
    ) -> list[tuple[str, float]]:
        """The nodes that switch, each with its start time if cross-connects took no time."""
        _, working, protection, switching = switchover
        steps = [self.travel.get(link, 0) for link in working.links]
        cuts = [i for i, link in enumerate(working.links) if link in broken]
        learns = (sum(steps[: cuts[0]]), sum(steps[cuts[-1] + 1 :])) if cuts else (0, 0)
        if sends_on_both:
            return [(working.nodes[side], learns[side]) for side in (0, -1)]
        way = -1 if learns[1] < learns[0] else 1
        hops = [self.travel.get(link, 0) for link in protection.links[::way]]
        asked, found = accumulate(hops, initial=min(learns)), dict[str, float]()
        for node, time, onward in zip(protection.nodes[::way], asked, [*hops, 0]):
            if node in switching:
                found.setdefault(node, time + 2 * onward * (self.handshake == "overlapped"))
        return list(found.items())
