"""The outage that the modelled delays alone would give.

Switching itself takes the plan's ``switching_time``, which by default is none.

Take one direction of a demand, and count time from the cut. Light takes ``x`` from the source to
the cut link, ``l`` along it, ``y`` from there to the far end, and ``p`` along the protection route.
The last frame to get through was sent at ``-(x + l)`` and arrives at ``y``. If the first one on the
protection route is sent at ``s``, then::

    outage = max(s + p - y, s + x + l)

The first is the receiver's wait, and the second is the time's worth of frames that were lost.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Set
from functools import cached_property

from pxt.model import LinkId, Plan, Route, RoutedDemand, scheme_of
from pxt.model.trails import CrossConnects, joints
from pxt.protection.reroute import Rerouter
from pxt.protection.signalling import Signalling
from pxt_lab.scenario.delays import control_delays, link_delays
from pxt_lab.scenario.settings import Settings


class Predictor:
    """For cuts of demands that are on their working routes. Times are in ms."""

    def __init__(self, plan: Plan, settings: Settings, control: dict[str, float] | None = None):
        self.plan, self._settings, self._scheme = plan, settings, scheme_of(plan.options)
        self._own = plan.options.switching_time
        self._travel = link_delays(plan.network, settings.propagation)
        self._control = control or control_delays(plan.network, settings)
        self._signalling = Signalling(
            settings.cross_connect_delay,
            self._travel if settings.propagation and settings.is_signalled else {},
            in_turn=not self._scheme.sends_on_both,
        )

    def over_all_cuts(self) -> Iterator[float]:
        """Of each demand, for each link of its working route."""
        for demand in self.plan.demands:
            found = (self.outage(demand, {link}) for link in demand.working.links)
            yield from (ms for ms in found if ms is not None)

    def outage(
        self, demand: RoutedDemand, cut: Set[LinkId], controller: bool = True
    ) -> float | None:
        """In the worse direction. None unless one span is hit, and has a whole route to go to."""
        hit = [span for span in demand.spans if not cut.isdisjoint(span.working.links)]
        if len(hit) != 1 or not (controller or self._settings.mode == "switch"):
            return None
        working, protection = hit[0]
        if not self._scheme.reserves:
            protection = self._rerouter.instead_of(working, set(cut), demand.max_restoration)
            self._rerouter.free(protection.hops if protection else ())
        if not protection or not cut.isdisjoint(protection.links):
            return None
        switched = self._switch_times(working, protection, cut) if controller else None
        return max(self._one_way(working, protection, cut, switched, way) for way in (1, -1))

    def _switch_times(self, working: Route, spare: Route, cut: Set[LinkId]) -> dict[str, float]:
        nodes = {spare.nodes[0], spare.nodes[-1]}
        nodes.update(node for node, a, b in joints(spare) if self._trails.peer(node, a) != b)
        links = [link for link in working.links if link in cut]
        # Of a failed node's links, only the far ends are there to report.
        ends = [node for link in links for node in link if sum(node in k for k in cut) == 1]
        heard = self._own + self._settings.hold_off
        heard += min(self._control[node] for node in ends or links[0])
        times = dict.fromkeys(nodes, 0.0)
        if self._settings.is_signalled:
            times = self._signalling.switch_times(working, spare, nodes, cut)
        return {node: heard + ms + self._control[node] for node, ms in times.items()}

    def _one_way(
        self,
        working: Route,
        spare: Route,
        cut: Set[LinkId],
        switched: dict[str, float] | None,
        way: int,
    ) -> float:
        links, nodes = working.links[::way], spare.nodes[::way]
        steps = [self._travel[link] for link in links]
        cuts = [i for i, link in enumerate(links) if link in cut]
        x, y, whole = sum(steps[: cuts[0]]), sum(steps[cuts[-1] + 1 :]), sum(steps)
        reach = [0, *itertools.accumulate(self._travel[link] for link in spare.links[::way])]
        turned = self._own + x
        if switched is None:
            start = turned
        elif self._scheme.sends_on_both:
            # The far end turns to frames that are under way already. Some it may have had.
            y = min(y, switched[nodes[-1]])
            start = max(switched[nodes[-1]] - reach[-1], y - whole)
        else:
            start = max(switched[n] - ms for n, ms in zip(nodes, reach) if n in switched)
        if self._settings.mode == "switch" and start >= turned:
            # Frames are turned back at the cut, and take x to reach the protection route. Those on
            # the way back are overtaken when the controller switches the source.
            overtaken = 2 * x * (switched is not None)
            return self._own + max(x + reach[-1] - y, overtaken + whole - x - y)
        return max(start + reach[-1] - y, start + whole - y)

    @cached_property
    def _rerouter(self) -> Rerouter:
        return Rerouter(self.plan.network, self.plan.options)

    @cached_property
    def _trails(self) -> CrossConnects:
        return CrossConnects(self.plan.protection_routes())
