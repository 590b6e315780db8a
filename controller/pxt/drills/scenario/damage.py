"""All that is broken at one time."""

from __future__ import annotations

from typing import NamedTuple

from pxt.formats.given_links import Direction
from pxt.model import LinkId, Network, link_id


class Damage(NamedTuple):
    cut: frozenset[LinkId] = frozenset()
    silenced: frozenset[Direction] = frozenset()
    """Frames that take these directions are dropped, with the carrier still up."""
    dead: frozenset[str] = frozenset()
    stopped: frozenset[str] = frozenset()
    """Those of the dead nodes whose links have kept their carrier."""
    degraded: frozenset[tuple[Direction, float]] = frozenset()
    """These directions drop so many percent of their frames."""

    @property
    def lossy(self) -> set[LinkId]:
        return {link_id(*direction) for direction, _ in self.degraded}

    @property
    def is_silent(self) -> bool:
        """Whether something passes no frames, though no port has gone down."""
        return bool(self.silenced or self.stopped)

    def dark(self, network: Network) -> set[LinkId]:
        """The links that have no carrier."""
        beside = {link.id for node in self.dead - self.stopped for link in network.links_at[node]}
        return beside | self.cut

    def broken(self, network: Network) -> set[LinkId]:
        """The links that do not carry frames both ways."""
        beside = {link.id for node in self.dead for link in network.links_at[node]}
        return beside | self.cut | {link_id(*direction) for direction in self.silenced}
