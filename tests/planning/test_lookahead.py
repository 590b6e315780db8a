"""Looking ahead pays in a large plan, and costs a small one little."""

import random

import networkx as nx
import pytest

import pxt
from plain_sharing import plain_spare


def plans(demands):
    for seed in range(6):
        graph, rng = nx.random_regular_graph(3, 12, seed=seed), random.Random(seed)
        pairs = [tuple(rng.sample(list(graph), 2)) for _ in range(demands)]
        yield pxt.plan(pxt.from_networkx(graph, pairs))


@pytest.mark.parametrize(("demands", "most"), [(5, 1.03), (200, 0.99)])
def test_beside_a_planner_that_takes_the_cheapest_route(monkeypatch, demands, most):
    ours = sum(plan.bandwidth.protection for plan in plans(demands))
    monkeypatch.setattr("pxt.planning.online.lookahead.MOST_NODES", 0)
    assert ours <= most * sum(plan.bandwidth.protection for plan in plans(demands))


def test_nobel_us_is_near_the_plain_search():
    plan = pxt.plan(pxt.load_network("nobel-us"))
    plain = plain_spare(plan.network, [demand.working.nodes for demand in plan.demands])
    assert plan.bandwidth.protection <= min(160, 1.25 * plain)
