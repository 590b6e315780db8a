"""The annealing's moves. Every state between two of them is a valid layout."""

from __future__ import annotations

from math import inf, log

from pxt.planning.offline.annealing.search import find_route
from pxt.planning.offline.annealing.state import (
    ENDS_AT,
    HOPS_AT,
    LAY,
    LIFT,
    State,
    free_channels,
    hold,
    keep_as_best,
    new_channel,
    note_moved,
    random,
)

WORKINGS_TRIED = 3
"""Working paths that are compared each time a span is laid again."""

SLACK = 0.1
"""More than the noise in a route's price."""


def lay_all(state: State) -> None:
    for span in range(len(state.routes)):
        hold(state, span, LAY)
        note_moved(state, span)
    keep_as_best(state)


def anneal(state: State, moves: int, temperature: float, decay: float) -> float:
    """Try so many moves, each ``decay`` times as hot as the last. Returns the least cost so far."""
    totals, routes, spans, saved = state.totals[0], state.routes, state.victims, state.saved
    for _ in range(moves):
        # Drawing the ceiling first lets a hopeless move stop at its first search.
        ceiling = totals.energy - temperature * log(1 - random())
        count, done, temperature = _victims(state), 0, temperature * decay
        for at in range(count):
            for place in range(ENDS_AT + routes[spans[at]][HOPS_AT]):
                saved[at][place] = routes[spans[at]][place]
            hold(state, spans[at], LIFT)
        while done < count and _reroute(state, spans[done], ceiling - totals.energy + SLACK):
            done += 1
        if done < count or totals.energy > ceiling:
            for at in range(done):
                hold(state, spans[at], LIFT)
                new, old = routes[spans[at]], saved[at]
                for place in range(ENDS_AT + max(new[HOPS_AT], old[HOPS_AT])):
                    new[place], old[place] = old[place], new[place]
            for at in range(count):
                hold(state, spans[at], LAY)
        else:
            for at in range(count):
                note_moved(state, spans[at])
        for at in range(done):
            free_channels(state, saved[at])
        if totals.cost < totals.best_cost - 1e-6:
            keep_as_best(state)
    return totals.best_cost


def _below(count: int) -> int:
    return int(random() * count)


def _reroute(state: State, span: int, limit: float) -> bool:
    """Lay a span again, if that can be done below ``limit``. If not, its route stays as it was."""
    route, first, count = state.routes[span], state.spans[span].first, state.spans[span].workings
    start, is_found = _below(count), False
    if state.totals[0].unused < len(route):
        return False
    for tried in range(min(count, WORKINGS_TRIED)):
        path = first + (start + tried) % count
        working, has_room = state.workings[path], True
        for at in range(working.first, working.last):
            has_room &= state.links[state.working_links[at]].free > 0
        price = find_route(state, path, limit - working.extra, route) if has_room else inf
        if price < inf:
            limit, is_found = price + working.extra, True
    if is_found:
        for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
            if route[at] < 0:
                route[at] = new_channel(state, -1 - route[at], state.totals[0].number)
        hold(state, span, LAY)
    return is_found


def _victims(state: State) -> int:
    """List all the spans on a lightly shared channel: only moving them all can free it.

    Spans at nearby trail ends may come too, as that lets trails join up in new ways.
    """
    ends, spans = state.ends, state.victims
    route = state.routes[_below(len(state.routes))]
    end = route[ENDS_AT + _below(route[HOPS_AT])]
    for at in range(ENDS_AT, ENDS_AT + route[HOPS_AT]):
        if ends[route[at]].users < ends[end].users:
            end = route[at]
    count = 0
    while True:
        for place in range(ends[end].users):
            span, is_new = state.users[end >> 1][place], count < len(spans)
            for at in range(count):
                is_new &= spans[at] != span
            if is_new:
                other = _below(count + 1)  # which shuffles them
                spans[count] = spans[other]
                spans[other] = span
                count += 1
        if random() < 0.5:
            return count
        route = state.routes[spans[_below(count)]]
        start = 2 * ends[route[ENDS_AT + _below(route[HOPS_AT])] ^ (random() < 0.5)].head
        start += ends[start].next == start
        end, size = ends[start].next, 0
        while end != start:
            end, size = ends[end].next, size + 1
        for _ in range(1 + _below(size)):
            end = ends[end].next
