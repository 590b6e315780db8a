"""The three traffic patterns of the paper's section 5, on any network."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection
from dataclasses import replace
from typing import Literal

from pxt.formats.demands import not_a_node, numbered
from pxt.formats.parsing.text import MAX_DEMANDS, quoted
from pxt.model import Network, PxtError

Traffic = Literal["uniform", "neighbor", "unbalanced"]

PER_PAIR: dict[Traffic, int] = {"uniform": 5, "neighbor": 10, "unbalanced": 2}


def natural(name: str) -> tuple[list[str], str]:
    """A sort key that puts n2 before n10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)], name


def best_connected(network: Network) -> list[str]:
    """The three nodes with the most links."""
    return sorted(network.nodes, key=lambda n: (-len(network.links_at[n]), natural(n)))[:3]


def with_traffic(
    network: Network, pattern: Traffic, *, per_pair: int | None = None, large: Collection[str] = ()
) -> Network:
    """The network with generated demands in place of its own, in the order of the nodes' names.

    ``uniform`` gives every pair of nodes ``per_pair`` demands (5 by default) and ``neighbor``
    every linked pair (10). ``unbalanced`` gives that many (2) to a pair of small nodes, four
    times as many if one is ``large`` and seven times if both are. The large nodes default to the
    three with the most links.

    Raises:
        PxtError: A large node does not exist, or the demands would pass the limit.
    """
    if pattern not in PER_PAIR:
        raise PxtError(f"unknown traffic {quoted(pattern)}. Choose from {', '.join(PER_PAIR)}.")
    each = PER_PAIR[pattern] if per_pair is None else per_pair
    if each < 1:
        raise PxtError("the number of demands per pair must be at least 1")
    for name in large:
        if name not in network.nodes:
            raise PxtError(not_a_node("large node", name, network.nodes))
    heavy = set(large or best_connected(network)) if pattern == "unbalanced" else set()
    names = sorted(network.nodes, key=natural)
    rank = {name: index for index, name in enumerate(names)}
    adjacent = (
        (a, b)
        for a in names
        for b in sorted(network.neighbors[a], key=rank.__getitem__)
        if rank[a] < rank[b]
    )
    counts, total = [], 0
    for a, b in adjacent if pattern == "neighbor" else itertools.combinations(names, 2):
        count = each * (1 + 3 * (a in heavy) + 3 * (b in heavy))
        counts.append(((a, b), count))
        total += count
        if total > MAX_DEMANDS:
            raise PxtError(
                f"{pattern} traffic on {network.name} passes the limit of {MAX_DEMANDS:,} demands. "
                "Ask for fewer per pair, or list the demands in a CSV file."
            )
    return replace(network, demands=numbered(counts))
