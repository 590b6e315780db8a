"""A route, and the channels that it is made of."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pxt.model.network import LinkId, given_name, link_id

Channel = tuple[LinkId, int]
"""One wavelength on one link: the paper's "edge"."""


@dataclass(frozen=True)
class Route:
    """A walk. ``channels[i]`` is the channel on the link from ``nodes[i]`` to ``nodes[i + 1]``.

    ``via[i]`` is the name of that link, or None. ``via`` is empty if none of the links has a name.
    """

    nodes: tuple[str, ...]
    channels: tuple[int, ...]
    via: tuple[str | None, ...] = ()

    def __repr__(self) -> str:
        via = f", via={self.via!r}" if self.via else ""
        return f"Route(nodes={self.nodes!r}, channels={self.channels!r}{via})"

    @classmethod
    def over(cls, nodes: Iterable[str], links: Iterable[LinkId], channels: Iterable[int]) -> Route:
        via = tuple(map(given_name, links))
        return cls(tuple(nodes), tuple(channels), via if any(via) else ())

    def reversed(self) -> Route:
        return Route(self.nodes[::-1], self.channels[::-1], self.via[::-1])

    @cached_property
    def links(self) -> tuple[LinkId, ...]:
        return tuple(_links(self))

    @cached_property
    def hops(self) -> tuple[Channel, ...]:
        return tuple(zip(self.links, self.channels))


def _links(route: Route) -> Iterable[LinkId]:
    return map(link_id, route.nodes, route.nodes[1:], *([route.via] if route.via else []))


def channel_counts(routes: Iterable[Route]) -> Counter[LinkId]:
    """The channels used on each link. It leaves ``hops`` unmade, which outweigh a large plan."""
    numbers: dict[LinkId, list[int]] = defaultdict(list)
    for route in routes:
        for link, number in zip(_links(route), route.channels):
            numbers[link].append(number)
    return Counter({link: len(set(used)) for link, used in numbers.items()})


class GivenRoutes(NamedTuple):
    """A demand's routes as another algorithm chose them: nodes, with no channels yet.

    ``place`` says where they were given, for messages.
    """

    working: tuple[str, ...]
    protection: tuple[str, ...] | None
    id: str | None
    place: str
