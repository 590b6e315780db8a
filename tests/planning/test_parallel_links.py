"""Two nodes may have several links, and each fails by itself."""

from dataclasses import replace

import pytest

import pxt
from planning.test_optimizer import after, improvements
from pxt import Demand, NoRoom, Options, Planner, PxtError, check_plan, lower_bound
from pxt.model import Route, RoutedDemand, link_label
from pxt.planning.baselines import pcycles
from pxt.planning.baselines.ring import ring_through
from pxt.planning.batch import plan_cycles
from pxt.planning.bounds import program
from pxt.planning.offline.engines import PLAIN, fastest_engine
from pxt.planning.offline.in_service import cheaper_protection
from pxt.planning.online.explain import explain
from pxt.planning.online.trial import Trial
from pxt.protection.outage import Delays, modelled_outages
from pxt.protection.reroute import Rerouter
from small_networks import BASELINES, PAPER, VARIANTS, network

EAST, WEST = ("A", "B", "east"), ("A", "B", "west")
SCHEMES = VARIANTS | PAPER | BASELINES | {name: Options(name) for name in ("p-cycle", "ring")}
SCHEMES |= {"continuity": Options(continuity=True), "slack": Options(slack=1)}
CABLES = network("ABeast BAwest", "AB BA AB")
DOUBLED_RING = network("AB ABwest BC CD DA", "AB AB BA AC BD CD")
DOUBLED_BRIDGE = network("AC CD DA ABeast ABwest BE EF FB", "AB BA CE DF")


def labels(route):
    return " ".join(map(link_label, route.links))


def assert_survives_each_cut(plan):
    """By the routes alone: all that a cut hits have another route, and no two the same channel."""
    assert not plan.blocked and check_plan(plan) == []
    for cut in plan.network.links_by_id:
        router, spares = Rerouter(plan.network, plan.options), []
        for demand in plan.demands:
            for working, spare in demand.spans:
                if cut in working.links:
                    if plan.options.scheme == "reroute":
                        spare = router.instead_of(working, {cut}, None)
                    assert cut not in spare.links
                    spares += spare.hops
        assert len(set(spares)) == len(spares)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_two_cables_a_doubled_ring_link_and_a_doubled_bridge_are_protected(scheme):
    options = SCHEMES[scheme]
    assert_survives_each_cut(pxt.plan(CABLES, options))
    assert_survives_each_cut(pxt.plan(DOUBLED_RING, options))
    if scheme == "ring":
        with pytest.raises(PxtError, match="A has 3 neighbors"):
            pxt.plan(DOUBLED_BRIDGE, options)
    else:
        assert_survives_each_cut(pxt.plan(DOUBLED_BRIDGE, replace(options, disjoint="link")))


def test_the_ends_of_a_doubled_bridge_are_still_cut_nodes():
    across, _, beyond, _ = pxt.plan(DOUBLED_BRIDGE).demands
    assert across.protected and beyond.cause.startswith("node A is a cut node")


@pytest.mark.parametrize("algorithm", ["default", "paper"])
def test_each_cable_has_its_own_cost_length_risks_and_channels(algorithm):
    def routes(links, count=1, limits=None, **details):
        options = Options(algorithm=algorithm, **limits or {})
        last = pxt.plan(network(links, "AB " * count, **details), options).demands[-1]
        return labels(last.working), last.protection and labels(last.protection)

    duct, near = {"risks": ("duct",)}, {"km": 10, "cost": 2}
    assert routes("ABx ABy ABz", ABx={"cost": 3}, ABy={"cost": 2}) == ("z", "y")
    assert routes("ABx ABy ABz", ABx=duct, ABy=duct, ABz={"cost": 9}) == ("x", "z")
    assert routes("ABx ABy", ABx=duct, ABy=duct) == ("x", None)
    assert "x" not in routes("ABx ABy ABz", 2, ABx={"channels": 1, "cost": 0.5})
    for limits in {"max_km": 100}, {"max_restoration": 1}, {"cost": "km"}:
        assert {*routes("ABx ABy ABz", 1, limits, ABx={"km": 900}, ABy=near, ABz=near)} == {*"yz"}


def test_links_are_avoided_and_causes_given_by_name():
    planner = Planner(CABLES)
    (lane,) = planner.add(Demand("d", ("A", "B")), avoid=[("B", "A", "east")])
    assert lane.working.via == ("west",)
    assert lane.cause.startswith("routed with east out of service")
    assert lane.cause.endswith("crosses link west")
    assert planner.protect("d").protection.via == ("east",)
    with pytest.raises(PxtError, match='Name one of "east", "west"'):
        planner.add(Demand("e", ("A", "B")), avoid=[("A", "B")])
    with pytest.raises(PxtError, match='no link "north"'):
        planner.add(Demand("e", ("A", "B")), avoid=[("A", "B", "north")])
    narrow = network("ABeast ABwest", ABeast={"channels": 1}, ABwest={"channels": 1})
    with pytest.raises(NoRoom, match="too few free channels on east, west"):
        Planner(narrow).add(Demand("wide", ("A", "B"), channels=2))


def test_an_explanation_names_the_cable():
    plan = pxt.plan(network("ABeast ABwest", "AB AB"))
    (decision,) = explain(plan, "d2")
    (discarded,) = decision.discarded
    assert discarded.piece.via == ("west",)
    assert discarded.reason == "link west is on the working route"


def test_a_trial_moves_all_channels_of_a_demand_to_another_cable_beside_the_old():
    net = replace(network("ABeast ABwest ABnorth"), demands=(Demand("d", ("A", "B"), channels=2),))
    old = pxt.plan(net).demands
    new = Trial(net, Options(), old).best(old, frozenset(old[0].working.links))
    assert new[0].working.via == new[1].working.via != old[0].working.via
    assert all(lane.protected for lane in new)
    beside = (replace(lane, id=f"new {lane.id}", bundle="new") for lane in new)
    assert check_plan(pxt.Plan(net, (*old, *beside))) == []


def test_two_cables_are_a_p_cycle_and_a_third_straddles_it():
    assert plan_cycles(network("ABeast ABwest", "AB AB"))[1:] == (2, 2, True)
    design = plan_cycles(network("ABx ABy ABz", "AB AB", ABx={"cost": 0.5}))
    assert {labels(demand.detours[0]) for demand in design.plan.demands} == {"y", "z"}
    assert design.channels == 2


@pytest.mark.parametrize("scheme", ["p-cycle", "ring"])
def test_sampled_cycles_grow_where_every_link_is_doubled(scheme, monkeypatch):
    monkeypatch.setattr(pcycles, "CANDIDATES", 10)
    pairs = "AB", "BC", "CD", "DE", "EF", "FA"
    net = network(" ".join(f"{ends} {ends}{ends.lower()}" for ends in pairs), " ".join(pairs * 2))
    design = plan_cycles(net, Options(scheme))
    assert_survives_each_cut(design.plan)
    assert design.channels <= 12 and not design.optimal


def test_a_ring_loops_back_the_long_way_and_is_laid_along_the_shorter_cable():
    plan = pxt.plan(DOUBLED_RING, Options("ring"))
    assert {len(route.links) for route in plan.protection_routes()} == {3}
    assert ring_through(CABLES) is CABLES
    lengths = {"ABx": 5, "ABy": 1, "ABz": 7, "BC": 1}
    line = network(" ".join(lengths), **{link: {"km": km} for link, km in lengths.items()})
    assert sorted(link.km for link in ring_through(line).links) == [1, 1, 2]


def test_a_given_route_names_its_cable():
    pair = ["A", "west", "B", "C"], ["C", "D", "A"]
    net = replace(DOUBLED_RING, demands=())
    (lane,) = pxt.plan_from_routes(net, [pair]).demands
    assert lane.working == Route(tuple("ABC"), (1, 1), ("west", None))
    (lane,) = pxt.plan_from_routes(net, [(["B", "A-B", "A"], ["A", "west", "B"])]).demands
    assert (labels(lane.working), labels(lane.protection)) == ("A-B", "west")


@pytest.mark.parametrize(
    ("working", "error"),
    [
        ("A B", r'routes\[0\]: A and B have several links. Name one of "A-B", "west". Put it'),
        ("A north B", 'nor a link between A and B. Their links are "A-B", "west"'),
        ("A west", '"west" is not a node'),
        ("west B", '"west" is not a node'),
        ("A west west B", '"west" is not a node'),
        ("A west B", "share link west"),
    ],
)
def test_a_given_route_that_does_not_is_told_the_names(working, error):
    net = replace(DOUBLED_RING, demands=())
    with pytest.raises(PxtError, match=error):
        pxt.plan_from_routes(net, [(working.split(), ["A", "west", "B"])])


def test_a_word_that_names_a_node_and_one_of_several_links_is_the_link():
    net = network("ABC ABx AC CB")
    (lane,) = pxt.plan_from_routes(net, [(list("ACB"), ["A", "A-C", "C", "B"])]).demands
    assert (labels(lane.working), labels(lane.protection)) == ("C", "A-C B-C")


def wasteful():
    """Demands on x and y, each with a spare channel on a dear link. One on z would do for both."""

    def lane(name, number):
        ends = "A", "B"
        return RoutedDemand(name, ends, Route(ends, (1,), (name,)), Route(ends, (number,), ("w",)))

    dear = {link: {"cost": 3} for link in ("ABx", "ABy", "ABw")}
    return pxt.Plan(network("ABx ABy ABz ABw", **dear), (lane("x", 1), lane("y", 2)))


@pytest.mark.parametrize("worker", [0, 1], ids=["columns", "annealing"])
@pytest.mark.parametrize(
    "engine",
    [lambda: PLAIN, pytest.param(fastest_engine, marks=pytest.mark.slow)],
    ids=["plain", "compiled"],
)
def test_the_optimiser_moves_protection_to_another_cable(engine, worker):
    best = improvements(wasteful(), 60, worker, engine(), protection_only=True)[-1]
    assert_survives_each_cut(best)
    assert {route.hops for route in best.protection_routes()} == {((("A", "B", "z"), 1),)}


def test_so_it_does_in_service_and_the_bounds_agree(monkeypatch):
    best = cheaper_protection(wasteful(), out_of_time=after(200))
    assert {labels(route) for route in best.protection_routes()} == {"z"}
    assert lower_bound(best, protection_only=True) == (1, 1)
    monkeypatch.setattr(program, "SOLVED", 0)
    assert lower_bound(best, protection_only=True) == (1, 1)


def test_a_route_after_a_failure_takes_the_cheapest_cable_that_is_up_and_has_room():
    net = network("ABx ABy ABz", ABx={"cost": 3}, ABy={"cost": 2, "channels": 1})
    router, down = Rerouter(net), {("A", "B", "z")}
    assert [router.route("B", "A", down).via for _ in range(2)] == [("y",), ("x",)]
    assert router.route("A", "B", {*down, ("A", "B", "x")}) is None


def test_a_modelled_outage_is_that_of_the_cable_that_is_cut():
    plan = pxt.plan(network("ABeast ABwest", "AB"))
    delays = Delays(travel={EAST: 1, WEST: 7}, control={"A": 2, "B": 2})
    hit, missed = modelled_outages(plan, [{EAST}, {WEST}], delays)
    assert (hit["d1"].ms, missed) == (2 + 2 + 7, {})


def test_a_failed_node_is_reported_by_the_far_end_of_its_two_cables():
    plan = pxt.plan(network("ABeast ABwest BC CD DA", "AC", CD={"cost": 2}))
    delays = Delays(control={"A": 1, "B": 0, "C": 5})
    (found,) = modelled_outages(plan, [{EAST, WEST, ("B", "C")}], delays)
    assert found["d1"].ms == 1 + 5
