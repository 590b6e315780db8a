"""All that is broken at one time."""

from __future__ import annotations

from typing import NamedTuple

from pxt.model import LinkId, Network, link_id


class Damage(NamedTuple):
    cut: frozenset[LinkId] = frozenset()
    silenced: frozenset[tuple[str, str]] = frozenset()
    """Frames from the first node to the second are dropped, with the carrier still up."""
    dead: frozenset[str] = frozenset()

    def dark(self, network: Network) -> set[LinkId]:
        """The links that have no carrier."""
        beside = {link_id(node, other) for node in self.dead for other in network.neighbors[node]}
        return beside | self.cut

    def broken(self, network: Network) -> set[LinkId]:
        """The links that do not carry frames both ways."""
        return self.dark(network) | {link_id(*direction) for direction in self.silenced}
