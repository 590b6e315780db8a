"""Random networks and changes, judged by the checker and by brute force."""

import contextlib
import itertools
import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pxt
from pxt import Demand, NoRoom, Options, Planner, PxtError, check_plan
from pxt.model import Route, RoutedDemand
from pxt.model.checker import Kind
from pxt.planning.graph import Graph
from pxt.planning.spare import Prices
from pxt.planning.working import disjoint_pair
from small_networks import (
    BASELINES,
    PAPER,
    VARIANTS,
    every_path,
    least_pair,
    networks,
    random_network,
)

EVERY = VARIANTS | PAPER | BASELINES


@pytest.mark.parametrize("variant", EVERY)
def test_random_adds_and_releases(variant):
    options, refused = EVERY[variant], 0
    for seed in range(3):
        rng = random.Random(seed)
        net = random_network(seed, 70, channels=(4, 8, 12), widths=(1, 1, 1, 2))
        planner, held = Planner(net, options), {}
        for demand in net.demands:
            if held and rng.random() < 0.6:
                name = rng.choice(list(held))
                assert planner.release(name) == held.pop(name)
            restored = Planner(net, options, planner.plan().demands)
            try:
                held[demand.id] = planner.add(demand)
            except NoRoom:
                refused += 1
                with pytest.raises(NoRoom):
                    restored.add(demand)
            plan = planner.plan()
            assert plan.demands == tuple(itertools.chain(*held.values())), "a demand moved"
            assert check_plan(plan) == []
        for name in held:
            planner.release(name)
        fresh = Planner(net, options)
        for demand in net.demands[:3]:
            with contextlib.suppress(NoRoom):
                expected = fresh.add(demand)
                assert planner.add(demand) == expected, "something was left behind"
    assert refused


@given(networks(demands=12, channels=(2, 5, 9), widths=(1, 2)), st.sampled_from(list(EVERY)))
def test_every_plan_passes_the_checker_and_answers_every_demand(net, variant):
    plan = pxt.plan(net, EVERY[variant])
    assert check_plan(plan) == []
    answered = {d.bundle or d.id for d in plan.demands} | {b.demand.id for b in plan.blocked}
    assert answered == {demand.id for demand in net.demands}


@pytest.mark.parametrize("algorithm", ["default", "paper"])
@given(net=networks(risks=()), disjoint=st.sampled_from(["node", "link"]))
def test_every_protectable_demand_is_protected(algorithm, net, disjoint):
    for demand in pxt.plan(net, Options(disjoint=disjoint, algorithm=algorithm)).demands:
        assert demand.protected == bool(least_pair(net, demand.ends, "cost", disjoint))


@pytest.mark.parametrize("disjoint", ["node", "link"])
def test_the_disjoint_pair_is_the_cheapest(disjoint):
    for seed in range(40):
        net, options = random_network(seed, risks=False), Options(disjoint=disjoint)
        graph = Graph(net, options)
        pair = disjoint_pair(graph, *graph.nodes("AE"), ())
        assert sum(map(graph.length, pair)) == (least_pair(net, "AE", "cost", disjoint) or 0)
        if pair:
            routes = (graph.route(path, [1] * len(path.links)) for path in pair)
            lane = RoutedDemand("d", ("A", "E"), *routes)
            assert check_plan(pxt.Plan(net, (lane,), options=options)) == []


def cheaper_protection_exists(plan):
    """Try every path on every choice of channels, and let the checker say which are allowed."""
    *earlier, last = plan.demands
    spare = {hop for demand in earlier if demand.protection for hop in demand.protection.hops}
    taken = spare | {hop for demand in plan.demands for hop in demand.working.hops}
    costs = {link.id: link.cost for link in plan.network.links}

    def cost(route):
        return sum(costs[hop[0]] for hop in route.hops if hop not in spare)

    def faults(route):
        rival = replace(last, protection=route, cause=None)
        return {found.kind for found in check_plan(replace(plan, demands=(*earlier, rival)))}

    def lowest_free(link):
        return next(n for n in itertools.count(1) if (link, n) not in taken)

    # Condition a is about a route's links, and condition c about each channel alone. Asking about
    # those first leaves few choices to combine.
    choices, with_spare = {}, {link for link, _ in spare}
    to_beat = cost(last.protection) if last.protection else float("inf")
    for path in every_path(plan.network, *last.ends):
        least = sum(costs[link] for link in path.links if link not in with_spare)
        if least >= to_beat or Kind.CONDITION_A in faults(path):
            continue
        fresh = tuple(map(lowest_free, path.links))
        for at, link in enumerate(path.links):
            if link not in choices:
                choices[link] = [fresh[at]]
                for number in (number for other, number in spare if other == link):
                    one_shared = replace(path, channels=(*fresh[:at], number, *fresh[at + 1 :]))
                    choices[link] += [number] * (Kind.CONDITION_C not in faults(one_shared))
        for channels in itertools.product(*map(choices.get, path.links)):
            route = replace(path, channels=channels)
            if cost(route) < to_beat and not faults(route):
                return True
    return False


@pytest.mark.parametrize("costs", [(1,), (1, 2, 5)], ids=["channels", "costs"])
@given(data=st.data(), disjoint=st.sampled_from(["node", "link"]))
def test_each_route_of_the_papers_algorithm_is_the_cheapest_there_is(costs, data, disjoint):
    net = data.draw(networks(demands=12, costs=costs, channels=(4, 4094, 4094)))
    plan = pxt.plan(net, Options(disjoint=disjoint, algorithm="paper"))
    for count in range(1, len(plan.demands) + 1):
        assert not cheaper_protection_exists(replace(plan, demands=plan.demands[:count]))


def test_brute_force_does_notice_a_route_that_shares_too_little():
    plan = pxt.plan(pxt.load_network("figure-2"), Options("dedicated"))
    assert cheaper_protection_exists(replace(plan, options=Options()))


def test_the_default_search_finds_the_cheapest_route_if_nothing_steers_it(monkeypatch):
    monkeypatch.setattr("pxt.planning.online.lookahead.MOST_NODES", 0)
    monkeypatch.setattr(
        "pxt.planning.online.channels.online_prices", lambda _: Prices(1e-6, 1e-6, 0)
    )
    for seed in range(100):
        assert not cheaper_protection_exists(pxt.plan(random_network(seed, 6))), seed


@pytest.mark.parametrize(
    "variant", ["default", "link-based", "shared-path", "shared-mesh", "dedicated"]
)
@pytest.mark.parametrize("keep_working", [True, False])
def test_a_replanned_demand_fits_beside_its_old_self(variant, keep_working):
    changed = 0
    for seed in range(10):
        net = random_network(seed, 15, channels=(6, 20))
        planner = Planner(net, EVERY[variant], pxt.plan(net, EVERY[variant]).demands)
        for old in planner.plan().demands:
            before = planner.plan()
            hit = old.spans[0].protection if keep_working else old.working
            avoid = set(hit.links[:1] if hit else ())
            try:
                new = planner.replan(old.id, avoid=avoid, keep_working=keep_working)
            except NoRoom:
                assert not keep_working and planner.plan() == before
                continue
            changed += new.protected
            assert (new.working == old.working) == keep_working
            routes = [span.protection for span in new.spans if span.protection]
            assert all(
                avoid.isdisjoint(r.links) for r in routes + [new.working] * (not keep_working)
            )
            both = replace(before, demands=(*before.demands, replace(new, id="new")))
            excused = f"{old.id} and new both work on"
            assert [v for v in check_plan(both) if not (keep_working and excused in v)] == []
            assert check_plan(planner.plan()) == []
            if seed % 2:
                planner.replace([old])
                assert planner.plan() == before
    assert changed > 20


def test_a_replacement_that_does_not_fit_changes_nothing():
    net = pxt.load_network("figure-2")
    planner = Planner(net, routed=pxt.plan(net).demands)
    before = planner.plan()
    clash = RoutedDemand("d1", ("A", "B"), Route(tuple("AEB"), (1, 1)), cause="none")
    with pytest.raises(PxtError, match="channel 1 of link A - E works for d1"):
        planner.replace([clash])
    assert planner.plan() == before
    assert planner.add(Demand("x", ("A", "B")))[0].working.channels == (2,)
