"""p-cycles, the link-based baseline: an integer program chooses copies of simple cycles."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from heapq import heapreplace
from itertools import islice
from math import inf
from random import Random
from typing import NamedTuple

from pxt.model import LinkId, Plan, Route, Scheme
from pxt.model.limits import ROUNDING_KM, allowance_km
from pxt.model.progress import stage
from pxt.model.schemes import P_CYCLE
from pxt.planning.causes import single_point_of_failure
from pxt.planning.fastest import Fastest
from pxt.planning.graph import Graph, Path
from pxt.planning.shortest_paths import Move, admissible_paths, shortest_path, unwind
from pxt.planning.working import SimpleGraph

CANDIDATES = 3000
"""Cycles sampled for the integer program in a network that has over five times as many."""

SECONDS = 10.0

UNPROTECTED = 10
"""The price of leaving a working channel unprotected, in channels on every link."""


class PCycles(NamedTuple):
    """A p-cycle design.

    Attributes:
        plan: its detours lie on the cycles. A channel that no detour uses is not in it.
        channels: every channel of every cycle, which is what p-cycles reserve.
        cost: what those channels cost.
        optimal: no cheaper set of simple cycles protects these working routes.
    """

    plan: Plan
    channels: int
    cost: float
    optimal: bool


class _Cycle(NamedTuple):
    """A cycle's links, and the ways round it that one copy offers as each link's detours."""

    links: tuple[int, ...]
    detours: dict[int, list[Path]]


def protect_with_cycles(bare: Plan, seconds: float = SECONDS, scheme: Scheme = P_CYCLE) -> PCycles:
    """Protect each working hop of a plan that has no protection. HiGHS gets ``seconds``."""
    options = replace(bare.options, scheme=scheme.name, scope="link")
    graph = Graph(bare.network, options)
    taken: dict[LinkId, set[int]] = defaultdict(set)
    for demand in bare.demands:
        for link_id, number in demand.working.hops:
            taken[link_id].add(number)
    load = [len(taken[link_id]) for link_id in graph.link_ids]
    fastest = Fastest(graph)
    allowances = _allowances(bare, graph, fastest)
    with stage("Choosing cycles"):
        found, complete = _candidates(graph)
        if not complete and min([graph.reach, *allowances]) < inf:
            found += _fastest_cycles(graph)
        if scheme.needs_ring:
            found = [cycle for cycle in found if len(cycle.links) == graph.size]
        cycles = [_describe(graph, cycle, load, allowances) for cycle in found]
        chosen, optimal = _choose(graph, cycles, load, seconds)

    offered: dict[int, list[Route]] = defaultdict(list)
    copies = []
    for cycle in chosen:
        numbers = _take_channels(graph, cycle, taken)
        if not numbers:
            optimal = False
            continue
        copies.append(cycle)
        for link, detours in cycle.detours.items():
            for path in detours:
                offered[link].append(graph.route(path, map(numbers.__getitem__, path.links)))
    for routes in offered.values():
        routes.sort(key=lambda route: -len(route.channels))

    protectable = {link for cycle in cycles for link in cycle.detours}
    in_reach = "is within reach and " if options.max_km else ""
    demands = []
    for demand in bare.demands:
        path = graph.path(demand.working)
        hops, cause = [], None
        for name, span, link in zip(demand.working.nodes, graph.spans(path), path.links):
            route = offered[link].pop() if offered[link] else None
            if route and route.nodes[0] != name:
                route = route.reversed()
            if route is None and cause is None:
                cause = single_point_of_failure(graph, span, frozenset()) or (
                    "no room was found for enough p-cycles"
                    if link in protectable
                    else f"no cycle was found that {in_reach}shares no risk with the working link"
                )
            hops.append(route)
        demands.append(fastest.noted(replace(demand, detours=tuple(hops), cause=cause)))
    plan = replace(bare, demands=tuple(demands), options=options)
    # With risks, which links one copy serves is decided by a rule, not by the program.
    exact = complete and not any(len(links) > 1 for links in graph.risks.values())
    spare = [graph.cost[link] for cycle in copies for link in cycle.links]
    return PCycles(plan, len(spare), sum(spare), optimal and exact)


def _allowances(bare: Plan, graph: Graph, fastest: Fastest) -> list[float]:
    """The most km for each link with its detour: what its strictest demand allows, if possible."""
    most = [inf] * len(graph.ends)
    for demand in bare.demands:
        for link in map(graph.link_number.__getitem__, demand.working.links):
            most[link] = min(most[link], allowance_km(demand.max_restoration, graph.options))
    return [
        max(km, fastest.of_span(hop) + ROUNDING_KM) if km < inf else inf
        for km, hop in zip(most, graph.hops)
    ]


def _take_channels(graph: Graph, cycle: _Cycle, taken: dict[LinkId, set[int]]) -> dict[int, int]:
    """The lowest free number on each link of a cycle, or under continuity on all. None may fit."""
    numbers = {}
    for links in [cycle.links] if graph.options.continuity else [(n,) for n in cycle.links]:
        used = {number for link in links for number in taken[graph.link_ids[link]]}
        numbers.update(dict.fromkeys(links, min(set(range(1, len(used) + 2)) - used)))
    if any(number > graph.capacity[link] for link, number in numbers.items()):
        return {}
    for link, number in numbers.items():
        taken[graph.link_ids[link]].add(number)
    return numbers


def _fastest_cycles(graph: Graph) -> Iterator[Path]:
    """Each link with its shortest detour in km, which a sample of cycles may have missed."""
    for hop in graph.hops:
        (a, b), conflicts = hop.nodes, graph.request(hop).conflicts
        moves = [[move for move in near if not move[5] & conflicts] for near in graph.moves_by_km]
        if found := shortest_path(moves.__getitem__, a, b, graph.km_to(b, conflicts)):
            yield Path.along(a, found[1]).then(hop.reversed())


def _candidates(graph: Graph) -> tuple[list[Path], bool]:
    """Simple cycles as closed paths, and whether those are all that there are."""
    every = list(islice(SimpleGraph(graph).cycles(), 5 * CANDIDATES + 1))
    if len(every) <= 5 * CANDIDATES:
        return every, True
    sample: dict[frozenset[int], Path] = {}
    for cycle in islice(_grown_cycles(graph), 5 * CANDIDATES):
        sample.setdefault(frozenset(cycle.links), cycle)
        if len(sample) >= max(CANDIDATES, 2 * len(graph.ends)):
            break
    return list(sample.values()), False


def _grown_cycles(graph: Graph) -> Iterator[Path]:
    """Each link's shortest cycle, then larger ones made by swapping a link for a detour."""
    random = Random(0)

    def detour(hop: Path, cycle: Path | None = None) -> Path | None:
        """One that is to grow a cycle has a node that the cycle has not, and shares no other."""
        (a, b), conflicts = hop.nodes, graph.request(hop).conflicts
        taken = set((cycle or hop).nodes)

        def moves(node: int) -> list[Move]:
            may_end = node != a or not cycle
            return [
                (head, cost * random.uniform(1, 1.2), 0, link, 0, 0)
                for head, cost, _, link, _, dependencies in graph.moves[node]
                if not dependencies & conflicts and (may_end if head == b else head not in taken)
            ]

        for node, _, trace in admissible_paths(moves, a, [0] * graph.size):
            if node == b:
                return Path.along(a, unwind(trace))
        return None

    small = [way.then(hop.reversed()) for hop in graph.hops if (way := detour(hop))]
    yield from small
    while small:
        cycle, misses = random.choice(small), 0
        yield cycle
        while misses < len(cycle.links):
            at = random.randrange(len(cycle.links)) or len(cycle.links)
            if way := detour(cycle.part(at - 1, at), cycle):
                grown = cycle.part(0, at - 1).then(way).then(cycle.part(at))
                if at == len(cycle.links):  # the new nodes go first
                    grown = grown.part(at).then(grown.part(0, at))
                cycle, misses = grown, 0
                yield cycle
            else:
                misses += 1


def _describe(graph: Graph, path: Path, load: list[int], allowances: list[float]) -> _Cycle:
    """A link on the cycle has one detour. A link across it has two, but none under ``ring``."""
    place = {node: at for at, node in enumerate(path.nodes[:-1])}
    near = {link for node in place for link, head in graph.links_at[node].items() if head in place}
    if graph.scheme.needs_ring:
        near = set(path.links)
    cycle = _Cycle(path.links, {})
    # Twice round, so that every arc is one slice.
    nodes, links = path.then(path)
    served = 0
    # Links that fail together would compete for the copy's channels: the busier one gets them.
    for link in sorted(filter(load.__getitem__, near), key=lambda link: (-load[link], link)):
        request = graph.request(graph.hops[link], (), allowances[link])
        if served & request.conflicts:
            continue
        first, last = sorted((place[request.source], place[request.target]))
        arcs = []
        for start, stop in (first, last), (last, first + len(place)):
            arc = Path(nodes[start : stop + 1], links[start:stop])
            if arc.links == (link,) or (request.km < inf and graph.path_km(arc) > request.km):
                continue
            if not graph.risks or not any(
                graph.link_dependencies[n] & request.conflicts for n in arc.links
            ):
                arcs.append(arc)
        if arcs:
            cycle.detours[link] = arcs
            served |= request.dependencies
    return cycle


def _choose(
    graph: Graph, cycles: list[_Cycle], load: list[int], seconds: float
) -> tuple[list[_Cycle], bool]:
    """Copies of cycles that protect as much as fits at least cost, and whether that is proven."""
    from pxt.planning.highs import Program

    links = len(load)
    if not any(load):
        return [], True
    room = [capacity - used for capacity, used in zip(graph.capacity, load)]
    program = Program([(n, inf) for n in load] + [(0, n) for n in room], mip_rel_gap=0.0)
    for cycle in cycles:
        entries = {link: len(detours) for link, detours in cycle.detours.items()}
        entries.update((links + link, 1) for link in cycle.links)
        program.add_column(sum(graph.cost[link] for link in cycle.links), entries)
    for link in range(links):
        program.add_column(UNPROTECTED * sum(graph.cost), {link: 1})
    solution = program.solve_whole(seconds)
    greedy, value = _greedy(graph, cycles, load, room)
    if solution and (solution.optimal or solution.objective <= value):
        counts = map(round, solution.values)
        return [c for c, count in zip(cycles, counts) for _ in range(count)], solution.optimal
    return greedy, False


def _greedy(
    graph: Graph, cycles: list[_Cycle], load: list[int], room: list[int]
) -> tuple[list[_Cycle], float]:
    """A design for when the time runs out first, and its value in the program."""
    load, room = list(load), list(room)
    costs = [sum(graph.cost[link] for link in cycle.links) for cycle in cycles]

    def worth(n: int) -> float:
        if not all(room[link] for link in cycles[n].links):
            return 0
        return (
            sum(min(load[link], len(ways)) for link, ways in cycles[n].detours.items()) / costs[n]
        )

    # A cycle's worth only ever falls, so a stale figure in the heap is an upper limit.
    heap = sorted((-worth(n), n) for n in range(len(cycles)))
    chosen = []
    while heap and heap[0][0]:
        stale, n = heap[0]
        if worth(n) == -stale:
            chosen.append(n)
            for link in cycles[n].links:
                room[link] -= 1
            for link, ways in cycles[n].detours.items():
                load[link] = max(0, load[link] - len(ways))
        heapreplace(heap, (-worth(n), n))
    value = sum(costs[n] for n in chosen) + UNPROTECTED * sum(graph.cost) * sum(load)
    return [cycles[n] for n in chosen], value
