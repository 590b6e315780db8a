"""Dynamic traffic: demands arrive at random, stay for a while, and leave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from heapq import heappop, heappush
from itertools import combinations, count
from math import ceil
from random import Random
from statistics import fmean
from typing import NamedTuple

from pxt.model import Demand, Network, Options
from pxt.model.schemes import SchemeName
from pxt.planning.causes import NoRoom
from pxt.planning.offline.tidying import tidy
from pxt.planning.online.planner import Planner
from pxt.studies.intervals import standard_error, student
from pxt.workers.job import Job

WARM_UP = 5
"""Mean holding times that pass before counting starts. Under 1% of the empty start is left."""


TIDY_SWEEPS = 40
"""The length of each search for cheaper protection."""


class Run(NamedTuple):
    """Counts of demands. ``unprotected`` ones were carried, but not with full protection.

    ``late`` ones were protected, but not within their time limit.
    """

    arrivals: int
    blocked: int
    unprotected: int
    late: int = 0


def simulate(
    network: Network, options: Options, load: float, arrivals: int, seed: str, tidy_every: int = 0
) -> Run:
    """Offer ``load`` erlangs of Poisson arrivals with exponential holding times.

    Each arrival copies one of the network's demands, or if it has none is between any two nodes.
    The traffic depends on ``seed`` and ``load`` alone, so every scheme can be given the same.
    Protection is tidied before every so many arrivals, and that takes no time.
    """
    random = Random(seed)
    kinds = network.demands or [Demand("", ends) for ends in combinations(network.nodes, 2)]
    planner = Planner(network, options)
    departures: list[tuple[float, str]] = []
    now, counted, blocked, unprotected, late = 0.0, 0, 0, 0, 0
    for number in count():
        if counted == arrivals:
            break
        now += random.expovariate(load)
        demand = replace(random.choice(kinds), id=str(number), vlan=None, hosts=False)
        leaves = now + random.expovariate(1)
        while departures and departures[0][0] <= now:
            planner.release(heappop(departures)[1])
        if tidy_every and not number % tidy_every:
            _tidy(planner, number)
        counts = now >= WARM_UP
        counted += counts
        try:
            lanes = planner.add(demand)
        except NoRoom:
            blocked += counts
        else:
            heappush(departures, (leaves, demand.id))
            unprotected += counts and not all(lane.protected for lane in lanes)
            late += counts and any(lane.note for lane in lanes)
    return Run(counted, blocked, unprotected, late)


def _tidy(planner: Planner, seed: int) -> None:
    from pxt.planning.offline.engines import fastest_engine

    search = tidy(planner.plan(), TIDY_SWEEPS, seed=seed, annealer=fastest_engine().annealer)
    try:
        while True:
            next(search)
    except StopIteration as over:
        for step in over.value:
            planner.replace(new for _, new in step)


def run_jobs(
    network: Network,
    options: Options,
    cases: Sequence[tuple[float, SchemeName]],
    arrivals: int,
    runs: int,
    seed: int,
    tidy_every: int = 0,
) -> list[Job]:
    """For each load and scheme, so many runs. Each has its own seed, whatever came before it."""
    return [
        Job(
            f"{scheme} at {load} erlangs, run {run + 1}",
            simulate,
            (network, replace(options, scheme=scheme), load, arrivals, f"{seed}/{run}", tidy_every),
        )
        for load, scheme in cases
        for run in range(runs)
    ]


def blocking(runs: Sequence[Run]) -> tuple[float, tuple[float, float] | None]:
    """The blocking probability and its 95% confidence interval.

    Blocking comes in bursts, so the interval is from the spread between independent runs and not
    from the count of arrivals. Runs that all agree, as when nothing is blocked, give none.
    """
    shares = [run.blocked / run.arrivals for run in runs]
    mean = fmean(shares)
    if len(set(shares)) < 2:
        return mean, None
    half = ceil(100 * student(len(runs) - 1)) / 100 * standard_error(shares)
    return mean, (max(0.0, mean - half), min(1.0, mean + half))
