"""How long links are, and how long light takes along them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pxt.model.errors import PxtError
from pxt.model.network import Link, LinkId, Network, Node
from pxt.model.words import some

MS_PER_KM = 0.005
"""Light takes 4.9 microseconds for a kilometre of fibre. Planners round that up."""
MARK_MS = 50
"""The restoration time of a SONET ring, which the paper sets out to match."""
_EARTH_RADIUS = 6371.0


@dataclass(frozen=True)
class Lengths:
    """Each link's length. Those that are ``estimated`` come from their ends' positions."""

    km: Mapping[LinkId, float]
    estimated: frozenset[LinkId] = frozenset()

    def along(self, links: Iterable[LinkId]) -> float:
        return sum(self.km[link] for link in links)

    def light_ms(self, links: Iterable[LinkId]) -> float:
        return self.along(links) * MS_PER_KM

    @property
    def source(self) -> str:
        """Where the lengths come from, in words."""
        if not self.estimated:
            return "lengths as stated"
        share = f"{len(self.estimated):,} of {len(self.km):,} "
        return f"{share * (len(self.estimated) < len(self.km))}lengths estimated from positions"


def air_km(a: Node, b: Node) -> float | None:
    """The great-circle distance, if both nodes have a position."""
    if a.lon is None or a.lat is None or b.lon is None or b.lat is None:
        return None
    east, lat_a, lat_b = map(math.radians, (b.lon - a.lon, a.lat, b.lat))
    chord = math.sin((lat_b - lat_a) / 2) ** 2
    chord += math.cos(lat_a) * math.cos(lat_b) * math.sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS * math.asin(min(1, math.sqrt(chord)))


def fibre_km(air: float) -> float:
    """A planning rule for the fibre that spans a distance. Short links wind more than long ones."""
    return max(min(1.5 * air, 1500), 1.25 * air)


def length_of(link: Link, network: Network) -> float | None:
    """As stated, or else estimated from the positions of its ends."""
    if link.km is not None:
        return link.km
    air = air_km(*(network.nodes[end] for end in link.ends))
    return None if air is None else fibre_km(air)


def lengths_of(network: Network) -> Lengths | None:
    """None unless every link has a length, or a position at both ends."""
    found = {k.id: km for k in network.links if (km := length_of(k, network)) is not None}
    if len(found) < len(network.links):
        return None
    return Lengths(found, frozenset(link.id for link in network.links if link.km is None))


def travel_ms(network: Network) -> dict[LinkId, float]:
    """What each link holds a frame back by, as far as is known: its light time and its delay."""
    return {k.id: (length_of(k, network) or 0) * MS_PER_KM + k.delay for k in network.links}


def require_lengths(network: Network, wanted_by: str) -> Lengths:
    """Raises PxtError, which names ``wanted_by`` and says what to add, if a length is missing."""
    if lengths := lengths_of(network):
        return lengths
    missing = [k.name or "-".join(k.ends) for k in network.links if length_of(k, network) is None]
    raise PxtError(
        f"{network.name}: {wanted_by} needs every link's length, and there is none for "
        f'{some(missing, 3)}. Give links "km", or give their nodes "lon" and "lat".'
    )
