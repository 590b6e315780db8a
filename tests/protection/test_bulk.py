"""The evaluator for many cases gives the state machine's own answers."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from pxt.model import Options
from pxt.model.failures import Assumptions, failures_of
from pxt.planning import plan_network
from pxt.planning.batch import plan_cycles
from pxt.protection.bulk import fates
from pxt.protection.forecast import Forecast
from small_networks import BASELINES, VARIANTS, random_network

OPTIONS = {
    **VARIANTS,
    **BASELINES,
    "reroute link-based": Options("reroute", scope="link"),
    "p-cycle": Options("p-cycle"),
}


def drawn_plan(seed, options, channels=(4094,)):
    rng, network = (
        random.Random(seed),
        random_network(seed, 12, channels=channels, widths=(1, 1, 2)),
    )
    demands = tuple(replace(d, priority=rng.choice([0, 0, 1, 2])) for d in network.demands)
    network = replace(network, demands=demands)
    if options.scheme == "p-cycle":
        return plan_cycles(network, options, seconds=2).plan
    return plan_network(network, options)


def by_state_machine(plan, steps, restore, at_once):
    forecast = Forecast.at_rest(plan, restore)
    for links in steps:
        if at_once:
            for link in links:
                forecast.state.links.set(link, "down", 0)
            forecast.state.review_all(0)
        forecast.cut(sorted(links))
    return {name for name, outcome in forecast.outcomes().items() if outcome.place == "down"}


@pytest.mark.parametrize("restore", [False, True])
@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.full) for n in range(3, 18))]
)
def test_any_sequence_of_failures_ends_as_in_the_state_machine(seed, options, restore):
    is_tight = seed % 3 == 2 and options.scheme != "p-cycle"
    plan, rng = drawn_plan(seed, options, (5, 9) if is_tight else (4094,)), random.Random(seed)
    failures = [failure.links for failure in failures_of(plan.network, Assumptions())]
    if is_tight:  # where new routes compete for channels, the order of a node's links matters
        failures = failures[: len(plan.network.links)]
    rows = [rng.sample(range(len(failures)), rng.randint(1, 5)) for _ in range(25)]
    found = fates(plan, failures, np.array([row + [-1] * (5 - len(row)) for row in rows]), restore)
    for number, row in enumerate(rows):
        steps = [failures[n] for n in row]
        down = {d.id for d, fate in zip(plan.demands, found) if fate.down >> number & 1}
        assert down == by_state_machine(plan, steps, restore, not is_tight), steps
        cut = set().union(*steps)
        left = nx.Graph([link.ends for link in plan.network.links if link.id not in cut])
        left.add_nodes_from(plan.network.nodes)
        for demand, fate in zip(plan.demands, found):
            assert fate.parted >> number & 1 != nx.has_path(left, *demand.ends)
            assert fate.hit >> number & 1 != cut.isdisjoint(demand.working.links)
