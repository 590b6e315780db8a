"""A route, and the channels that it is made of."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pxt.model.network import LinkId, link_id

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


class GivenRoutes(NamedTuple):
    """A demand's routes as another algorithm chose them: nodes, with no channels yet.

    ``place`` says where they were given, for messages.
    """

    working: tuple[str, ...]
    protection: tuple[str, ...] | None
    id: str | None
    place: str
