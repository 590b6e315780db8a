"""What a plan's options make of link lengths: costs, and the modelled restoration time."""

from __future__ import annotations

import math

from pxt.model.distance import MS_PER_KM, Lengths, lengths_of, require_lengths
from pxt.model.network import Network
from pxt.model.options import Options

ROUNDING_KM = 1e-7
"""Sums of the same lengths differ by less than this."""

_LEAST_COST = 0.001
"""Under ``--cost km``, for a link within one site. No channel is free."""


def lengths_under(network: Network, options: Options) -> Lengths | None:
    """The links' lengths, if known. Raises PxtError if they are not, and an option needs them."""
    wanted_by = options.needs_lengths
    return require_lengths(network, wanted_by) if wanted_by else lengths_of(network)


def link_costs(network: Network, options: Options) -> list[float]:
    """What a channel costs on each link, in the order of the links."""
    if options.cost == "km":
        km = require_lengths(network, "--cost km").km
        return [max(km[link.id], _LEAST_COST) for link in network.links]
    return [link.cost for link in network.links]


def modelled_ms(km: float, options: Options, nodes: int = 2) -> float:
    """The restoration time of a working and a protection route that are ``km`` long together.

    The switching time is that of the two ends. So each of the ``nodes`` that switch takes half.
    """
    return options.switching_time * nodes / 2 + km * MS_PER_KM


def allowance_km(own_limit: float | None, options: Options) -> float:
    """How long a demand's two routes may be together. Its own limit wins over the plan's."""
    limit = own_limit or options.max_restoration
    if limit is None:
        return math.inf
    return (limit - options.switching_time) / MS_PER_KM + ROUNDING_KM


def reach_km(options: Options) -> float:
    """How long one route may be."""
    return (options.max_km or math.inf) + ROUNDING_KM
