"""Without wavelength conversion, each channel number is a network of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import inf
from typing import Optional

from pxt.planning.baselines.shortest import on_new_channels
from pxt.planning.graph import Request
from pxt.planning.spare import Proposal, Spare

Search = Callable[[Request, float], Optional[Proposal]]
"""Finds a route for a request that costs less than a limit."""


def on_one_number(
    spare: Spare, request: Request, limit: float, search: Search, shared: Iterable[int]
) -> Proposal | None:
    """The best of a search on each number, and of equals the lowest.

    Only the numbers in ``shared``, which have something to share, can beat the best route on new
    channels. All are searched if no number is free along the whole of that route.
    """
    fresh = on_new_channels(spare, request, inf)
    if not fresh and spare.graph.least_km(request) == inf:
        return None
    free = spare.common_numbers(fresh.path.links, 1) if fresh else []
    best = None
    for number in sorted({*shared, *free}) if free else spare.numbers():
        if found := search(request._replace(number=number), limit):
            best, limit = found, found.cost - 1e-9
    return best
