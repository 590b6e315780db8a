"""Table 1, the baseline schemes and the bound."""

import csv
import itertools
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest

import pxt
from pxt import Options, check_plan, lower_bound
from pxt.model import Route, RoutedDemand
from pxt.model.trails import CrossConnects
from pxt.planning import spare_cost
from pxt.planning.baselines import pcycles
from pxt.planning.batch import plan_cycles
from pxt.planning.bounds import program
from pxt.planning.bounds.dual import dual_bound
from pxt.planning.offline.in_service import cheaper_protection
from pxt.planning.offline.problem import Problem
from pxt.studies.table1 import EXACT, PUBLISHED
from small_networks import VARIANTS, network, random_network

EXPECTED = Path(__file__).parents[3] / "shared" / "table1" / "expected.csv"


@pytest.mark.slow
def test_table_1_working_and_dedicated_exactly_and_trails_below_shared_path():
    total = 0
    for name, (working, dedicated, _, _) in PUBLISHED.items():
        net = pxt.load_network(name)
        assert pxt.plan(net, Options("dedicated")).bandwidth == (working, dedicated)
        plan = pxt.plan(net, seed=1)
        assert check_plan(plan) == []
        assert plan.bandwidth.working == working
        total += plan.bandwidth.protection * (name in EXACT)
    assert total < sum(PUBLISHED[name][2] for name in EXACT)


@pytest.mark.slow
@pytest.mark.skipif(not EXPECTED.exists(), reason="the reference figures are not in ../shared")
def test_published_figures_and_bounds_fit_the_reference():
    for row in csv.DictReader(EXPECTED.read_text().splitlines()):
        name, *published, lp = row.values()
        assert PUBLISHED[name] == tuple(map(int, published))
        if lp and not name.startswith(("k66-u", "icosahedron-u")):  # those take seconds
            net = pxt.load_network(EXPECTED.with_name(f"{name}.yaml"))
            # The reference keeps apart only the demands that one failure hits.
            assert int(lp) <= lower_bound(pxt.plan(net)).value <= 1.15 * int(lp)


def test_shared_path_keeps_one_pair_of_paths_and_has_branch_points():
    plan = pxt.plan(pxt.load_network("grid-3x4"), Options("shared-path"), seed=1)
    assert check_plan(plan) == []
    assert len({(d.ends, d.working.nodes, d.protection.nodes) for d in plan.demands}) == 66
    assert CrossConnects(plan.protection_routes()).branch_points()


def test_one_p_cycle_protects_its_own_links_once_and_a_chord_twice():
    design = plan_cycles(network("AB BC CD DA AC", "AB BC CD DA AC AC"))
    assert (design.channels, design.optimal) == (4, True)
    assert check_plan(design.plan) == []
    assert all(demand.protected for demand in design.plan.demands)


def test_a_p_cycle_counts_channels_that_no_detour_uses():
    design = plan_cycles(network("AB BC CA", "AB"))
    assert (design.channels, design.plan.bandwidth.protection) == (3, 2)


def test_p_cycles_respect_risks_bridges_and_full_links():
    causes = set()
    for seed in range(12):
        net = random_network(seed, 15, channels=(5, 30), widths=(1, 2))
        plan = pxt.plan(net, Options("p-cycle"))
        assert check_plan(plan) == []
        causes |= {demand.cause for demand in plan.demands}
    assert {None, "no room was found for enough p-cycles"} < causes


def test_p_cycles_with_no_time_and_a_sample_of_cycles_still_protect(monkeypatch):
    monkeypatch.setattr(pcycles, "CANDIDATES", 20)
    design = plan_cycles(pxt.load_network("germany50"), seconds=0)
    assert not design.optimal
    assert check_plan(design.plan) == []
    assert all(demand.protected for demand in design.plan.demands)


def test_the_bound_is_in_link_costs_and_counts_risks():
    assert lower_bound(pxt.plan(network("AB BC CA", "AB AB", BC={"cost": 3}))) == (8, 8)
    duct = {"risks": ("duct",)}
    net = network("AB CD AE CE EF FB FD", "AB CD", AB=duct, CD=duct)
    assert lower_bound(pxt.plan(net)).value == 6
    assert lower_bound(pxt.plan(net, Options(risks=False))).value < 6


@pytest.mark.parametrize("variant", VARIANTS)
def test_no_plan_is_below_its_bound(variant):
    for seed in range(8):
        plan = pxt.plan(random_network(seed, 14, widths=(1, 2)), VARIANTS[variant])
        free, fixed = lower_bound(plan), lower_bound(plan, protection_only=True)
        assert 0 < free.value <= fixed.value <= spare_cost(plan) == free.cost


def test_the_bound_for_large_networks_is_near_the_exact_one(monkeypatch):
    plans = [pxt.plan(pxt.load_network("grid-3x4")), pxt.plan(random_network(3, 200))]
    exact = [lower_bound(plan).value for plan in plans]
    monkeypatch.setattr(program, "SOLVED", 0)
    for plan, value in zip(plans, exact):
        assert 0.97 * value < lower_bound(plan).value < 1.03 * value


@pytest.mark.parametrize("variant", ["default", "link-disjoint", "link-based revisit"])
def test_the_dual_bound_is_below_optimised_plans(variant, monkeypatch):
    monkeypatch.setattr(program, "SOLVED", 0)
    for seed in range(3):
        plan = pxt.plan(random_network(seed, 6), VARIANTS[variant])
        calls = itertools.count()
        best = cheaper_protection(plan, out_of_time=lambda calls=calls: next(calls) > 500)
        assert 0 < lower_bound(plan, protection_only=True).value <= spare_cost(best)


def test_only_the_dual_bound_knows_that_trails_do_not_branch():
    """Three routes turn at O, each between two of its three links. Shared-path needs a channel on
    each of those links. Trails need a cross-connect for each turn, and so two channels."""
    dear = {ends: {"cost": 5} for ends in ("OA", "OB", "OC")}
    net = network("OA OB OC AB BC CA", "AB BC CA", **dear)
    lanes = tuple(
        RoutedDemand(a + b, (a, b), Route((a, b), (1,)), Route((a, "O", b), (1, 2)))
        for a, b in ("AB", "BC", "CA")
    )
    problem = Problem(pxt.Plan(net, lanes), avoid=[("A", "B"), ("B", "C"), ("C", "A")])
    assert program._solve(problem, 60) == pytest.approx(15)
    assert 29 < dual_bound(problem) <= 30


def test_no_bound_is_given_unless_it_covers_every_shortest_path():
    net = pxt.from_networkx(nx.grid_2d_graph(8, 8), [{"ends": ["(0, 0)", "(7, 7)"]}])
    assert lower_bound(pxt.plan(net)) is None
    assert lower_bound(pxt.plan(net), protection_only=True) == (14, 14)
    assert lower_bound(pxt.plan(replace(net, demands=()))).gap == 0
