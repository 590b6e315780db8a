"""Spare channels and the routes on them, in tables of fixed size.

Channel ``c`` has the ends ``2 * c`` and ``2 * c + 1``, so ``end ^ 1`` is the far end. The ends at
node ``n`` are on two circular lists: the loose ones on that which starts at ``2 * n``, and the
cross-connected ones on that which starts at ``2 * n + 1``. So the first channel is number
``nodes``. Costs are in mean link costs.
"""

from __future__ import annotations

from dataclasses import dataclass
from random import Random
from typing import NamedTuple

HOP, JOINING = 0.002, 0.15
"""The energy of a protection route's hop, and of a cross-connect. Both bar other routes."""

LAY, LIFT = 1, -1

WORKING_AT, HOPS_AT, ENDS_AT = range(3)
"""A route is a row: its working path's index, its hops, and the end that each hop leaves by."""

_generator = Random()
random = _generator.random


@dataclass
class End:
    """``joins`` counts the routes that need the cross-connect to ``peer``."""

    next: int
    previous: int
    arc: int = 0
    head: int = 0
    link: int = 0
    number: int = 0
    peer: int = -1
    joins: int = 0
    users: int = 0
    taken: int = 0


@dataclass
class Link:
    free: int
    cost: float
    km: float


@dataclass
class Arc:
    """One way along a link. ``reverse`` is the arc of the other way."""

    head: int
    link: int
    reverse: int


@dataclass
class Working:
    """``first`` and ``last`` bound its links in ``working_links``. ``km`` limits its protection."""

    source: int
    target: int
    first: int
    last: int
    extra: float
    km: float


@dataclass
class Span:
    """It may have ``workings`` paths from ``first`` on. ``moved`` is since the best state."""

    first: int
    workings: int
    moved: int = 0


@dataclass
class Label:
    """What a search knows of a node. The ``queue`` fields of all labels are the search's queue."""

    price: float = 0.0
    km: float = 0.0
    hops: int = 0
    back: int = 0
    by: int = 0
    on_path: int = 0
    passed: int = 0
    queue: int = 0


@dataclass
class Totals:
    """``joining`` is ``JOINING``, or 0 in a mesh, whose channels are never cross-connected.

    ``unused`` and ``moved`` are the heights of the stacks of those names. A ``stamp`` is a number
    that no earlier search has marked anything with. ``number`` is that of the route last found.
    """

    joining: float
    revisit: int
    continuity: int
    unused: int
    best_cost: float
    cost: float = 0.0
    energy: float = 0.0
    moved: int = 0
    stamp: int = 0
    number: int = 0


class State(NamedTuple):
    """All that the annealing reads and writes. A mask has a bit for each clique."""

    link_masks: list[int]
    arcs: list[Arc]
    """Sorted by tail."""
    first_arc: list[int]
    workings: list[Working]
    working_masks: list[int]
    working_links: list[int]
    links: list[Link]
    spans: list[Span]
    routes: list[list[int]]
    ends: list[End]
    masks: list[int]
    """For each channel, the cliques of its link and of the spans that it protects."""
    users: list[list[int]]
    unused: list[int]
    """A stack of the channels that are free to be taken."""
    numbered: list[list[int]]
    """Under continuity, whether each number is in use on each link. Otherwise all numbers are 0."""
    tried: list[int]
    """For each number, the stamp of the last span for which it was searched."""
    labels: list[Label]
    victims: list[int]
    saved: list[list[int]]
    """The routes that the victims of a move had."""
    best: list[list[int]]
    """The routes of the cheapest state so far, with ``end * len(arcs) + arc`` for each hop."""
    moved: list[int]
    """A stack of the spans whose routes are no longer those in ``best``."""
    totals: list[Totals]


def seed(number: int) -> None:
    """Start the Mersenne Twister as Numba does, so that compiling changes no result."""
    words = [number]
    for place in range(1, 624):
        words.append((1812433253 * (words[-1] ^ words[-1] >> 30) + place) & 0xFFFF_FFFF)
    _generator.setstate((3, (*words, len(words)), None))


def clash(masks: list[int], row: int, others: list[int], other: int) -> int:
    return masks[row] & others[other]


def toggle(masks: list[int], row: int, others: list[int], other: int) -> None:
    """No two spans on a channel have a clique in common, so this both adds and removes."""
    masks[row] ^= others[other]


def _unlist(ends: list[End], end: int) -> None:
    ends[ends[end].previous].next = ends[end].next
    ends[ends[end].next].previous = ends[end].previous


def _enlist(ends: list[End], end: int) -> None:
    start = 2 * ends[end ^ 1].head + (ends[end].peer >= 0)
    first = ends[start].next
    ends[end].next, ends[end].previous = first, start
    ends[first].previous = ends[start].next = end


def hold(state: State, span: int, change: int) -> None:
    """``LAY`` a span's route, or ``LIFT`` it. Lifting frees no channel yet."""
    ends, totals, route = state.ends, state.totals[0], state.routes[span]
    working = state.workings[route[WORKING_AT]]
    arrival = -1
    for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
        end = route[at]
        near, users = ends[end], state.users[end >> 1]
        link, before = state.links[near.link], near.users
        after = near.users = ends[end ^ 1].users = before + change
        totals.energy += change * HOP * link.cost
        if not before or not after:
            totals.cost += change * link.cost
            totals.energy += change * link.cost
            link.free -= change
            state.numbered[near.number][near.link] += change * totals.continuity
        if not before:
            _enlist(ends, end)
            _enlist(ends, end ^ 1)
        if change > 0:
            users[before] = span
        else:
            place = 0
            while users[place] != span:
                place += 1
            users[place] = users[after]
        toggle(state.masks, end >> 1, state.working_masks, route[WORKING_AT])
        if arrival >= 0 and totals.joining:
            joins = near.joins = ends[arrival].joins = near.joins + change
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
        state.links[state.working_links[at]].free -= change
    totals.cost += change * working.extra
    totals.energy += change * working.extra


def new_channel(state: State, arc: int, number: int) -> int:
    """Take a channel along an arc, and return the end that the arc leaves by."""
    state.totals[0].unused -= 1
    channel = state.unused[state.totals[0].unused]
    for side, way in ((0, arc), (1, state.arcs[arc].reverse)):
        end = state.ends[2 * channel + side]
        end.arc, end.head, end.link = way, state.arcs[way].head, state.arcs[way].link
        end.number, end.taken = number, 1
    toggle(state.masks, channel, state.link_masks, state.arcs[arc].link)
    return 2 * channel


def free_channels(state: State, route: list[int]) -> None:
    """Give back those channels of a discarded route that no other route is on."""
    totals = state.totals[0]
    for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
        channel = route[at] >> 1
        end = state.ends[2 * channel]
        if end.taken and not end.users:
            end.taken = 0
            toggle(state.masks, channel, state.link_masks, end.link)
            state.unused[totals.unused] = channel
            totals.unused += 1


def note_moved(state: State, span: int) -> None:
    if not state.spans[span].moved:
        state.spans[span].moved, state.moved[state.totals[0].moved] = 1, span
        state.totals[0].moved += 1


def keep_as_best(state: State) -> None:
    totals = state.totals[0]
    for place in range(totals.moved):
        span = state.moved[place]
        route, best, state.spans[span].moved = state.routes[span], state.best[span], 0
        best[WORKING_AT], best[HOPS_AT] = route[WORKING_AT], route[HOPS_AT]
        for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
            best[at] = route[at] * len(state.arcs) + state.ends[route[at]].arc
    totals.moved, totals.best_cost = 0, totals.cost
