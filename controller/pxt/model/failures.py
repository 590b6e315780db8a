"""What can fail, and for how much of the time it is assumed to be down."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pxt.model.distance import length_of
from pxt.model.errors import PxtError
from pxt.model.network import Link, LinkId, Network
from pxt.model.words import counted, some

HOURS_A_YEAR = 8760
MINUTES_A_YEAR = 60 * HOURS_A_YEAR
MOST_RATE = 10**6
"""For rates and for hours. It keeps a share of the time clear of 1."""


def out_of_range(name: str, value: float) -> str | None:
    """What is wrong with an assumption, or with a link's key of that name."""
    most, is_time = 1 if name == "risk_share" else MOST_RATE, name.endswith("mttr")
    if 0 <= value <= most and (value or not is_time):
        return None
    return f"must be {'above 0 and at most' if is_time else 'from 0 to'} {most:,}, not {value:g}"


@dataclass(frozen=True)
class Assumptions:
    """A link's own keys win over these. The defaults are common in planning, and not measured.

    Attributes:
        cut_rate: cuts per 1,000 km and year.
        mttr: the mean hours to repair a link.
        node_rate: failures of each node in a year.
        node_mttr: the mean hours to repair a node. By default, ``mttr``.
        risk_share: how much of its links' downtime is the risk's, from 0 to 1.
    """

    cut_rate: float = 2.73
    mttr: float = 12
    node_rate: float = 0
    node_mttr: float | None = None
    risk_share: float = 1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and (cause := out_of_range(name, value)):
                raise PxtError(f"--{name.replace('_', '-')} {cause}.")

    def cuts_per_year(self, link: Link, network: Network) -> float | None:
        if link.cuts_per_year is not None:
            return link.cuts_per_year
        km = length_of(link, network)
        rate = self.cut_rate if link.cut_rate is None else link.cut_rate
        return None if km is None else rate * km / 1000

    def words(self, network: Network) -> str:
        text = f"{self.cut_rate:g} cuts per 1,000 km and year, {self.mttr:g} hours to repair"
        if own := sum(bool(link.rates) for link in network.links):
            text += f"; figures of their own for {counted(own, 'link')}"
        if not self.node_rate:
            return f"{text}; nodes do not fail"
        hours = self.node_mttr or self.mttr
        return f"{text}; node failures: {self.node_rate:g} a year each, {hours:g} hours to repair"

    def missing(self, network: Network) -> str | None:
        """What to add, if some link has no rate."""
        names = [k.label for k in network.links if self.cuts_per_year(k, network) is None]
        if not names:
            return None
        which = "" if len(names) == len(network.links) else f" None is known for {some(names, 3)}."
        return (
            'For availability, every link needs "km" or "cuts_per_year", '
            f'or "lon" and "lat" at both ends.{which}'
        )


class Failure(NamedTuple):
    """A cause that is independent of all others. It is down for the ``share`` of the time."""

    kind: Literal["link", "risk", "node"]
    name: str
    links: frozenset[LinkId]
    share: float = 0
    mttr: float = 1


def failures_of(network: Network, assumed: Assumptions) -> list[Failure]:
    """Each link in order, then each risk, then each node.

    A risk takes its downtime out of its links', so that each link is still down for as long as its
    rate says. It can take no more than its most reliable link has, split among that link's risks.
    """

    def hours(link: Link) -> float:
        return link.mttr or assumed.mttr

    # Minus the logarithm of the availability, which adds up over independent causes.
    loss = {
        link.id: _loss(assumed.cuts_per_year(link, network) or 0, hours(link))
        for link in network.links
    }
    groups: dict[str, list[Link]] = {}
    for link in network.links:
        for risk in link.risks:
            groups.setdefault(risk, []).append(link)
    shared = {
        risk: assumed.risk_share * min(loss[link.id] / len(link.risks) for link in links)
        for risk, links in groups.items()
    }
    found = []
    for link in network.links:
        own = loss[link.id] - sum(shared[risk] for risk in link.risks)
        share = _share(own) if own > 1e-12 * loss[link.id] else 0
        found.append(Failure("link", link.label, frozenset([link.id]), share, hours(link)))
    for risk, links in groups.items():
        ids = frozenset(link.id for link in links)
        found.append(Failure("risk", risk, ids, _share(shared[risk]), max(map(hours, links))))
    mttr = assumed.node_mttr or assumed.mttr
    for node, beside in network.links_at.items():
        ids = frozenset(link.id for link in beside)
        found.append(Failure("node", node, ids, _share(_loss(assumed.node_rate, mttr)), mttr))
    return found


def _loss(per_year: float, hours: float) -> float:
    return math.log1p(per_year / HOURS_A_YEAR * hours)


def _share(loss: float) -> float:
    return min(-math.expm1(-loss), 1 - 1e-12)
