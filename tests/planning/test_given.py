"""Plans from routes that were chosen elsewhere."""

import itertools
from dataclasses import replace

import pytest

import pxt
from pxt.formats import plan_from_json
from pxt.model import Options, PxtError
from small_networks import as_given, network, random_network, text

FIGURE = pxt.load_network("figure-2")
BRANCHING = [(list("AB"), list("AEB")), (list("CD"), list("CAED"))]


@pytest.mark.parametrize(
    ("scheme", "spare", "branch_points"),
    [("shared-mesh", 4, 1), ("pxt", 5, 0), ("dedicated", 5, 0)],
)
def test_the_scheme_says_how_channels_are_shared(scheme, spare, branch_points):
    plan = pxt.plan_from_routes(FIGURE, BRANCHING, scheme=scheme, label="mine")
    assert pxt.check_plan(plan) == []
    assert plan.bandwidth.protection == spare
    assert len(plan.cross_connects.branch_points()) == branch_points
    saved = pxt.plan_to_json(plan)
    assert (saved["format"], plan_from_json(saved)) == (3, plan)


def test_a_list_a_mapping_and_a_function_give_the_same_plan_whichever_way_routes_run():
    by_id = dict(zip(["d1", "d2"], BRANCHING))
    backwards = [(working[::-1], protection) for working, protection in BRANCHING[::-1]]
    plans = [pxt.plan_from_routes(FIGURE, r) for r in (backwards, by_id, lambda d: by_id[d.id])]
    assert plans[0] == plans[1] == plans[2]


def test_routes_make_the_demands_of_a_network_that_has_none():
    plan = pxt.plan_from_routes(replace(FIGURE, demands=()), BRANCHING)
    assert plan.network.demands == FIGURE.demands


def test_entries_go_in_turn_to_the_demands_with_their_ends():
    net = network("AB AC CB AD DB", "AB BA AB")
    plan = pxt.plan_from_routes(net, [(list("AB"), list("ACB")), (list("AB"), list("ADB"))])
    assert [text(demand.protection) for demand in plan.demands] == ["ACB", "BDA", "ADB"]


def test_demands_may_be_left_unprotected_or_blocked_and_full_links_block():
    net = network("AB BC CA", "AB BC CA AB", AB={"channels": 1})
    routes = {"d1": (list("AB"), None), "d3": (list("CA"), list("CBA")), "d4": (list("AB"), None)}
    plan = pxt.plan_from_routes(net, lambda demand: routes.get(demand.id))
    assert pxt.check_plan(plan) == []
    assert [demand.cause for demand in plan.demands] == ["no protection route was given"]
    assert [blocked.demand.id for blocked in plan.blocked] == ["d2", "d3", "d4"]


@pytest.mark.parametrize(
    ("first", "cause"),
    [
        ((list("AB"), list("AB")), r"routes\[0\]: condition a"),
        ((list("AB"), list("ADB")), "from A to D, where there is no link"),
        ((list("AB"), list("AE")), "runs from A to E, not A to B"),
        ((list("AB"), list("AEDEB")), "more than once"),
        ((list("AB"), list("AZB")), '"Z" is not a node'),
        (([], None), "at least two nodes"),
        (("AB", "AEB"), "each a list of nodes"),
        ((list("AE"), None), "no routes for demand d1, between A and B"),
    ],
)
def test_bad_routes_are_named(first, cause):
    with pytest.raises(PxtError, match=cause):
        pxt.plan_from_routes(FIGURE, [first, BRANCHING[1]])


@pytest.mark.parametrize(
    ("scheme", "continuity"),
    list(itertools.product(["pxt", "shared-mesh", "dedicated"], [False, True])),
)
@pytest.mark.parametrize("seed", range(12))
def test_any_planners_routes_get_valid_channels(scheme, continuity, seed):
    net = random_network(seed, 25, channels=(4094, 12), widths=(1, 1, 2))
    theirs = {d.bundle or d.id: d for d in pxt.plan(net, Options("shared-mesh")).demands}

    def routes(demand):
        lane = theirs.get(demand.id)
        return lane and (as_given(lane.working), lane.protection and as_given(lane.protection))

    plan = pxt.plan_from_routes(net, routes, scheme=scheme, continuity=continuity, seed=seed)
    assert plan.demands and pxt.check_plan(plan) == []
    assert all(d.working.links == theirs[d.bundle or d.id].working.links for d in plan.demands)


def test_our_own_trails_are_found_again_from_their_plain_routes():
    ours = pxt.plan(pxt.load_network("nobel-us"))
    routes = [(demand.working.nodes, demand.protection.nodes) for demand in ours.demands]
    again = pxt.plan_from_routes(ours.network, routes, scheme="pxt")
    assert again.bandwidth.protection <= 1.1 * ours.bandwidth.protection


@pytest.mark.parametrize(
    ("arguments", "label", "cause"),
    [
        (("figure-2", BRANCHING), "x", "needs a Network"),
        ((FIGURE, "routes.yaml"), "x", "a list of pairs"),
        ((FIGURE, {"d2": BRANCHING[0]}), "x", "d2 has other ends: C and D"),
        ((FIGURE, BRANCHING), 3, "The label 3"),
    ],
)
def test_wrong_arguments_are_named(arguments, label, cause):
    with pytest.raises(PxtError, match=cause):
        pxt.plan_from_routes(*arguments, label=label)


def test_other_options_leave_the_sharing_as_it_is_and_the_plan_is_saved_whole(tmp_path):
    plan = pxt.plan_from_routes(FIGURE, BRANCHING, disjoint="link")
    assert plan.options == Options("shared-mesh", disjoint="link")
    pxt.save_plan(plan, tmp_path / "plan.json")
    assert pxt.load_plan(tmp_path / "plan.json") == plan
