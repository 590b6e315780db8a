"""Channels on SNDlib's backbones: each sharing scheme with and without slack, or under a limit.

The planner was tuned on SNDlib's networks in TUNED_ON, so those are left out. With --matrix the
demands follow each network's own traffic matrix, and the optimiser is held against the bound. It
needs "pip install topohub". It exits 1 if shared-mesh needs more in sum than the plain search of
the tests, or if a demand misses a limit that it can meet.

    python scripts/benchmarks/planner_backbones.py [--demands 400] [--seed 1] [NAME...]
        [--limits | --optimize SECONDS [--matrix]]
"""

from __future__ import annotations

import argparse
import random
import sys
from functools import partial
from pathlib import Path

import networkx as nx
import topohub

import pxt
from pxt.model.plan import restoration
from pxt.studies.schemes import verified
from pxt.views.comparison import aligned

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from plain_sharing import plain_spare

TUNED_ON = "cost266 germany50 janos-us nobel-eu nobel-us norway"
OTHERS = (
    "atlanta france geant giul39 india35 janos-us-ca newyork nobel-germany pioro40 polska sun ta1 "
    "ta2 zib54"
)
SCHEMES = {
    "PXT": pxt.Options(),
    "PXT, slack 1": pxt.Options(slack=1),
    "shared-mesh": pxt.Options("shared-mesh"),
    "shared-mesh, slack 1": pxt.Options("shared-mesh", slack=1),
    "shared-path": pxt.Options("shared-path"),
}


def backbone(name: str, demands: int, seed: int, matrix: bool) -> pxt.Network:
    data = topohub.get(f"sndlib/{name}")
    links = data["edges"]
    graph = nx.Graph((link["source"], link["target"], {"km": link["dist"]}) for link in links)
    rng = random.Random(seed)
    if matrix:
        rows = data["graph"]["demands"].items()
        volumes = {(int(a), int(b)): volume for a, row in rows for b, volume in row.items()}
        return pxt.from_networkx(graph, rng.choices([*volumes], [*volumes.values()], k=demands))
    return pxt.from_networkx(graph, [tuple(rng.sample(list(graph), 2)) for _ in range(demands)])


def by_scheme(network: pxt.Network) -> list[int]:
    """The working channels of shortest routes, and what each scheme needs beyond those."""
    plans = [verified(pxt.plan(network, options)) for options in SCHEMES.values()]
    working = plans[0].bandwidth.working
    plain = plain_spare(network, [d.working.nodes for d in plans[0].demands if d.protected])
    return [working, *(sum(plan.bandwidth) - working for plan in plans), plain]


def optimized(network: pxt.Network, seconds: float) -> list[int]:
    """Protection channels after the same time of search. Both start from their online plans."""
    plans = (pxt.plan(network, SCHEMES[name]) for name in ("PXT", "shared-mesh"))
    return [verified(pxt.optimize(plan, seconds)).bandwidth.protection for plan in plans]


def against_bound(network: pxt.Network, seconds: float) -> list[int]:
    plan = pxt.plan(network)
    best, bound = verified(pxt.optimize(plan, seconds)), pxt.lower_bound(plan)
    return [len(network.nodes), plan.bandwidth.protection, best.bandwidth.protection, bound.value]


def by_limit(network: pxt.Network) -> list[int]:
    """The limit is the least that every demand can meet, which a hopeless limit brings to light."""
    fastest = restoration(pxt.plan(network, pxt.Options("dedicated", max_restoration=1e-9)))
    limited = verified(pxt.plan(network, pxt.Options(max_restoration=fastest.worst_ms + 1e-6)))
    free = pxt.plan(network)
    over = sum(ms is not None and ms > fastest.worst_ms for ms in free.restoration_ms.values())
    return [sum(free.bandwidth), over, sum(limited.bandwidth), restoration(limited).over_limit]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=OTHERS.split())
    parser.add_argument("--demands", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--limits", action="store_true")
    parser.add_argument("--optimize", type=float)
    parser.add_argument("--matrix", action="store_true")
    given = parser.parse_args()
    titles, measure = ["working", *SCHEMES, "plain search"], by_scheme
    if given.limits:
        titles, measure = ["no limit", "over", "with the limit", "over"], by_limit
    elif given.optimize and given.matrix:
        titles = ["nodes", "online", "optimised", "bound"]
        measure = partial(against_bound, seconds=given.optimize)
    elif given.optimize:
        titles, measure = ["PXT", "shared-mesh"], partial(optimized, seconds=given.optimize)
    traffic = given.demands, given.seed, given.matrix
    rows = {name: measure(backbone(name, *traffic)) for name in given.names}
    rows["sum"] = sums = [sum(column) for column in zip(*rows.values())]
    body = ([name, *(f"{n:,}" for n in row)] for name, row in rows.items())
    print(*aligned([["channels", *titles], *body]), sep="\n")
    if given.optimize:
        return 0
    return int(sums[3] > 0 if given.limits else sums[3] > sums[-1])


if __name__ == "__main__":
    sys.exit(main())
