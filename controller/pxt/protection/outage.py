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

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from pxt.model import LinkId, Plan, RoutedDemand, scheme_of
from pxt.protection.reroute import Rerouter
from pxt.protection.signalling import Signalling, Switchover


@dataclass(frozen=True)
class Delays:
    """All that is modelled, in ms. A link or node that is left out takes no time.

    Attributes:
        signalling: None if all nodes switch at once on the controller's order.
        travel: what frames take along each link.
        control: between each node and the controller, each way.
        in_switches: whether switches turn frames back at the cut before the controller acts.
        controller: whether one is running.
    """

    signalling: Signalling | None = None
    travel: Mapping[LinkId, float] = field(default_factory=dict)
    control: Mapping[str, float] = field(default_factory=dict)
    hold_off: float = 0
    in_switches: bool = False
    controller: bool = True


class Outage(NamedTuple):
    """``ms`` is that of the worse direction. Each node that switches makes one cross-connect."""

    ms: float
    cross_connects: int


def modelled_outages(
    plan: Plan,
    cuts: Iterable[Set[LinkId]],
    delays: Delays,
    demands: Iterable[RoutedDemand] | None = None,
) -> Iterator[dict[str, Outage]]:
    """For each cut, the outage of each demand that has one span hit, and a whole route to go to.

    ``demands`` are those that are on their working routes: by default, all.
    """
    scheme, trails = scheme_of(plan.options), plan.cross_connects
    rerouter = None if scheme.reserves else Rerouter(plan.network, plan.options)
    demands = plan.demands if demands is None else list(demands)
    for cut in cuts:
        switchovers, hit_once = [], set()
        for demand in demands if delays.controller or delays.in_switches else ():
            hit = [span for span in demand.spans if not cut.isdisjoint(span.working.links)]
            if len(hit) == 1:
                hit_once.add(demand.id)
            for working, spare in hit:
                if rerouter:
                    spare = rerouter.instead_of(working, set(cut), demand.max_restoration)
                    rerouter.free(spare.hops if spare else ())
                if spare and cut.isdisjoint(spare.links):
                    switchovers.append(Switchover(demand, working, spare, trails.switching(spare)))
        signalling = delays.signalling or Signalling(0)
        times = signalling.switch_times(switchovers, cut, sends_on_both=scheme.sends_on_both)
        yield {
            one.demand.id: Outage(
                max(_one_way(plan, one, cut, delays, signalled, way) for way in (1, -1)),
                len(signalled),
            )
            for one, signalled in zip(switchovers, times)
            if one.demand.id in hit_once
        }


def _heard(one: Switchover, cut: Set[LinkId], delays: Delays) -> float:
    """When the controller acts on the cut."""
    links = [link for link in one.working.links if link in cut]
    # When a node fails, only its neighbours can report its links.
    pairs = {link[:2] for link in cut}
    ends = [node for link in links for node in link[:2] if sum(node in p for p in pairs) == 1]
    return delays.hold_off + min(delays.control.get(node, 0) for node in ends or links[0][:2])


def _one_way(
    plan: Plan,
    one: Switchover,
    cut: Set[LinkId],
    delays: Delays,
    signalled: Mapping[str, float],
    way: int,
) -> float:
    own = plan.options.switching_time
    links, nodes = one.working.links[::way], one.protection.nodes[::way]
    steps = [delays.travel.get(link, 0) for link in links]
    cuts = [i for i, link in enumerate(links) if link in cut]
    x, y, whole = sum(steps[: cuts[0]]), sum(steps[cuts[-1] + 1 :]), sum(steps)
    reach = [0, *accumulate(delays.travel.get(link, 0) for link in one.protection.links[::way])]
    heard = own + _heard(one, cut, delays)
    switched = {node: heard + ms + delays.control.get(node, 0) for node, ms in signalled.items()}
    turned = own + x
    if not delays.controller:
        start = turned
    elif scheme_of(plan.options).sends_on_both:
        # The far end switches to the copy that is already under way, and may get duplicates.
        y = min(y, switched[nodes[-1]])
        start = max(switched[nodes[-1]] - reach[-1], y - whole)
    else:
        start = max(switched[n] - ms for n, ms in zip(nodes, reach) if n in switched)
    if delays.in_switches and start >= turned:
        # Frames are turned back at the cut, and take x to reach the protection route. Those on
        # the way back are overtaken when the controller switches the source.
        overtaken = 2 * x * delays.controller
        return own + max(x + reach[-1] - y, overtaken + whole - x - y)
    return max(start + reach[-1] - y, start + whole - y)
