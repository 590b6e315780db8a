"""What one demand had to choose from, by the steps of the paper's section 4."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pxt.model import Channel, Plan, PxtError, Route, RoutedDemand, Span, link_label, scheme_of
from pxt.model.errors import suggestion
from pxt.planning.graph import Graph, Request
from pxt.planning.online.channels import Channels
from pxt.planning.online.paper import Piece, shortcut_paths


class Discarded(NamedTuple):
    piece: Route
    step: str
    reason: str


class Decision(NamedTuple):
    """The protection of one span. ``new`` are its channels that no earlier route had."""

    demand: RoutedDemand
    span: Span
    earlier: int
    kept: list[Route]
    discarded: list[Discarded]
    new: frozenset[Channel]


def explain(plan: Plan, name: str) -> list[Decision]:
    """Lay the plan's routes again in order, and stop at each span of the demand with this id.

    A blocked demand has none. Raises PxtError if the plan has no such demand, or no trails.
    """
    if not scheme_of(plan.options).grows_trails:
        raise PxtError(f"--explain shows trails, and the {plan.options.scheme} scheme has none")
    known = {id for demand in plan.demands for id in (demand.id, demand.bundle) if id}
    known.update(blocked.demand.id for blocked in plan.blocked)
    if name not in known:
        raise PxtError(f'--explain: there is no demand "{name}".{suggestion(name, known)}')
    replay, decisions = _Replay(plan), []
    for earlier, demand in enumerate(plan.demands):
        for span in demand.spans:
            if name in (demand.id, demand.bundle):
                decisions.append(replay.decision(demand, span, earlier))
            replay.lay(demand, span)
    return decisions


class _Replay:
    def __init__(self, plan: Plan) -> None:
        self._graph = Graph(plan.network, plan.options)
        self._channels = Channels(self._graph)
        self._users: dict[Channel, list[tuple[str, Route]]] = {}

    def lay(self, demand: RoutedDemand, span: Span) -> None:
        if span.protection:
            self._channels.hold_protection(span.working, span.protection)
            for hop in span.protection.hops:
                self._users.setdefault(hop, []).append((demand.id, span.working))

    def decision(self, demand: RoutedDemand, span: Span, earlier: int) -> Decision:
        request, discarded = self._request(span.working), []

        def discard(piece: Piece, step: str) -> None:
            route = self._route(piece)
            discarded.append(Discarded(route, step, next(self._reasons(route, step, span))))

        kept = list(map(self._route, shortcut_paths(self._channels.spare, request, discard)))
        new = frozenset(span.protection.hops if span.protection else ()).difference(self._users)
        return Decision(demand, span, earlier, kept, discarded, new)

    def _reasons(self, piece: Route, step: str, span: Span) -> Iterator[str]:
        graph, working = self._graph, span.working
        if step == "c":
            for end in working.nodes[0], working.nodes[-1]:
                if end not in piece.nodes:
                    yield f"a closed trail that does not pass {end}"
        if step == "e":
            yield f"passes {next(n for n in piece.nodes if piece.nodes.count(n) > 1)} twice"
        for node in working.nodes[1:-1] if graph.node_disjoint else ():
            if node in piece.nodes:
                yield f"touches {node}, which is inside the working route"
        conflicts = self._request(working).conflicts
        for link in piece.links:
            if graph.link_dependencies[graph.link_number[link]] & conflicts:
                how = "is on" if link in working.links else "shares a risk with"
                yield f"link {link_label(link)} {how} the working route"
        for other, route in (user for hop in piece.hops for user in self._users[hop]):
            if self._request(route).dependencies & conflicts:
                yield f"protects {other}, whose working route is not disjoint from this one"

    def _request(self, working: Route) -> Request:
        return self._graph.request(self._graph.path(working))

    def _route(self, piece: Piece) -> Route:
        return self._graph.route(piece.path(), (end.channel.number for end in piece.ends))
