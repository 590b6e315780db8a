"""A model of the signalling by which optical nodes make a protection switch.

A controller writes to all switches at once, which hides what the paper is about: each node that
has to switch delays those after it.
"""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import dataclass

from pxt.model import LinkId, Route


@dataclass(frozen=True)
class Signalling:
    """Times may be in any one unit.

    Attributes:
        delay: what one node takes to make its cross-connects.
        travel: the time along each link. A link that is left out takes none.
        in_turn: False if each end switches by itself, as under 1+1.
    """

    delay: float
    travel: Mapping[LinkId, float]
    in_turn: bool = True

    def switch_times(
        self,
        working: Route,
        protection: Route,
        switching: Container[str],
        broken: Container[LinkId],
    ) -> dict[str, float]:
        """When each node that must switch has done so, counted from the fault.

        An end learns of the fault when its light stops. The first to learn switches, and sends a
        request along the protection route. Other nodes pass that on at once, unless they must
        switch first.
        """
        steps = [self.travel.get(link, 0) for link in working.links]
        cuts = [i for i, link in enumerate(working.links) if link in broken]
        learns = (sum(steps[: cuts[0]]), sum(steps[cuts[-1] + 1 :])) if cuts else (0, 0)
        if not self.in_turn:
            return {working.nodes[side]: learns[side] + self.delay for side in (0, -1)}
        way = -1 if learns[1] < learns[0] else 1
        time, times = min(learns), {}
        steps = [0, *(self.travel.get(link, 0) for link in protection.links[::way])]
        for node, step in zip(protection.nodes[::way], steps):
            time += step
            if node in switching and node not in times:
                time += self.delay
                times[node] = time
        return times
