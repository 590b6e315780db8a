"""A plan: the routes and channels given to each demand."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pxt.model.distance import MARK_MS, Lengths, lengths_of
from pxt.model.limits import link_costs, modelled_ms
from pxt.model.network import Demand, LinkId, Network
from pxt.model.options import Options
from pxt.model.route import Channel, Route, channel_counts
from pxt.model.trails import CrossConnects, Trail

_ROUNDING_MS = 1e-5


class Span(NamedTuple):
    """A stretch of a working route that is switched as one, by its two end nodes."""

    working: Route
    protection: Route | None


@dataclass(frozen=True)
class RoutedDemand:
    """One channel's worth of a demand, with its routes from ``ends[0]`` to ``ends[1]``.

    A demand of several channels becomes one of these per channel, with ids ``ID:1``, ``ID:2``
    and so on, the same working nodes, ``bundle`` set to ``ID`` and consecutive ``vlan`` values.

    Under link-based protection ``protection`` is None and ``detours`` holds one entry per working
    hop, running the same way as the hop. ``cause`` says why protection is missing, if any is.

    A demand that carries ``hosts`` has no VLAN. The controller gives it an ``identity`` instead.

    ``max_restoration`` is the demand's own limit. One that misses its limit has a ``note``.
    """

    id: str
    ends: tuple[str, str]
    working: Route
    protection: Route | None = None
    detours: tuple[Route | None, ...] = ()
    priority: int = 0
    bundle: str | None = None
    vlan: int | None = None
    cause: str | None = None
    hosts: bool = False
    identity: int | None = None
    max_restoration: float | None = None
    note: str | None = None

    @cached_property
    def spans(self) -> tuple[Span, ...]:
        """The whole route under path protection; each hop under link-based protection."""
        if not self.detours:
            return (Span(self.working, self.protection),)
        nodes, links, channels = self.working.nodes, self.working.links, self.working.channels
        return tuple(
            Span(Route.over(nodes[i : i + 2], links[i : i + 1], channels[i : i + 1]), detour)
            for i, detour in enumerate(self.detours)
        )

    @property
    def protected(self) -> bool:
        return all(span.protection for span in self.spans)

    def restoration_km(self, lengths: Lengths) -> float | None:
        """The working plus the protection route of the slowest span that has both."""
        both = (w.links + p.links for w, p in self.spans if p)
        return max(map(lengths.along, both), default=None)

    def restoration_ms(
        self, lengths: Lengths, options: Options, joined: CrossConnects | None = None
    ) -> float | None:
        """The modelled time of the slowest span. Given ``joined``, its branch points count too."""

        def span_ms(working: Route, spare: Route) -> float:
            nodes = len(joined.switching(spare)) if joined and options.switching_time else 2
            return modelled_ms(lengths.along(working.links + spare.links), options, nodes)

        return max((round(span_ms(w, p), 6) for w, p in self.spans if p), default=None)


def bundles(demands: Iterable[RoutedDemand]) -> dict[str, list[RoutedDemand]]:
    """The channels of each demand."""
    found: dict[str, list[RoutedDemand]] = {}
    for lane in demands:
        found.setdefault(lane.bundle or lane.id, []).append(lane)
    return found


def links_of(lanes: Iterable[RoutedDemand]) -> set[LinkId]:
    routes = (route for lane in lanes for span in lane.spans for route in span if route)
    return {link for route in routes for link in route.links}


def as_demand(lanes: Sequence[RoutedDemand]) -> Demand:
    """What was asked for, from the channels of one demand."""
    one = lanes[0]
    name = one.bundle or one.id
    return Demand(
        name, one.ends, one.priority, len(lanes), one.vlan, one.hosts, one.max_restoration
    )


@dataclass(frozen=True)
class Blocked:
    """A demand that is not carried, and why."""

    demand: Demand
    cause: str


class Bandwidth(NamedTuple):
    """Channels in use. A shared protection channel counts once."""

    working: int
    protection: int


@dataclass(frozen=True)
class Plan:
    """Routes for a network's demands. ``seed`` is the one that shuffled them, if any did.

    A plan whose routes were chosen elsewhere has a ``label``, which comparisons show as its name.
    """

    network: Network
    demands: tuple[RoutedDemand, ...] = ()
    blocked: tuple[Blocked, ...] = ()
    options: Options = Options()  # noqa: RUF009 (immutable)
    seed: int | None = None
    label: str | None = None

    @property
    def name(self) -> str:
        return self.label or self.options.scheme

    def protection_routes(self) -> Iterator[Route]:
        for demand in self.demands:
            yield from (span.protection for span in demand.spans if span.protection)

    @cached_property
    def bandwidth(self) -> Bandwidth:
        kinds = (demand.working for demand in self.demands), self.protection_routes()
        return Bandwidth(*(sum(channel_counts(routes).values()) for routes in kinds))

    @cached_property
    def cross_connects(self) -> CrossConnects:
        return CrossConnects(self.protection_routes())

    @cached_property
    def restoration_ms(self) -> dict[str, float | None]:
        """Modelled, by id: None without protection. Empty unless the links have lengths."""
        return _restoration_ms(self, in_turn=True)


def _restoration_ms(plan: Plan, in_turn: bool) -> dict[str, float | None]:
    lengths, options = lengths_of(plan.network), plan.options
    if lengths is None:
        return {}
    joined = plan.cross_connects if in_turn and options.switching_time else None
    return {demand.id: demand.restoration_ms(lengths, options, joined) for demand in plan.demands}


class Restoration(NamedTuple):
    """Modelled times in sum. A demand of several channels counts once, by its slowest."""

    worst_ms: float
    demands: int
    over_mark: int
    over_limit: int


def restoration(plan: Plan, *, in_turn: bool = True) -> Restoration | None:
    """None unless the links have lengths and some demand has protection.

    Branch points add to the time only if nodes switch ``in_turn``.
    """
    by_id = plan.restoration_ms if in_turn else _restoration_ms(plan, in_turn)
    times = [(d, ms) for d in plan.demands if (ms := by_id.get(d.id)) is not None]
    if not times:
        return None
    return Restoration(
        max(ms for _, ms in times),
        len({d.bundle or d.id for d, _ in times}),
        len({d.bundle or d.id for d, ms in times if ms > MARK_MS}),
        len({d.bundle or d.id for d, ms in times if why_late(d, ms, plan.options)}),
    )


def why_late(demand: RoutedDemand, ms: float | None, options: Options) -> str | None:
    """Why a demand that takes ``ms`` misses its limit, if it does.

    The planner cannot count a route's branch points, as later demands add to them.
    """
    limit = demand.max_restoration or options.max_restoration
    if demand.note or not (ms and limit) or ms <= limit + _ROUNDING_MS:
        return demand.note
    return f"over the limit of {limit:g} ms if its branch points switch in turn (modelled)"


def highest_channel(plan: Plan) -> int:
    routes = (*(demand.working for demand in plan.demands), *plan.protection_routes())
    return max((max(route.channels) for route in routes), default=0)


def spare_cost(plan: Plan) -> float:
    """The cost of a plan's protection channels: their number, if every link costs 1."""
    counts = channel_counts(plan.protection_routes())
    costs = link_costs(plan.network, plan.options)
    return sum(cost * counts[link.id] for link, cost in zip(plan.network.links, costs))


def trails(plan: Plan) -> list[Trail]:
    """A plan's trails, longest first."""
    found: list[Trail] = []
    seen: set[Channel] = set()
    for channel in sorted({hop for route in plan.protection_routes() for hop in route.hops}):
        if channel not in seen:
            found.append(plan.cross_connects.trail(channel))
            seen.update(found[-1].route.hops)
    return sorted(found, key=lambda trail: -len(trail.route.channels))
