"""Find a protection route in the annealing's tables, with ties broken at random."""

from __future__ import annotations

from math import inf

from pxt.planning.offline.annealing.state import (
    ENDS_AT,
    HOP,
    HOPS_AT,
    WORKING_AT,
    End,
    Label,
    State,
    clash,
    random,
)

NOISE = 0.01
"""Added at random to the price of each move, to break ties."""


def find_route(state: State, path: int, limit: float, route: list[int]) -> float:
    """Write the cheapest route that protects a working path, and return its price.

    If there is none below ``limit``, this writes nothing and returns infinity. A hop that needs a
    new channel is written as ``-1 - arc``. Under continuity it searches one number at random, and
    each that has a channel to share at an end of the path.
    """
    ends, totals, working = state.ends, state.totals[0], state.workings[path]
    best = _search(state, path, int(random() * len(state.tried)), limit, route)
    totals.stamp += 1
    stamp = totals.stamp
    for side in range(4 * totals.continuity):
        start = 2 * (working.source if side < 2 else working.target) + side % 2
        end = ends[start].next
        while end != start:
            number = ends[end].number
            if state.tried[number] != stamp and not clash(
                state.masks, end >> 1, state.working_masks, path
            ):
                state.tried[number] = stamp
                best = min(best, _search(state, path, number, min(best, limit), route))
            end = ends[end].next
    return best


def _search(state: State, path: int, number: int, limit: float, route: list[int]) -> float:
    """Dijkstra's search on the channels that have this number, with one path to each node.

    A move is a new channel, or follows a trail to its end or to the target. By condition d, only
    the source may get on in mid-trail.
    """
    ends, labels, links, totals = state.ends, state.labels, state.links, state.totals[0]
    working, masks, numbered = state.workings[path], state.working_masks, state.numbered[number]
    source, target, most_users = working.source, working.target, len(state.users[0])
    if random() < 0.5:
        source, target = target, source
    for node in range(len(labels)):
        labels[node].price = inf
    labels[source].price, labels[source].km, labels[source].hops = 0.0, 0.0, ENDS_AT
    goal = labels[target]
    goal.price, goal.back = limit, -1
    labels[0].queue, waiting = source, 1
    while waiting:
        node = _nearest(labels, waiting)
        here, waiting = labels[node], waiting - 1
        base = here.price + (0.0 if node == source else totals.joining)
        if base >= goal.price:
            break
        totals.stamp += 1
        barred = labels[source].on_path = totals.stamp
        if not totals.revisit:
            _mark_path(ends, labels, source, node, barred)
        for arc in range(state.first_arc[node], state.first_arc[node + 1]):
            head, over = state.arcs[arc].head, state.arcs[arc].link
            price, km = base + links[over].cost * (1 + HOP), here.km + links[over].km
            if (
                price < goal.price
                and price < labels[head].price
                and labels[head].on_path != barred
                and links[over].free > 0
                and not numbered[over]
                and km <= working.km
                and here.hops < len(route)
                and not clash(state.link_masks, over, masks, path)
            ):
                way = price, km, here.hops + 1, node, -1 - arc
                waiting = _reach(labels, waiting, target, head, way)
        for start in range(2 * node, 2 * node + 1 + (node == source)):
            following = ends[start].next
            while following != start:
                end, following = following, ends[following].next
                if ends[end].number != number or clash(state.masks, end >> 1, masks, path):
                    continue
                first, price, km, hops = end, base, here.km, here.hops
                totals.stamp += 1
                while ends[end].users < most_users:
                    head, link = ends[end].head, links[ends[end].link]
                    label = labels[head]
                    if label.on_path == barred or (
                        label.passed == totals.stamp and not totals.revisit
                    ):
                        break
                    label.passed, hops = totals.stamp, hops + 1
                    price, km, end = price + link.cost * HOP, km + link.km, ends[end ^ 1].peer
                    if end < 0 or head == target:
                        if price < label.price and km <= working.km and hops <= len(route):
                            way = price, km, hops, node, first
                            waiting = _reach(labels, waiting, target, head, way)
                        break
                    if clash(state.masks, end >> 1, masks, path):
                        break
    if goal.back < 0:
        return inf
    route[WORKING_AT], route[HOPS_AT], totals.number = path, goal.hops - ENDS_AT, number
    _write(ends, labels, source, target, route)
    return goal.price


def _nearest(labels: list[Label], waiting: int) -> int:
    """Take the cheapest node out of the queue, which is too short to need a heap."""
    least = 0
    for place in range(1, waiting):
        if labels[labels[place].queue].price < labels[labels[least].queue].price:
            least = place
    node = labels[least].queue
    labels[least].queue = labels[waiting - 1].queue
    return node


def _reach(
    labels: list[Label],
    waiting: int,
    target: int,
    node: int,
    way: tuple[float, float, int, int, int],
) -> int:
    """Note a way to a node if it is the best so far. Returns how many nodes are then queued."""
    label, price = labels[node], way[0] + NOISE * random()
    if price < label.price and price < labels[target].price:
        if label.price == inf and node != target:
            labels[waiting].queue = node
            waiting += 1
        _, label.km, label.hops, label.back, label.by = way
        label.price = price
    return waiting


def _mark_path(ends: list[End], labels: list[Label], source: int, node: int, stamp: int) -> None:
    while node != source:
        labels[node].on_path = stamp
        end = labels[node].by
        while end >= 0 and ends[end].head != node:
            labels[ends[end].head].on_path = stamp
            end = ends[end ^ 1].peer
        node = labels[node].back


def _write(ends: list[End], labels: list[Label], source: int, node: int, route: list[int]) -> None:
    """Write the hops from the source to a node. A label's ``hops`` is its place in the row."""
    while node != source:
        label = labels[node]
        first = labels[label.back].hops
        route[first] = label.by
        for at in range(first + 1, label.hops):
            route[at] = ends[route[at - 1] ^ 1].peer
        node = label.back
