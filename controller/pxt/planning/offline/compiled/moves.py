"""The moves of ``offline/anneal.py``: tear out a few routes, and lay them again."""

from __future__ import annotations

from math import inf, log
from random import random

from pxt.planning.offline.compiled.arrays import Array, below, compiled
from pxt.planning.offline.compiled.search import search
from pxt.planning.offline.compiled.trails import (
    ENDS_AT,
    HOPS_AT,
    LAY,
    LIFT,
    Trails,
    free_channels,
    hold,
    new_channel,
)

WORKINGS_TRIED = 3

SLACK = 0.1
"""More than the noise in a route's price."""


@compiled
def anneal(
    trails: Trails, spans: Array, saved: Array, moves: int, temperature: float, record: float
) -> int:
    """Try so many moves, or stop when the cost is under ``record``. Returns how many it tried.

    ``spans`` and ``saved`` are room for the spans of one move, and for their routes.
    """
    totals, routes = trails.totals[0], trails.routes
    for move in range(moves):
        ceiling = totals.energy - temperature * log(1 - random())
        count, done = _victims(trails, spans), 0
        for at in range(count):
            for place in range(ENDS_AT + routes[spans[at], HOPS_AT]):
                saved[at, place] = routes[spans[at], place]
            hold(trails, spans[at], LIFT)
        while done < count and _reroute(trails, spans[done], ceiling - totals.energy + SLACK):
            done += 1
        if done < count or totals.energy > ceiling:
            for at in range(done):
                hold(trails, spans[at], LIFT)
                new, old = routes[spans[at]], saved[at]
                for place in range(ENDS_AT + max(new[HOPS_AT], old[HOPS_AT])):
                    new[place], old[place] = old[place], new[place]
            for at in range(count):
                hold(trails, spans[at], LAY)
        for at in range(done):
            free_channels(trails, saved[at])
        if totals.cost < record:
            return move + 1
    return moves


@compiled
def _reroute(trails: Trails, span: int, limit: float) -> bool:
    """Lay a span again, if that can be done below ``limit``. If not, its route stays as it was."""
    route, first, count = trails.routes[span], trails.choices[span, 0], trails.choices[span, 1]
    start, is_found = below(count), False
    if trails.totals[0].unused < len(route):
        return False
    for tried in range(min(count, WORKINGS_TRIED)):
        number = first + (start + tried) % count
        working, has_room = trails.workings[number], True
        for at in range(working.first, working.last):
            has_room &= trails.links[trails.working_links[at]].free > 0
        price = search(trails, number, limit - working.extra, route) if has_room else inf
        if price < inf:
            limit, is_found = price + working.extra, True
    if is_found:
        for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
            if route[at] < 0:
                route[at] = new_channel(trails, -1 - route[at])
        hold(trails, span, LAY)
    return is_found


@compiled
def _victims(trails: Trails, spans: Array) -> int:
    """List all the spans on a lightly shared channel, and some at trail ends nearby."""
    ends = trails.ends
    route = trails.routes[below(len(trails.routes))]
    end = route[ENDS_AT + below(route[HOPS_AT])]
    for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
        if ends[route[at]].users < ends[end].users:
            end = route[at]
    count = 0
    while True:
        for place in range(ends[end].users):
            span, is_new = trails.users[end >> 1, place], count < len(spans)
            for at in range(count):
                is_new &= spans[at] != span
            if is_new:
                other = below(count + 1)  # which shuffles them
                spans[count] = spans[other]
                spans[other] = span
                count += 1
        if random() < 0.5:
            return count
        route = trails.routes[spans[below(count)]]
        start = 2 * ends[route[ENDS_AT + below(route[HOPS_AT])] ^ (random() < 0.5)].head
        start += ends[start].next == start
        end, size = ends[start].next, 0
        while end != start:
            end, size = ends[end].next, size + 1
        for _ in range(1 + below(size)):
            end = ends[end].next
