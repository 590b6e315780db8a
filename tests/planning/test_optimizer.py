"""The offline search. Its clock here counts calls, so that a slow machine gets the same result."""

import itertools
from dataclasses import replace

import networkx as nx
import pytest

import pxt
from pxt import NoRoom, Options, check_plan, lower_bound
from pxt.model import Route, RoutedDemand
from pxt.planning import spare_cost
from pxt.planning.offline.engines import PLAIN, fastest_engine
from pxt.planning.offline.in_service import cheaper_protection
from pxt.planning.offline.optimizer import Optimizer
from pxt.planning.offline.problem import Problem
from small_networks import VARIANTS, as_graph, network, random_network, total


class Alone:
    def __init__(self, ticks):
        self.ticks, self.clock, self.found = ticks, itertools.count(), []

    def progress(self):
        return next(self.clock) / self.ticks

    def send(self, layout, whole):
        self.found += [layout] * whole

    def receive(self):
        return ()


def improvements(plan, ticks, worker, engine=PLAIN, **settings):
    problem, team = Problem(plan, **settings), Alone(ticks)
    Optimizer(problem, team, seed=0, engine=engine).run(worker)
    return [problem.to_plan(layout) for layout in team.found]


def after(calls):
    clock = itertools.count()
    return lambda: next(clock) > calls


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("worker", "ticks", "engine"),
    [
        pytest.param(0, 40, lambda: PLAIN, id="columns"),
        pytest.param(1, 250, lambda: PLAIN, id="annealing"),
        pytest.param(0, 40, fastest_engine, id="compiled columns", marks=pytest.mark.slow),
        pytest.param(1, 40, fastest_engine, id="compiled annealing", marks=pytest.mark.slow),
    ],
)
def test_every_plan_along_the_way_is_valid_and_cheaper(variant, worker, ticks, engine):
    improved = 0
    for seed in range(4):
        net = random_network(seed, 25, channels=(10, 25, 40), widths=(1, 1, 1, 2))
        start = last = pxt.plan(net, VARIANTS[variant])
        graph = as_graph(net)
        for plan in improvements(start, ticks, worker, engine()):
            assert check_plan(plan) == []
            assert spare_cost(plan) < spare_cost(last)
            assert plan.blocked == start.blocked
            for old, new in zip(start.demands, plan.demands):
                assert (old.id, old.protected, old.cause) == (new.id, new.protected, new.cause)
                length = total(net, new.working, "cost")
                shortest = nx.shortest_path_length(graph, *new.ends, "weight")
                assert new.working == old.working or length == shortest
            last = plan
        assert spare_cost(last) >= lower_bound(start).value
        improved += last is not start
    assert improved


def test_column_generation_beats_the_published_figure_by_a_fifth():
    plan = pxt.plan(pxt.load_network("tietze-unbalanced"), seed=1)
    assert improvements(plan, 300, 0)[-1].bandwidth.protection < 0.8 * 395


def test_protection_only_moves_no_working_route():
    plan = pxt.plan(pxt.load_network("grid-3x4"), seed=1)
    best = improvements(plan, 60, 0, protection_only=True)[-1]
    assert check_plan(best) == []
    assert [d.working for d in best.demands] == [d.working for d in plan.demands]


@pytest.mark.parametrize("scope", ["path", "link"])
def test_cheaper_protection_lays_new_trails_beside_the_old(scope):
    options = Options(scope=scope, algorithm="paper")
    plan = pxt.plan(pxt.load_network("tietze-unbalanced"), options, seed=1)
    pinned = {plan.demands[0].id}
    avoid = {plan.network.links[0].id} if scope == "path" else set()
    new = cheaper_protection(plan, pinned=pinned, avoid=avoid, out_of_time=after(1500))
    assert check_plan(new) == []
    assert new.bandwidth.protection < plan.bandwidth.protection
    assert new.demands[0] == plan.demands[0]
    used = {hop for route in plan.protection_routes() for hop in route.hops}
    used |= {hop for demand in plan.demands for hop in demand.working.hops}
    for before, now in zip(plan.demands, new.demands):
        assert now.working == before.working and now.protected
        for old, span in zip(before.spans, now.spans):
            if span != old:
                assert used.isdisjoint(span.protection.hops)
                assert avoid.isdisjoint(span.protection.links)


def wasteful(**details):
    """Two demands with a trail each, where one trail would do."""
    ab = RoutedDemand("ab", ("A", "B"), Route(tuple("AB"), (1,)), Route(tuple("ADCB"), (1, 2, 1)))
    cd = RoutedDemand("cd", ("C", "D"), Route(tuple("CD"), (1,)), Route(tuple("CBAD"), (2, 2, 2)))
    return pxt.Plan(network("AB BC CD DA", **details), (ab, cd))


def test_cheaper_protection_names_the_link_that_cannot_hold_old_and_new():
    assert cheaper_protection(wasteful(), out_of_time=after(200)).bandwidth.protection == 4
    with pytest.raises(NoRoom, match="link B-C"):
        cheaper_protection(wasteful(BC={"channels": 2}), out_of_time=after(200))


def test_cheaper_protection_leaves_alone_what_it_cannot_improve():
    plan = wasteful()
    assert cheaper_protection(plan, pinned={"ab", "cd"}, out_of_time=after(200)) is plan
    assert cheaper_protection(plan, out_of_time=lambda: True) is plan
    dedicated = replace(plan, options=Options("dedicated"))
    assert cheaper_protection(dedicated, out_of_time=after(200)) is dedicated


@pytest.mark.slow
def test_many_demands_on_few_pairs_get_as_cheap_as_ten_times_a_tenth():
    """132 of these demands end at about 171 channels."""
    net = pxt.load_network("grid-3x4")
    pairs = list(itertools.combinations(net.nodes, 2))[::3] * 60
    demands = tuple(pxt.Demand(str(n), pair) for n, pair in enumerate(pairs))
    plan = pxt.plan(replace(net, demands=demands))
    best = improvements(plan, 300, 0, fastest_engine())[-1]
    assert check_plan(best) == []
    assert lower_bound(plan).value <= best.bandwidth.protection <= 1710
