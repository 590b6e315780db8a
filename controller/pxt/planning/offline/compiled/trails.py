"""Spare channels and the routes on them, as in ``planning/spare.py``, but in arrays.

Channel ``c`` has the ends ``2 * c`` and ``2 * c + 1``, so ``end ^ 1`` is the far end. The ends at
node ``n`` are on two circular lists: the loose ones on that which starts at ``2 * n``, and the
cross-connected ones on that which starts at ``2 * n + 1``. So the first channel is number
``nodes``. Costs are in mean link costs.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from pxt.planning.offline.compiled.arrays import Array, compiled, records

HOP, JOINING = 0.002, 0.15
"""The energy of a protection route's hop, and of a cross-connect. Both bar other routes."""

END = records("head link peer joins users next previous taken")
LINK = records("free", "cost km")
WORKING = records("source target first last", "extra km")
"""``first`` and ``last`` bound its links in ``working_links``."""
LABEL = records("back by on_path passed queue", "price km")
TOTALS = records("unused stamp", "cost energy joining")
"""``joining`` is ``JOINING``, or 0 in a mesh, whose channels are never cross-connected."""

LAY, LIFT = cast(int, np.int64(1)), cast(int, np.int64(-1))
"""Numba would compile a function again for each plain number that it is called with."""

WORKING_AT, HOPS_AT, ENDS_AT = range(3)
"""A route is a row: its working path's number, its hops, and the end that each hop leaves by."""


class Trails(NamedTuple):
    """All that the annealing reads and writes."""

    links: Array
    link_masks: Array
    arcs: Array
    """The head, link and tail of each way along a link, sorted by tail."""
    first_arc: Array
    workings: Array
    working_masks: Array
    working_links: Array
    choices: Array
    """For each span, the first of its working paths and how many it has."""
    ends: Array
    masks: Array
    """For each channel, the cliques of its link and of the spans that it protects."""
    users: Array
    unused: Array
    """A stack of the channels that are free to be taken."""
    routes: Array
    labels: Array
    totals: Array


@compiled
def _unlist(ends: Array, end: int) -> None:
    ends[ends[end].previous].next = ends[end].next
    ends[ends[end].next].previous = ends[end].previous


@compiled
def _enlist(ends: Array, end: int) -> None:
    start = 2 * ends[end ^ 1].head + (ends[end].peer >= 0)
    first = ends[start].next
    ends[end].next, ends[end].previous = first, start
    ends[first].previous = ends[start].next = end


@compiled
def hold(trails: Trails, span: int, change: int) -> None:
    """``LAY`` a span's route, or ``LIFT`` it. Lifting frees no channel yet."""
    ends, users, totals, route = trails.ends, trails.users, trails.totals[0], trails.routes[span]
    working = trails.workings[route[WORKING_AT]]
    arrival = -1
    for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
        end = route[at]
        channel, link, before = end >> 1, trails.links[ends[end].link], ends[end].users
        after = ends[end].users = ends[end ^ 1].users = before + change
        totals.energy += change * HOP * link.cost
        if not before or not after:
            totals.cost += change * link.cost
            totals.energy += change * link.cost
            link.free -= change
        if not before:
            _enlist(ends, end)
            _enlist(ends, end ^ 1)
        if change > 0:
            users[channel, before] = span
        else:
            place = 0
            while users[channel, place] != span:
                place += 1
            users[channel, place] = users[channel, after]
        # No two spans on a channel have a clique in common, so this both adds and removes.
        for word in range(trails.masks.shape[1]):
            trails.masks[channel, word] ^= trails.working_masks[route[WORKING_AT], word]
        if arrival >= 0 and totals.joining:
            joins = ends[end].joins = ends[arrival].joins = ends[end].joins + change
            if joins == (change > 0):
                totals.energy += change * JOINING
                for one, other in ((end, arrival), (arrival, end)):
                    _unlist(ends, one)
                    ends[one].peer = other if joins else -1
                    _enlist(ends, one)
        arrival = end ^ 1
    for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
        if not ends[route[at]].users:
            _unlist(ends, route[at])
            _unlist(ends, route[at] ^ 1)
    for at in range(working.first, working.last):
        trails.links[trails.working_links[at]].free -= change
    totals.cost += change * working.extra
    totals.energy += change * working.extra


@compiled
def new_channel(trails: Trails, arc: int) -> int:
    """Take a channel along an arc, and return the end that the arc leaves by."""
    trails.totals[0].unused -= 1
    channel: int = trails.unused[trails.totals[0].unused]
    near, far = trails.ends[2 * channel], trails.ends[2 * channel + 1]
    near.head, far.head = trails.arcs[arc, 0], trails.arcs[arc, 2]
    near.link = far.link = trails.arcs[arc, 1]
    near.taken = 1
    for word in range(trails.masks.shape[1]):
        trails.masks[channel, word] = trails.link_masks[near.link, word]
    return 2 * channel


@compiled
def free_channels(trails: Trails, route: Array) -> None:
    """Give back those channels of a discarded route that no other route is on."""
    totals = trails.totals[0]
    for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
        end = trails.ends[route[at] & -2]
        if end.taken and not end.users:
            end.taken = 0
            trails.unused[totals.unused] = route[at] >> 1
            totals.unused += 1
