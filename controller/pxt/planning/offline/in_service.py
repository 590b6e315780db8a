"""Re-optimise the protection of a network that is carrying traffic."""

from __future__ import annotations

from collections.abc import Callable, Collection
from itertools import chain, count
from random import Random

from pxt.model import Channel, LinkId, Plan, link_label, scheme_of, trails
from pxt.planning.causes import NoRoom
from pxt.planning.offline.annealing.annealer import Annealer
from pxt.planning.offline.problem import Problem, overflow

SWEEPS = 20
"""Moves for each span in the first cooling. The time left is unknown, so each is twice the last."""


def cheaper_protection(
    plan: Plan,
    *,
    pinned: Collection[str] = frozenset(),
    avoid: Collection[LinkId] = frozenset(),
    out_of_time: Callable[[], bool],
    seed: int = 0,
) -> Plan:
    """Find cheaper protection that can be installed while the present one is still in place.

    Working routes stay. So does each trail that protects a ``pinned`` demand or crosses a link in
    ``avoid``. Every route that changes is on channels that ``plan`` does not use. Returns ``plan``
    itself if nothing cheaper turns up, or if its scheme does not choose routes to share.

    Raises:
        NoRoom: a link cannot hold the old and the new channels together.
    """
    if not scheme_of(plan.options).seeks_sharing:
        return plan
    problem = idle_protection(plan, pinned, avoid)
    if not problem.start:
        return plan
    annealer = Annealer(problem, problem.start, Random(seed))
    steps = chain.from_iterable(annealer.cooling(SWEEPS << doublings) for doublings in count())
    while not out_of_time():
        next(steps)
    if annealer.best is problem.start:
        return plan

    result = problem.to_plan(annealer.best, reserved=channels_of(plan))
    if beyond := overflow(result):
        link, number = beyond
        raise NoRoom(
            f"link {link_label(link)} has {plan.network.links_by_id[link].channels} channels, and "
            f"would need {number} to hold the old and the new protection together"
        )
    return result


def idle_protection(plan: Plan, pinned: Collection[str], avoid: Collection[LinkId]) -> Problem:
    """The spans of all trails that protect no ``pinned`` demand and cross no link in ``avoid``."""
    held = {
        hop
        for demand in plan.demands
        for span in demand.spans
        if span.protection
        for hop in span.protection.hops
        if demand.id in pinned or hop[0] in avoid
    }
    return Problem(plan, protection_only=True, fixed=_spans_on_trails(plan, held), avoid=avoid)


def channels_of(plan: Plan) -> set[Channel]:
    routes = (*(demand.working for demand in plan.demands), *plan.protection_routes())
    return {hop for route in routes for hop in route.hops}


def _spans_on_trails(plan: Plan, channels: set[Channel]) -> set[tuple[str, int]]:
    """The spans protected by any trail that has one of the channels."""
    whole: set[Channel] = set()
    for trail in trails(plan):
        if not channels.isdisjoint(trail.route.hops):
            whole.update(trail.route.hops)
    return {
        (demand.id, position)
        for demand in plan.demands
        for position, span in enumerate(demand.spans)
        if span.protection and span.protection.hops[0] in whole
    }
