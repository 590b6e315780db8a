"""Section 4 of the paper, step by step. This is ``--algorithm paper``.

The paper's "edge" is a channel here, and its u and v are ``request.source`` and ``request.target``.
Three repairs are needed for a correct result. Each is marked "Repair".
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, Optional

from pxt.planning import dijkstra
from pxt.planning.dijkstra import Arc, BudgetExceeded, constrained_dijkstra
from pxt.planning.graph import Graph, Path, Request
from pxt.planning.online.continuity import on_one_number
from pxt.planning.online.router import SHORTEST_PATHS, Router
from pxt.planning.pieces import ChannelEnd
from pxt.planning.shortest_paths import Move, admissible_paths, distances, unwind
from pxt.planning.spare import Proposal, Spare
from pxt.planning.working import ShortestPaths


class Piece(NamedTuple):
    """A trail or a stretch of one: its nodes, and the end that each of its channels leaves by."""

    nodes: tuple[int, ...]
    ends: list[ChannelEnd]
    closed: bool = False

    def path(self) -> Path:
        return Path(self.nodes, tuple([end.channel.link for end in self.ends]))


Discard = Callable[[Piece, str], object]
"""Is told of each piece that is thrown away, and of the letter of the step that did it."""


class PaperRouter(Router):
    """The planner's two decisions, made as the paper makes them."""

    def working_paths(
        self, source: int, target: int, full: frozenset[int]
    ) -> tuple[list[Path], Iterator[Path]]:
        # Repair: a shortest path may have no disjoint partner. The router then tries the other
        # shortest paths, and last the shortest disjoint pair.
        paths = step_a_shortest_paths(self._paths, source, target, full)
        return list(islice(paths, 1)), islice(paths, SHORTEST_PATHS - 1)

    def search(self, request: Request, limit: float) -> Proposal | None:
        spare = self._spare
        shortcuts = shortcut_paths(spare, request)

        def below(request: Request, limit: float) -> Proposal | None:
            found = protection_route(spare, request, shortcuts)
            return found if found and found.cost < limit else None

        if not spare.graph.options.continuity:
            return below(request, limit)
        numbers = (piece.ends[0].channel.number for piece in shortcuts)
        return on_one_number(spare, request, limit, below, numbers)


def step_a_shortest_paths(
    paths: ShortestPaths, u: int, v: int, full: frozenset[int]
) -> Iterator[Path]:
    """The working route is a shortest path over links that have a free channel."""
    return paths.between(u, v, full)


def protection_route(spare: Spare, request: Request, shortcuts: list[Piece]) -> Proposal | None:
    """The protection route whose new channels cost least. Raises BudgetExceeded."""
    graph_h = auxiliary_graph(spare, request, shortcuts)
    clashes = {} if spare.graph.options.revisit else rivals(graph_h)
    arcs = {
        name: Arc(nodes[0], nodes[-1], cost, clashes.get(name, ()))
        for name, (nodes, _, _, cost) in enumerate(graph_h)
    }
    found = constrained_dijkstra(arcs, request.source, request.target, budget=dijkstra.BUDGET)
    if not found:
        return None
    cost, names = found[request.target]
    best = _joined(request, cost, [graph_h[name] for name in names])
    if spare.graph.path_km(best.path) > request.km:
        return _within_reach(spare.graph, request, graph_h)
    return best


def _within_reach(graph: Graph, request: Request, graph_h: list[Edge]) -> Proposal | None:
    """The paper has no limit on length. This is the same exact search, with one."""
    moves: list[list[Move]] = [[] for _ in range(graph.size)]
    for edge in graph_h:
        claims = 0 if graph.options.revisit else sum(1 << node for node in edge.nodes[1:])
        km = graph.path_km(Path(edge.nodes, edge.links))
        moves[edge.nodes[0]].append((edge.nodes[-1], edge.cost, claims, edge, km, 0))
    estimate = distances(moves.__getitem__, graph.size, request.target)
    reach = graph.reach_of(request)
    paths = admissible_paths(moves.__getitem__, request.source, estimate, reach=reach)
    for made, (node, cost, trace) in enumerate(paths):
        if node == request.target:
            return _joined(request, cost, [move[3] for move in unwind(trace)])
        if made > dijkstra.BUDGET // 10:  # each of these has led to several partial paths
            raise BudgetExceeded("The search for a route that is short enough gave up.")
    return None


def _joined(request: Request, cost: float, edges: list[Edge]) -> Proposal:
    nodes = (request.source, *(node for edge in edges for node in edge.nodes[1:]))
    path = Path(nodes, tuple(link for edge in edges for link in edge.links))
    return Proposal(cost, path, [end for edge in edges for end in edge.ends], request.number)


def shortcut_paths(
    spare: Spare, request: Request, discard: Discard = lambda *_: None
) -> list[Piece]:
    """Steps b to g: the pieces of trails that this demand's protection route may use."""
    span_ends, revisit = {request.source, request.target}, spare.graph.options.revisit
    list_1 = step_c_drop_closed_trails(step_b_list_trails(spare), span_ends, discard)
    list_2 = []
    for trail in step_f_each_trail(list_1):
        pieces = step_d_cut_into_pieces(trail, span_ends)
        list_2 += pieces if revisit else step_e_drop_non_paths(pieces, discard)
    return step_g_drop_prohibited(list_2, request, discard)


def step_b_list_trails(spare: Spare) -> list[Piece]:
    """All the trails that there are."""
    return [
        Piece((ends[0].node, *(end.head for end in ends)), ends, closed)
        for ends, closed in spare.trails()
    ]


def step_c_drop_closed_trails(
    trails: list[Piece], span_ends: set[int], discard: Discard
) -> list[Piece]:
    """A route can get on and off a closed trail only at its own two ends (condition d)."""
    return _sift(trails, "c", discard, lambda t: not t.closed or span_ends.issubset(t.nodes))


def step_d_cut_into_pieces(trail: Piece, span_ends: set[int]) -> list[Piece]:
    """Cut a trail wherever it passes u or v."""
    nodes, ends = trail.nodes, trail.ends
    if trail.closed:
        first = next(at for at, node in enumerate(nodes) if node in span_ends)
        nodes, ends = nodes[first:] + nodes[1 : first + 1], ends[first:] + ends[:first]
    # Repair: the stretches before the first cut and after the last are pieces too.
    cuts = [0, *(at for at in range(1, len(ends)) if nodes[at] in span_ends), len(ends)]
    return [Piece(nodes[a : b + 1], ends[a:b]) for a, b in zip(cuts, cuts[1:])]


def step_e_drop_non_paths(pieces: list[Piece], discard: Discard) -> list[Piece]:
    """A piece is used whole or not at all, so one that passes a node twice is of no use."""
    return _sift(pieces, "e", discard, lambda piece: len(set(piece.nodes)) == len(piece.nodes))


def step_f_each_trail(trails: list[Piece]) -> Iterator[Piece]:
    """Steps d and e are repeated until no trail is left."""
    return iter(trails)


def step_g_drop_prohibited(pieces: list[Piece], request: Request, discard: Discard) -> list[Piece]:
    """Drop each piece that has a prohibited channel.

    A channel is prohibited if it touches a node inside the working route (condition a), or if it
    protects a demand whose working route is not disjoint from this one (condition c).
    ``Graph.request`` turns both into one bit mask, along with shared risks and links to avoid.
    Under ``--disjoint link`` it leaves the nodes out.

    Repair: the mask also prohibits the working route's own link, which
    has no node inside it if the route is one hop long.
    """

    def is_allowed(piece: Piece) -> bool:
        return not any(end.dependencies & request.conflicts for end in piece.ends)

    return _sift(pieces, "g", discard, is_allowed)


class Edge(NamedTuple):
    """One direction of an edge of H. An unused edge has None for its channel, which is new."""

    nodes: tuple[int, ...]
    links: tuple[int, ...]
    ends: list[Optional[ChannelEnd]]
    cost: float


def auxiliary_graph(spare: Spare, request: Request, shortcuts: list[Piece]) -> list[Edge]:
    """The graph H: an unused edge for each link that may get a new channel, and the shortcuts."""
    graph, edges = spare.graph, []
    for link, (nodes, links) in enumerate(graph.hops):
        if (
            spare.has_room(link, request.number)
            and not graph.link_dependencies[link] & request.conflicts
        ):
            cost = graph.cost[link]
            edges += [Edge(nodes, links, [None], cost), Edge(nodes[::-1], links, [None], cost)]
    for piece in shortcuts:
        if request.number in (0, piece.ends[0].channel.number):
            nodes, links = piece.path()
            edges += [
                Edge(nodes, links, [*piece.ends], 0),
                Edge(nodes[::-1], links[::-1], [end.far for end in reversed(piece.ends)], 0),
            ]
    return edges


def rivals(graph_h: list[Edge]) -> dict[int, set[int]]:
    """For each edge of H, those that would make a route pass one of its inner nodes again.

    An edge's two ends need no rivals: a path that comes back to a node of H is dominated there.
    """
    touching = defaultdict(set)
    for name, edge in enumerate(graph_h):
        for node in edge.nodes:
            touching[node].add(name)
    return {
        name: {other for node in edge.nodes[1:-1] for other in touching[node]} - {name}
        for name, edge in enumerate(graph_h)
        if len(edge.nodes) > 2
    }


def _sift(
    pieces: list[Piece], step: str, discard: Discard, keep: Callable[[Piece], bool]
) -> list[Piece]:
    kept = []
    for piece in pieces:
        if keep(piece):
            kept.append(piece)
        else:
            discard(piece, step)
    return kept
