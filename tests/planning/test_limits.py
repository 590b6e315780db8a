"""Time limits, reach, continuity, cost by km and slack: by the checker and by brute force."""

import itertools
import json
import random
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pxt
from planning.test_optimizer import after, improvements
from pxt import Demand, Options, Planner, PxtError, check_plan
from pxt.formats import plan_from_json
from pxt.model import Route
from pxt.model.checker import Kind
from pxt.planning import pieces, shortest_paths, spare_cost
from pxt.planning.offline.in_service import cheaper_protection
from pxt.protection.reroute import Rerouter
from small_networks import (
    BASELINES,
    PAPER,
    VARIANTS,
    as_graph,
    every_path,
    least_pair,
    network,
    networks,
    random_network,
    total,
)

EVERY = [*VARIANTS.values(), *PAPER.values(), *BASELINES.values(), Options("p-cycle")]
LIMITS = {
    "time": {"max_restoration": 9, "switching_time": 1},
    "reach": {"max_km": 1000},
    "continuity": {"continuity": True},
    "km": {"cost": "km"},
    "slack": {"slack": 1},
}
TOGETHER = {key: value for limit in LIMITS.values() for key, value in limit.items()}


def measured(net, seed):
    rng = random.Random(seed)
    lengths = 0, 100, 200, 300, 500, 800
    return replace(net, links=tuple(replace(k, km=rng.choice(lengths)) for k in net.links))


@given(
    net=networks(demands=10, channels=(3, 8, 4094), widths=(1, 1, 2)),
    seed=st.integers(0, 99),
    options=st.sampled_from(EVERY),
    limits=st.sets(st.sampled_from(list(LIMITS)), min_size=1),
)
def test_any_limits_under_any_scheme_pass_the_checker_and_the_file(net, seed, options, limits):
    first, *rest = net.demands
    net = measured(replace(net, demands=(replace(first, max_restoration=6), *rest)), seed)
    for name in limits:
        options = replace(options, **LIMITS[name])
    plan = pxt.plan(net, options)
    assert check_plan(plan) == []
    assert len({d.bundle or d.id for d in plan.demands}) + len(plan.blocked) == 10
    read = plan_from_json(json.loads(json.dumps(pxt.plan_to_json(plan))))
    assert (read.demands, read.blocked, read.options) == (plan.demands, plan.blocked, plan.options)


@given(
    net=networks(),
    seed=st.integers(0, 99),
    options=st.sampled_from(
        [Options(), Options(algorithm="paper"), Options("shared-path"), Options("shared-mesh")]
    ),
    limit=st.sampled_from([1, 5, 8]),
    reach=st.sampled_from([None, 900]),
    continuity=st.booleans(),
)
def test_a_demand_meets_its_limit_or_has_its_fastest_pair(
    net, seed, options, limit, reach, continuity
):
    net = measured(net, seed)
    plan = pxt.plan(
        net, replace(options, max_restoration=limit, max_km=reach, continuity=continuity)
    )
    for entry in plan.blocked:
        paths = every_path(net, *entry.demand.ends)
        assert min(total(net, path, "km") for path in paths) > reach and "reach" in entry.cause
    for demand in plan.demands:
        least = least_pair(net, demand.ends, "km", reach=reach or 1e9)
        ms = plan.restoration_ms[demand.id]
        assert demand.protected == (least is not None)
        if least is not None and least / 200 > limit:
            assert ms == pytest.approx(least / 200)
            assert demand.note.endswith(f"least possible is {least / 200:g} ms (modelled)")
        elif least is not None:
            assert ms <= limit and not demand.note


@pytest.mark.parametrize("limits", [*LIMITS.values(), TOGETHER], ids=[*LIMITS, "together"])
def test_releases_and_the_optimisers_keep_the_limits(limits):
    net = measured(random_network(3, 24, channels=(60,)), 3)
    options = Options(**limits)
    start = pxt.plan(net, options)
    better = improvements(start, 30, 0) + improvements(start, 150, 1)
    assert better
    for plan in *better, cheaper_protection(start, out_of_time=after(100)):
        assert check_plan(plan) == []
        assert all(old.note or not new.note for old, new in zip(start.demands, plan.demands))
        assert pxt.lower_bound(plan).value <= spare_cost(plan) + 1e-6
    planner = Planner(net, options, start.demands)
    for demand in start.demands[::2]:
        planner.release(demand.id)
        planner.add(Demand(demand.id, demand.ends[::-1]))
    assert check_plan(planner.plan()) == []


def test_slack_lengthens_a_route_by_no_more_than_it_says_and_saves_channels():
    net = pxt.load_network("germany50")
    net = replace(net, demands=net.demands[::3])
    plan = pxt.plan(net, Options(slack=1), seed=1)
    hops = dict(nx.all_pairs_shortest_path_length(as_graph(net)))
    extra = {len(d.working.channels) - hops[d.ends[0]][d.ends[1]] for d in plan.demands}
    assert extra == {0, 1}
    assert sum(plan.bandwidth) < sum(pxt.plan(net, seed=1).bandwidth)


def test_all_of_nobel_us_is_restored_within_50_ms():
    plan = pxt.plan(pxt.load_network("nobel-us"), Options(max_restoration=50))
    assert len(plan.restoration_ms) == 91 and max(plan.restoration_ms.values()) <= 50


SQUARE = network(
    "AB BC CD DA AC", "AC", **{k: {"km": 100} for k in ("AB", "BC", "CD", "DA")}, AC={"km": 900}
)


@pytest.mark.parametrize(
    ("limits", "violation"),
    [
        ({"max_restoration": 5}, "restoration: d1 takes 5.5 ms (modelled), over its limit of 5"),
        ({"max_restoration": 6, "switching_time": 1}, "restoration: d1 takes 6.5 ms"),
        ({"max_km": 899}, "reach: a route of d1 has 900 km"),
        ({"continuity": True}, "continuity: a route of d1 is on both channel 1 and channel 2"),
    ],
)
def test_the_checker_sees_each_broken_limit(limits, violation):
    plan = pxt.plan(SQUARE)
    demand = replace(plan.demands[0], protection=Route(tuple("ABC"), (1, 2)))
    (found,) = check_plan(replace(plan, demands=(demand,), options=Options(**limits)))
    assert found.startswith(violation)
    assert found.kind is (Kind.CONTINUITY if "continuity" in limits else Kind.LIMIT)


@pytest.mark.parametrize("limits", [{"max_restoration": 3}, {"max_km": 500}, {"cost": "km"}])
def test_a_limit_takes_the_route_of_more_hops_and_needs_lengths(limits):
    assert len(pxt.plan(SQUARE, Options(**limits)).demands[0].working.nodes) == 3
    with pytest.raises(PxtError, match="needs every link's length"):
        pxt.plan(network("AB BC CA", "AB"), Options(**limits))


@pytest.mark.parametrize("bad", [{"max_km": 0}, {"max_restoration": float("nan")}, {"slack": -1}])
def test_a_number_out_of_range_is_refused(bad):
    with pytest.raises(PxtError, match="must be"):
        Options(**bad)


def test_a_route_found_after_a_failure_keeps_the_limits():
    router = Rerouter(SQUARE, Options(max_km=500, continuity=True))
    router.take(((("A", "D"), 4094),))
    route = router.route("A", "C", {("A", "B")})
    assert route == Route(tuple("ADC"), (4093, 4093))
    assert router.route("A", "C", {("A", "B"), ("A", "D")}) is None


def test_the_index_of_through_pieces_misses_none_that_looking_at_every_channel_finds(monkeypatch):
    monkeypatch.setattr(pieces, "FEW", 3)
    monkeypatch.setattr(pieces, "NEWEST", 10_000)
    net = pxt.load_network("nobel-us")
    planner, found = Planner(net), 0
    graph, spare = planner._graph, planner._allocator.channels.spare
    for number, demand in enumerate(net.demands * 2):
        (lane,) = planner.add(replace(demand, id=str(number)))
        if number % 5 == 4:
            planner.release(lane.id)
        request = graph.request(graph.path(lane.working))
        expected = set(pieces.Through(graph, spare.ends).between(request))
        assert set(spare.through.between(request)) == expected
        found += bool(expected and spare.through._towards)
    assert found > 5
    assert check_plan(planner.plan()) == []


@pytest.mark.parametrize(
    "limits", [{"max_restoration": 1}, {"max_restoration": 12}, {"max_km": 900}]
)
def test_a_tight_limit_takes_few_searches_for_each_demand(monkeypatch, limits):
    """Work is counted, not timed."""
    grid, rng = nx.grid_2d_graph(10, 10), random.Random(1)
    grid = nx.convert_node_labels_to_integers(grid)
    nx.set_edge_attributes(grid, {link: rng.uniform(50, 150) for link in grid.edges}, "km")
    net = pxt.from_networkx(grid, [tuple(rng.sample(range(100), 2)) for _ in range(60)])
    steps, real = itertools.count(), shortest_paths.heappop
    monkeypatch.setattr(shortest_paths, "heappop", lambda heap: (next(steps), real(heap))[1])
    pxt.plan(net)
    plain = next(steps)
    assert check_plan(pxt.plan(net, Options(**limits))) == []
    assert next(steps) - plain < 5 * plain
