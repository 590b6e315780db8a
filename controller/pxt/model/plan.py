"""A plan: the routes and channels given to each demand."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pxt.model.distance import MARK_MS, Lengths, lengths_of
from pxt.model.limits import link_costs, modelled_ms
from pxt.model.network import Demand, LinkId, Network, link_id
from pxt.model.options import Options

Channel = tuple[LinkId, int]
"""One wavelength on one link: the paper's "edge"."""


@dataclass(frozen=True)
class Route:
    """A walk. ``channels[i]`` is the channel on the link from ``nodes[i]`` to ``nodes[i + 1]``."""

    nodes: tuple[str, ...]
    channels: tuple[int, ...]

    @cached_property
    def links(self) -> tuple[LinkId, ...]:
        return tuple(map(link_id, self.nodes, self.nodes[1:]))

    @cached_property
    def hops(self) -> tuple[Channel, ...]:
        return tuple(zip(self.links, self.channels))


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
        nodes, channels = self.working.nodes, self.working.channels
        return tuple(
            Span(Route(nodes[i : i + 2], channels[i : i + 1]), detour)
            for i, detour in enumerate(self.detours)
        )

    @property
    def protected(self) -> bool:
        return all(span.protection for span in self.spans)

    def restoration_km(self, lengths: Lengths) -> float | None:
        """The working plus the protection route of the slowest span that has both."""
        both = (w.links + p.links for w, p in self.spans if p)
        return max(map(lengths.along, both), default=None)

    def restoration_ms(self, lengths: Lengths, options: Options) -> float | None:
        """The modelled time for that span."""
        km = self.restoration_km(lengths)
        return None if km is None else round(modelled_ms(km, options), 6)


def bundles(demands: Iterable[RoutedDemand]) -> dict[str, list[RoutedDemand]]:
    """The channels of each demand."""
    found: dict[str, list[RoutedDemand]] = {}
    for lane in demands:
        found.setdefault(lane.bundle or lane.id, []).append(lane)
    return found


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
    """Routes for a network's demands. ``seed`` is the one that shuffled them, if any did."""

    network: Network
    demands: tuple[RoutedDemand, ...] = ()
    blocked: tuple[Blocked, ...] = ()
    options: Options = Options()  # noqa: RUF009 (immutable)
    seed: int | None = None

    def protection_routes(self) -> Iterator[Route]:
        for demand in self.demands:
            yield from (span.protection for span in demand.spans if span.protection)

    @cached_property
    def bandwidth(self) -> Bandwidth:
        working = {hop for demand in self.demands for hop in demand.working.hops}
        spare = {hop for route in self.protection_routes() for hop in route.hops}
        return Bandwidth(len(working), len(spare))

    @cached_property
    def restoration_ms(self) -> dict[str, float | None]:
        """Modelled, by id: None without protection. Empty unless the links have lengths."""
        lengths = lengths_of(self.network)
        if lengths is None:
            return {}
        return {demand.id: demand.restoration_ms(lengths, self.options) for demand in self.demands}


class Restoration(NamedTuple):
    """Modelled times in sum. A demand of several channels counts once, by its slowest."""

    worst_ms: float
    demands: int
    over_mark: int
    over_limit: int


def restoration(plan: Plan) -> Restoration | None:
    """None unless the links have lengths and some demand has protection."""
    times = [
        (demand.bundle or demand.id, ms)
        for demand in plan.demands
        if (ms := plan.restoration_ms.get(demand.id)) is not None
    ]
    if not times:
        return None
    return Restoration(
        max(ms for _, ms in times),
        len({name for name, _ in times}),
        len({name for name, ms in times if ms > MARK_MS}),
        len({demand.bundle or demand.id for demand in plan.demands if demand.note}),
    )


def highest_channel(plan: Plan) -> int:
    routes = (*(demand.working for demand in plan.demands), *plan.protection_routes())
    return max((max(route.channels) for route in routes), default=0)


def spare_cost(plan: Plan) -> float:
    """The cost of a plan's protection channels: their number, if every link costs 1."""
    spare = {hop for route in plan.protection_routes() for hop in route.hops}
    counts = Counter(link for link, _ in spare)
    costs = link_costs(plan.network, plan.options)
    return sum(cost * counts[link.id] for link, cost in zip(plan.network.links, costs))
