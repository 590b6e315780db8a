"""A plan from routes that were chosen elsewhere. Only their channels are chosen here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Optional, Union
from unicodedata import category

from pxt.model import Demand, Network, Options, Plan, PxtError, Route, RoutedDemand, scheme_of
from pxt.model.checker import check_plan
from pxt.model.errors import suggestion
from pxt.model.network import LinkId, NoSuchLink, link_id
from pxt.model.route import GivenRoutes
from pxt.model.schemes import SHARED_MESH, SchemeName
from pxt.model.words import some
from pxt.planning.batch import plan_in_order
from pxt.planning.causes import NoRoom
from pxt.planning.fitting import channels_along
from pxt.planning.graph import Path
from pxt.planning.online.planner import Planner
from pxt.planning.online.router import NO_SPARE, Choice, Router
from pxt.planning.spare import Proposal

Pair = tuple[Sequence[str], Optional[Sequence[str]]]
Routes = Union[Iterable[Pair], Mapping[str, Pair], Callable[[Demand], Optional[Pair]]]


def plan_from_routes(
    network: Network,
    routes: Routes,
    *,
    label: str = "own routes",
    seed: int | None = None,
    scheme: SchemeName = SHARED_MESH.name,
    **limits: Any,
) -> Plan:
    """Assign channels to routes of your own, one demand at a time: in order, or shuffled by seed.

    Args:
        routes: Pairs of a working and a protection route, each a list of nodes. The second may be
            None. Between two nodes that have several links, the list has the name of one, as in
            ``["A", "east", "B"]``. Give a list of pairs, a mapping from demand ids to pairs, or a
            function. That is called with each demand in turn, and returns its pair, or None to
            block it.
        label: The plan's name in comparisons.
        scheme: How channels are shared: freely under ``shared-mesh``, with no branch point under
            ``pxt``, and not at all under ``dedicated``.
        limits: Other fields of ``Options``, such as ``disjoint`` or ``continuity``.

    Raises:
        PxtError: A route is not a path between its demand's ends, or one failure breaks both
            routes of a pair, or a demand has no routes.
    """
    if not isinstance(network, Network):
        raise PxtError("plan_from_routes needs a Network, as from load_network or from_networkx.")
    if isinstance(routes, str) or not (callable(routes) or isinstance(routes, Iterable)):
        raise PxtError("routes: expected a list of pairs, a dict by demand id, or a function")
    options = Options(scheme, **limits)
    if not callable(routes):
        if isinstance(routes, Mapping):
            entries = [_entry(pair, f"routes[{name!r}]", name) for name, pair in routes.items()]
        else:
            entries = [_entry(pair, f"routes[{number}]") for number, pair in enumerate(routes)]
        return plan_given(network, entries, options, label, seed, "routes")

    def ask(demand: Demand) -> GivenRoutes | None:
        pair = routes(demand)
        return None if pair is None else _entry(pair, f"the routes of {demand.id}")

    return replace(plan_in_order(_GivenPlanner(network, options, ask), seed), label=_clean(label))


def plan_given(
    network: Network,
    entries: Sequence[GivenRoutes],
    options: Options,
    label: str,
    seed: int | None,
    source: str,
) -> Plan:
    """The same for a list of entries. If the network has no demands, each entry is one."""
    for entry in entries:
        _routes_of(entry, network)
    if not network.demands:
        taken = {entry.id for entry in entries}
        ids = (name for n in range(2 * len(entries)) if (name := f"d{n + 1}") not in taken)
        entries = [entry._replace(id=entry.id or next(ids)) for entry in entries]
        made = (Demand(str(e.id), (e.working[0], e.working[-1])) for e in entries)
        network = replace(network, demands=tuple(made))
    by_id = _matched(network.demands, entries, source)
    planner = _GivenPlanner(network, options, lambda demand: by_id[demand.id])
    return replace(plan_in_order(planner, seed), label=_clean(label))


def _clean(label: str) -> str:
    is_text = isinstance(label, str) and 0 < len(label.strip()) <= 100
    if not is_text or any(category(c) in ("Cc", "Cs", "Zl", "Zp") for c in label):
        raise PxtError(f"The label {label!r:.100} must be one line of 1 to 100 characters.")
    return label.strip()


def _entry(pair: object, place: str, name: str | None = None) -> GivenRoutes:
    def is_list(value: object) -> bool:
        return isinstance(value, Sequence) and not isinstance(value, str)

    if isinstance(pair, Sequence) and len(pair) == 2:
        working, protection = pair
        if is_list(working) and (protection is None or is_list(protection)):
            spare = None if protection is None else tuple(map(str, protection))
            return GivenRoutes(tuple(map(str, working)), spare, name, place)
    raise PxtError(
        f"{place}: expected a working and a protection route, each a list of nodes, "
        f"and found {pair!r:.100}"
    )


def _routes_of(entry: GivenRoutes, network: Network) -> list[Route]:
    """The working route, and the protection route if there is one, both on channel 1."""
    routes = []
    for words in entry.working, entry.protection:
        if words is not None:
            try:
                routes.append(_route(words, network))
            except PxtError as error:
                raise PxtError(f"{entry.place}: {error}") from None
            if len(words) < 2:
                advice = ". For no protection, give none at all" * (words is entry.protection)
                raise PxtError(f"{entry.place}: a route needs at least two nodes{advice}")
    return routes


def _route(words: Sequence[str], network: Network) -> Route:
    """Read a list of nodes, in which a link's name may stand between two of them."""
    nodes: list[str] = []
    links: list[LinkId] = []
    label = None
    for word, following in zip(words, (*words[1:], "")):
        among = network.links_between(nodes[-1], following) if nodes and not label else []
        labels = [link.label for link in among]
        # A word that names both a node and a link is the link only where one must be named.
        if word in labels and (word not in network.nodes or len(labels) > 1):
            label = word
            continue
        if word not in network.nodes:
            if len(labels) > 1:
                names = some([f'"{name}"' for name in labels], 20)
                raise PxtError(
                    f'"{word}" is neither a node nor a link between {nodes[-1]} and {following}. '
                    f"Their links are {names}."
                )
            raise PxtError(f'"{word}" is not a node.{suggestion(word, network.nodes)}')
        if nodes:
            links.append(_link(network, nodes[-1], word, label))
        nodes.append(word)
        label = None
    return Route.over(nodes, links, [1] * len(links))


def _link(network: Network, a: str, b: str, label: str | None) -> LinkId:
    try:
        return network.find_link((a, b, label) if label else (a, b)).id
    except NoSuchLink:
        return link_id(a, b)  # which the checker reports, with the demand and the route
    except PxtError as error:
        example = ", ".join((a, network.links_between(a, b)[0].label, b))
        raise PxtError(f"{error} Put it between the nodes, as in [{example}].") from None


def _matched(
    demands: Sequence[Demand], entries: Sequence[GivenRoutes], source: str
) -> dict[str, GivenRoutes]:
    """Entries without an id go in turn to the demands with their ends, and the last to the rest."""
    found: dict[str, GivenRoutes] = {}
    ends_of = {demand.id: demand.ends for demand in demands}
    by_ends: dict[frozenset[str], list[GivenRoutes]] = {}
    for entry in reversed(entries):
        if entry.id is None:
            by_ends.setdefault(frozenset((entry.working[0], entry.working[-1])), []).append(entry)
        elif entry.id not in ends_of:
            example = f' An id is like "{demands[0].id}".'
            raise PxtError(f'{entry.place}: there is no demand "{entry.id}".{example}')
        elif {entry.working[0], entry.working[-1]} != {*ends_of[entry.id]}:
            ends = " and ".join(ends_of[entry.id])
            raise PxtError(f"{entry.place}: demand {entry.id} has other ends: {ends}")
        elif found.setdefault(entry.id, entry) is not entry:
            raise PxtError(f'{found[entry.id].place}: demand "{entry.id}" has routes already')
    used = set()
    for demand in (demand for demand in demands if demand.id not in found):
        if not (left := by_ends.get(frozenset(demand.ends))):
            ends = " and ".join(demand.ends)
            raise PxtError(f"{source}: no routes for demand {demand.id}, between {ends}")
        found[demand.id] = left.pop() if left[1:] else left[0]
        used.add(id(found[demand.id]))
    for entry in entries:
        if entry.id is None and id(entry) not in used:
            ends = f"{entry.working[0]} and {entry.working[-1]}"
            raise PxtError(f"{entry.place}: no demand between {ends} is left for these routes")
    return found


class _GivenPlanner(Planner):
    def __init__(
        self, network: Network, options: Options, ask: Callable[[Demand], GivenRoutes | None]
    ) -> None:
        scheme = scheme_of(options)
        if scheme.whole_cycles or not scheme.reserves or options.scope == "link" or options.revisit:
            raise PxtError(
                "Given routes need the scheme shared-mesh, pxt or dedicated, and go with neither "
                "--scope link nor --revisit."
            )
        super().__init__(network, options)
        self._ask, self._sound = ask, set[object]()
        channels = self._allocator.channels
        self._given = _GivenRouter(self._graph, channels.spare, channels.load)
        self._allocator.router = self._given

    def add(self, demand: Demand, **_: object) -> tuple[RoutedDemand, ...]:
        if (entry := self._ask(demand)) is None:
            raise NoRoom("no route was given")
        routes = [
            route.reversed() if route.nodes[0] == demand.ends[1] else route
            for route in _routes_of(entry, self.network)
        ]
        if (key := (demand.ends, *routes)) not in self._sound:
            working, *spare = routes
            alone = RoutedDemand(
                demand.id, demand.ends, working, next(iter(spare), None), cause="-"
            )
            options = replace(self.options, max_restoration=None)
            if faults := check_plan(Plan(self.network, (alone,), options=options)):
                raise PxtError(f"{entry.place}: {faults[0]}")
            self._sound.add(key)
        self._given.routes = list(map(self._graph.path, routes))
        return super().add(demand)


class _GivenRouter(Router):
    routes: list[Path]
    """The next demand's working route, and its protection route if it has one."""

    def choose(
        self, source: int, target: int, width: int, avoid: frozenset[int], *_: object, **__: object
    ) -> Choice:
        working = self.routes[0]
        has_room = self._closed(avoid, width).isdisjoint(working.links)
        if not (has_room and self._can_work(working, width)):
            raise NoRoom("no room on the working route that was given")
        return Choice(working, 0, None)

    def protect(self, span: Path, avoid: frozenset[int], allowance: float) -> Proposal | None:
        request = self._graph.request(span)
        numbers = self._spare.numbers() if self._graph.options.continuity else [0]
        found = (
            channels_along(self._spare, request._replace(number=number), path)
            for path in self.routes[1:]
            for number in numbers
        )
        return min(filter(None, found), key=lambda one: one.cost, default=None)

    def cause(self, span: Path, avoid: frozenset[int]) -> str:
        return NO_SPARE if self.routes[1:] else "no protection route was given"
