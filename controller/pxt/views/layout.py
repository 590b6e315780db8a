"""Where to draw each node. The same network always gives the same picture."""

from __future__ import annotations

import math
import random
from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from pxt.model import Network

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[np.float64]
    Indexes = NDArray[np.intp]

_DETAILED = 400
"""Above this many nodes, or thrice as many links, the steps that compare all pairs are left out."""


def layout(network: Network) -> dict[str, tuple[float, float]]:
    """Positions with y downwards, from 0 to 1000 along the longer side.

    Nodes with coordinates keep them, give or take what it needs to tell neighbours apart. The
    others are placed so that distance on the page follows distance in hops.
    """
    names = list(network.nodes)
    if not network.links:
        return {name: (1000 * i / len(names), 0.0) for i, name in enumerate(names)}
    index = {name: i for i, name in enumerate(names)}
    adjacent = [[index[other] for other in network.neighbors[name]] for name in names]
    pairs = {frozenset(link.ends): link.ends for link in network.links}  # parallel links count once
    edges = np.array([[index[end] for end in ends] for ends in pairs.values()], dtype=np.intp)
    detailed = len(names) <= _DETAILED and len(edges) <= 3 * _DETAILED
    known = _projected(network)
    if known:
        points = _filled(known, adjacent)
        points = _spread(points, edges) if detailed else points
    elif detailed:
        points = _best_drawing(adjacent, edges)
    else:
        points = _scaled(_landmarks(adjacent))
    return {
        name: (round(x, 1), round(y, 1))
        for name, (x, y) in zip(names, (1000 * _scaled(points)).tolist())
    }


def _projected(network: Network) -> dict[int, tuple[float, float]]:
    """An equirectangular projection, true at the middle latitude; empty if it would be a point."""
    places = {
        i: (node.lon, node.lat)
        for i, node in enumerate(network.nodes.values())
        if node.lon is not None and node.lat is not None
    }
    if len(set(places.values())) < max(2, len(network.nodes) / 4):
        return {}
    lons, lats = zip(*places.values())
    wrapped = [lon % 360 for lon in lons]
    pacific = max(wrapped) - min(wrapped) < (max(lons) - min(lons)) / 2
    squeeze = max(0.2, math.cos(math.radians((min(lats) + max(lats)) / 2)))
    return {i: (squeeze * (x % 360 if pacific else x), -y) for i, (x, y) in places.items()}


def _scaled(points: Array) -> Array:
    shifted: Array = points - points.min(axis=0)
    return shifted / (float(shifted.max()) or 1)


def _circle(count: int) -> Array:
    angles = np.arange(count) * 2 * np.pi / count
    return np.column_stack([np.sin(angles), -np.cos(angles)])


def _filled(known: dict[int, tuple[float, float]], adjacent: list[list[int]]) -> Array:
    """Put each node without coordinates among its neighbours."""
    points = np.empty((len(adjacent), 2))
    points[list(known)] = _scaled(np.array(list(known.values())))
    missing = [i for i in range(len(adjacent)) if i not in known]
    points[missing] = points[list(known)].mean(axis=0)
    for _ in range(30):
        for i in missing:
            if adjacent[i]:
                points[i] = points[adjacent[i]].mean(axis=0)
    if missing:
        points[missing] += 0.02 * _circle(len(missing))
    return points


def _hops(adjacent: list[list[int]], start: int) -> Array:
    """Hop counts from a node; what it cannot reach lies just beyond the farthest that it can."""
    found = {start: 0}
    queue = deque([start])
    while queue:
        node = queue.popleft()
        for other in adjacent[node]:
            if other not in found:
                found[other] = found[node] + 1
                queue.append(other)
    hops = np.full(len(adjacent), max(found.values()) + 1.0)
    hops[list(found)] = list(found.values())
    return hops


def _landmarks(adjacent: list[list[int]]) -> Array:
    """A quick drawing: the two main axes of the hop counts to a few far-apart nodes."""
    rows = [_hops(adjacent, 0)]
    while len(rows) < 20:
        rows.append(_hops(adjacent, int(np.min(rows, axis=0).argmax())))
    return _main_axes(np.array(rows).T)


def _main_axes(points: Array) -> Array:
    centred = points - points.mean(axis=0)
    turned: Array = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    return turned * np.where(turned[0] > 0, -1.0, 1.0)  # the signs are otherwise arbitrary


def _best_drawing(adjacent: list[list[int]], edges: Indexes) -> Array:
    """Of several drawings from fixed starts, the one that is easiest to read."""
    count = len(adjacent)
    hops = np.array([_hops(adjacent, i) for i in range(count)])
    hops = np.maximum(hops, hops.T)
    scatter = random.Random(0)
    tries = 12 if count <= 60 and len(edges) <= 200 else 0
    starts = [_landmarks(adjacent) + 0.01 * _circle(count)]
    starts += [np.array([[scatter.random(), scatter.random()] for _ in hops]) for _ in range(tries)]
    drawings = [_upright(_unstressed(start, hops), edges) for start in starts]
    shortlist = sorted(map(_scaled, drawings), key=lambda points: _clutter(points, edges))[:4]
    best = min((_spread(points, edges) for points in shortlist), key=lambda p: _clutter(p, edges))
    # Where a tangle cannot be avoided, a circle at least keeps the nodes out of it.
    return _circle(count) if count <= 24 and _clutter(best, edges) > len(edges) else best


def _unstressed(points: Array, hops: Array) -> Array:
    """Stress majorization: move each node to where the others would have it."""
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)
    laplacian = np.diag(weights.sum(axis=1)) - weights
    inverse = np.linalg.inv(laplacian + 1 / len(hops))
    for _ in range(100):
        pull = weights * hops / np.maximum(_distances(points), 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _upright(points: Array, edges: Indexes) -> Array:
    """Turn a drawing so that it is wide, and level if its links form a grid."""
    points = _main_axes(points)
    steps = points[edges[:, 0]] - points[edges[:, 1]]
    grain = np.exp(4j * np.arctan2(steps[:, 1], steps[:, 0])).mean()
    angle = float(np.angle(grain)) / 4 if abs(grain) > 0.8 else 0
    cos, sin = math.cos(angle), math.sin(angle)
    turned: Array = points @ np.array([[cos, -sin], [sin, cos]])
    return turned


def _distances(points: Array) -> Array:
    x, y = points.T
    distances: Array = np.hypot(x[:, None] - x, y[:, None] - y)
    return distances


def _off_links(points: Array, edges: Indexes) -> tuple[Array, Array]:
    """For each node and link, the signed distance between them; and each link's normal.

    The distance is infinite unless the node lies beside the link.
    """
    start = points[edges[:, 0]]
    along = points[edges[:, 1]] - start
    length = np.maximum(np.hypot(*along.T), 1e-9)
    along /= length[:, None]
    normal = np.column_stack([-along[:, 1], along[:, 0]])
    share = (points @ along.T - (start * along).sum(axis=1)) / length
    offset = points @ normal.T - (start * normal).sum(axis=1)
    return np.where((share > 0.01) & (share < 0.99), offset, np.inf), normal


def _room(count: int) -> float:
    """The distance to keep between nodes, as a share of the picture's longer side."""
    return min(0.09, 0.46 / math.sqrt(count))


def _spread(points: Array, edges: Indexes) -> Array:
    """Part nodes that crowd each other, and move nodes off the links that only pass them."""
    room = _room(len(points))
    points = points + 1e-4 * _circle(len(points))
    for _ in range(80):
        distances = np.maximum(_distances(points), 1e-9)
        push = np.maximum(room - distances, 0) / distances
        np.fill_diagonal(push, 0)
        move = push.sum(axis=1)[:, None] * points - push @ points
        offset, normal = _off_links(points, edges)
        move += np.copysign(np.maximum(room / 3.5 - abs(offset), 0), offset) @ normal
        if abs(move).max() < room / 100:
            break
        points = points + np.clip(0.3 * move, -room / 4, room / 4)
    return points


def _clutter(points: Array, edges: Indexes) -> int:
    """Crossings, and far worse, nodes that sit on a link or on each other."""
    start, end = points[edges[:, 0]], points[edges[:, 1]]
    normal = (end - start)[:, ::-1] * [-1, 1]
    level = (start * normal).sum(axis=1)
    straddles = (start @ normal.T - level) * (end @ normal.T - level) < -1e-12
    room = _room(len(points))
    grazed = (abs(_off_links(points, edges)[0]) < room / 5).sum()
    crowded = (_distances(points) < room / 2).sum() - len(points)
    return int((straddles & straddles.T).sum() / 2 + 5 * (grazed + crowded))
