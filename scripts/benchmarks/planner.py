"""Time the online planner on a large planar network, against NetworkX in the same run.

The yardstick finds a shortest path for each demand, and a shortest path that is node-disjoint from
it. It shares nothing and assigns no channels. It is timed in two ways: on a view that hides the
first path, and with that path's links taken out and put back, which is faster. Times are CPU times.
It exits 1 if the first 3,000 demands take over 4 times the second yardstick, if the mean demand
takes over 1.5 times as long as one of those, or above 300 MB.

    python scripts/benchmarks/planner.py [--demands 3000]
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import math
import random
import resource
import sys
import time

import networkx as nx

import pxt

NODES, LINKS = 200, 400
TURN = 250
FIRST = 3000
MOST_TIMES, MOST_GROWTH, MOST_MEGABYTES = 4, 1.5, 300


def planar_graph(rng: random.Random) -> nx.Graph:
    """Random points, joined by a spanning tree and then the shortest links that cross no other."""
    points = [(rng.random(), rng.random()) for _ in range(NODES)]

    def side(a: int, b: int, c: int) -> bool:
        (ax, ay), (bx, by), (cx, cy) = points[a], points[b], points[c]
        return (bx - ax) * (cy - ay) > (by - ay) * (cx - ax)

    def cross(a: int, b: int, c: int, d: int) -> bool:
        apart = len({a, b, c, d}) == 4
        return apart and side(a, b, c) != side(a, b, d) and side(c, d, a) != side(c, d, b)

    every = nx.Graph()
    for a, b in itertools.combinations(range(NODES), 2):
        every.add_edge(a, b, length=math.dist(points[a], points[b]))
    graph = nx.Graph(nx.minimum_spanning_tree(every, weight="length").edges)
    by_length = sorted(every.edges, key=lambda link: every.edges[link]["length"])
    # Short links alone would leave clusters hanging by bridges, so first close long cycles.
    for least_hops in 8, 3, 2:
        for a, b in by_length[: 8 * LINKS]:
            if (
                graph.number_of_edges() < LINKS
                and nx.shortest_path_length(graph, a, b) >= least_hops
                and not any(cross(a, b, c, d) for c, d in graph.edges)
            ):
                graph.add_edge(a, b)
    assert nx.is_planar(graph) and graph.number_of_edges() == LINKS
    return graph


def on_a_view(graph: nx.Graph, pairs: list[tuple[int, int]]) -> None:
    for source, target in pairs:
        path = nx.shortest_path(graph, source, target)
        rest = nx.restricted_view(graph, path[1:-1], zip(path, path[1:]))
        with contextlib.suppress(nx.NetworkXNoPath):
            nx.shortest_path(rest, source, target)


def in_place(graph: nx.Graph, pairs: list[tuple[int, int]]) -> None:
    for source, target in pairs:
        path = nx.shortest_path(graph, source, target)
        hidden = list(graph.edges(path[1:-1])) or [(source, target)]
        graph.remove_edges_from(hidden)
        with contextlib.suppress(nx.NetworkXNoPath):
            nx.shortest_path(graph, source, target)
        graph.add_edges_from(hidden)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--demands", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = random.Random(arguments.seed)
    graph = planar_graph(rng)
    pairs = [tuple(rng.sample(range(NODES), 2)) for _ in range(arguments.demands)]
    network = pxt.from_networkx(graph, pairs)

    planner = pxt.Planner(network)
    theirs, ours, slowest = {on_a_view: 0.0, in_place: 0.0}, 0.0, 0.0
    blocked = 0
    # In turns, so that a slow spell of the machine falls on both.
    for at in range(0, len(pairs), TURN):
        for yardstick in theirs:
            began = time.process_time()
            yardstick(graph, pairs[at : at + TURN])
            theirs[yardstick] += time.process_time() - began
        for demand in network.demands[at : at + TURN]:
            began = time.process_time()
            try:
                planner.add(demand)
            except pxt.NoRoom:
                blocked += 1
            took = time.process_time() - began
            ours, slowest = ours + took, max(slowest, took)
        if at < FIRST:
            first, first_ratio = ours, ours / theirs[in_place]
    plan = planner.plan()
    bandwidth = plan.bandwidth
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    blocks = [set(map(str, nodes)) for nodes in nx.biconnected_components(graph) if len(nodes) > 2]
    exposed = [demand.ends for demand in plan.demands if not demand.protected]
    missed = sum(any(block.issuperset(ends) for block in blocks) for ends in exposed)
    violations = pxt.check_plan(plan)
    print(f"{len(pairs):,} demands on {NODES} nodes and {LINKS} links")
    for yardstick, took in theirs.items():
        name = yardstick.__name__.replace("_", " ")
        print(f"NetworkX {name} {took:.2f} s, planner {ours:.2f} s: {ours / took:.2f} times")
    growth = ours / first * min(1, FIRST / len(pairs))
    if len(pairs) > FIRST:
        print(f"the first {FIRST:,} took {first:.2f} s: {first_ratio:.2f} times NetworkX in place")
        print(f"all took {ours / first:.1f} times as long as those")
    print(f"slowest demand {slowest * 1000:.0f} ms, peak memory {megabytes:.0f} MB")
    print(f"{blocked} blocked; {len(exposed)} unprotected, of which {missed} could be protected")
    print(f"{bandwidth}, {len(violations)} violations")
    over = first_ratio > MOST_TIMES or growth > MOST_GROWTH or megabytes > MOST_MEGABYTES
    return 1 if missed or blocked or violations or over else 0


if __name__ == "__main__":
    sys.exit(main())
