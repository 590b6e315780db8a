"""Table 1's sharing columns under two readings of condition c.

The paper's definition makes two working paths clash if an end of one lies inside the other. The
planner follows it. This script also plans with a looser rule, under which only a common link or a
common inner node is a clash, to show which reading the published figures are nearer to.

    python scripts/benchmarks/planner_readings.py
"""

from __future__ import annotations

from statistics import fmean
from typing import Any
from unittest import mock

import pxt
from pxt.planning.graph import Graph, Path, Request
from pxt.studies.table1 import EXACT, PUBLISHED

ORDERS = range(1, 11)
strict_need = Graph.request


def loose_need(graph: Graph, span: Path, *terms: Any) -> Request:
    request = strict_need(graph, span, *terms)
    # A span's ends are no longer marked. A common link still shows, as the link itself.
    ends = 1 << request.source | 1 << request.target
    links = sum(1 << (2 * graph.size + link) for link in span.links)
    return request._replace(
        dependencies=request.dependencies & ~ends | links,
        conflicts=request.conflicts & ~(ends << graph.size) | links,
    )


def total(names: list[str], options: pxt.Options) -> float:
    return sum(
        fmean(pxt.plan(network, options, seed=seed).bandwidth.protection for seed in ORDERS)
        for network in map(pxt.load_network, names)
    )


def main() -> None:
    # Neighbor traffic has no inner nodes, so the readings agree on it.
    names = [name for name in EXACT if not name.endswith("neighbor")]
    print(f"Protection bandwidth, summed over {len(names)} uniform and unbalanced instances")
    for options, column in (pxt.Options("shared-path"), 2), (pxt.Options("pxt"), 3):
        strict = total(names, options)
        with mock.patch.object(Graph, "request", loose_need):
            loose = total(names, options)
        paper = sum(PUBLISHED[name][column] for name in names)
        print(f"{options.scheme:12} as defined {strict:,.0f}, loose {loose:,.0f}, paper {paper:,}")


if __name__ == "__main__":
    main()
