"""Find a protection route, as ``online/search.py`` does, but in arrays."""

from __future__ import annotations

from math import inf
from random import random

from pxt.planning.offline.compiled.arrays import Array, clash, compiled
from pxt.planning.offline.compiled.trails import ENDS_AT, HOP, HOPS_AT, WORKING_AT, Trails

NOISE = 0.01
"""Added at random to the price of each move, to break ties."""


@compiled
def search(trails: Trails, number: int, limit: float, route: Array) -> float:
    """Write the cheapest route that protects a working path, and return its price.

    If there is none below ``limit``, this writes nothing and returns infinity. A hop that needs a
    new channel is written as ``-1 - arc``.

    It is Dijkstra's search with one path to each node. A move is a new channel, or follows a trail
    to its end or to the target. By condition d, only the source may get on in mid-trail.
    """
    ends, labels, totals = trails.ends, trails.labels, trails.totals[0]
    working, masks = trails.workings[number], trails.working_masks
    source, target = working.source, working.target
    if random() < 0.5:
        source, target = target, source
    for node in range(len(labels)):
        labels[node].price = inf
    labels[source].price = labels[source].km = 0.0
    goal = labels[target]
    goal.price, goal.back = limit, -1
    labels[0].queue, waiting = source, 1
    while waiting:
        node = _nearest(labels, waiting)
        waiting -= 1
        base = labels[node].price + (0.0 if node == source else totals.joining)
        if base >= goal.price:
            break
        totals.stamp += 1
        path = totals.stamp
        _mark_path(ends, labels, source, node, path)
        for arc in range(trails.first_arc[node], trails.first_arc[node + 1]):
            head, link = trails.arcs[arc, 0], trails.links[trails.arcs[arc, 1]]
            price, km = base + link.cost * (1 + HOP), labels[node].km + link.km
            if (
                price < min(labels[head].price, goal.price)
                and labels[head].on_path != path
                and link.free > 0
                and km <= working.km
                and not clash(trails.link_masks, trails.arcs[arc, 1], masks, number)
            ):
                waiting = _reach(labels, waiting, target, head, price, km, node, -1 - arc)
        for start in range(2 * node, 2 * node + 1 + (node == source)):
            following = ends[start].next
            while following != start:
                first, following = following, ends[following].next
                end, price, km = first, base, labels[node].km
                totals.stamp += 1
                while not clash(trails.masks, end >> 1, masks, number):
                    head, link = ends[end].head, trails.links[ends[end].link]
                    if (
                        labels[head].on_path == path
                        or labels[head].passed == totals.stamp
                        or ends[end].users == trails.users.shape[1]
                    ):
                        break
                    labels[head].passed = totals.stamp
                    price, km, end = price + link.cost * HOP, km + link.km, ends[end ^ 1].peer
                    if end < 0 or head == target:
                        if km <= working.km:
                            waiting = _reach(labels, waiting, target, head, price, km, node, first)
                        break
    if goal.back < 0:
        return inf
    route[WORKING_AT], route[HOPS_AT] = number, _write(ends, labels, source, target, route)
    return float(goal.price)


@compiled
def _nearest(labels: Array, waiting: int) -> int:
    """Take the cheapest node out of the queue, which is too short to need a heap."""
    least = 0
    for place in range(1, waiting):
        if labels[labels[place].queue].price < labels[labels[least].queue].price:
            least = place
    node: int = labels[least].queue
    labels[least].queue = labels[waiting - 1].queue
    return node


@compiled
def _reach(
    labels: Array, waiting: int, target: int, node: int, price: float, km: float, back: int, by: int
) -> int:
    """Note a way to a node if it is the best so far. Returns how many nodes are then queued."""
    label = labels[node]
    price += NOISE * random()
    if price < min(label.price, labels[target].price):
        if label.price == inf and node != target:
            labels[waiting].queue = node
            waiting += 1
        label.price, label.km, label.back, label.by = price, km, back, by
    return waiting


@compiled
def _mark_path(ends: Array, labels: Array, source: int, node: int, stamp: int) -> None:
    labels[source].on_path = stamp
    while node != source:
        labels[node].on_path = stamp
        end = labels[node].by
        while end >= 0 and ends[end].head != node:
            labels[ends[end].head].on_path = stamp
            end = ends[end ^ 1].peer
        node = labels[node].back


@compiled
def _write(ends: Array, labels: Array, source: int, target: int, route: Array) -> int:
    """Write the hops from the source to the target, and return how many they are."""
    at, node = ENDS_AT, target
    while node != source:
        end, first = labels[node].by, at
        route[at] = end
        while end >= 0 and ends[end].head != node:
            at, end = at + 1, ends[end ^ 1].peer
            route[at] = end
        _reverse(route, first, at)
        at, node = at + 1, labels[node].back
    _reverse(route, ENDS_AT, at - 1)
    return at - ENDS_AT


@compiled
def _reverse(route: Array, first: int, last: int) -> None:
    while first < last:
        route[first], route[last] = route[last], route[first]
        first, last = first + 1, last - 1
