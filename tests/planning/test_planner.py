"""The online planner, on networks small enough to work out on paper."""

import gc
import os
import subprocess
import sys
from dataclasses import replace

import pytest

import pxt
from pxt import Demand, NoRoom, Options, Planner, PxtError, check_plan, trails
from pxt.model import Route, RoutedDemand
from pxt.planning.online import claims
from small_networks import network, text

TRAP = "SA AB BT AC CD DT SE EF FB"
"""The only shortest path from S to T has no partner, but there is a disjoint pair."""

BOWTIE = "AB BC CA CD DE EC"


def planned(net, **options):
    plan = pxt.plan(net, Options(**options))
    assert check_plan(plan) == []
    return plan


def test_figure_2_is_one_trail_of_four():
    (trail,) = trails(planned(pxt.load_network("figure-2")))
    assert text(trail.route) in ("CAEDB", "BDEAC")
    assert not trail.closed


def test_figure_1_cannot_be_adopted():
    one = RoutedDemand("1", ("A", "B"), Route(tuple("AB"), (1,)), Route(tuple("AEB"), (1, 1)))
    two = RoutedDemand("2", ("C", "D"), Route(tuple("CD"), (1,)), Route(tuple("CAED"), (1, 1, 1)))
    planner = Planner(pxt.load_network("figure-2"))
    with pytest.raises(PxtError, match="E is a branch point"):
        planner.adopt([one, two])
    planner.adopt([two])
    assert planner.plan().demands == (two,)


def test_a_trail_closes_then_opens_and_shrinks():
    planner = Planner(network("AB BC CD DA"))
    planner.add(Demand("ab", ("A", "B")))
    planner.add(Demand("cd", ("C", "D")))
    assert [(len(t.route.channels), t.closed) for t in trails(planner.plan())] == [(4, True)]
    planner.release("ab")
    assert [(len(t.route.channels), t.closed) for t in trails(planner.plan())] == [(3, False)]


def test_a_trail_splits_when_the_route_that_joined_it_goes():
    net = network("AB BC CD DE AC CE AE", "AC CE", AE={"cost": 9})
    left, right = planned(net).demands
    joiner = RoutedDemand(
        "ae", ("A", "E"), Route(tuple("AE"), (1,)), Route(tuple("ABCDE"), (1,) * 4)
    )
    planner = Planner(net, routed=[left, right, joiner])
    assert len(trails(planner.plan())) == 1
    planner.release("ae")
    assert len(trails(planner.plan())) == 2
    assert planner.add(Demand("again", ("A", "C")))[0].protection.channels == (2, 2)


def test_a_trap_falls_back_on_the_shortest_disjoint_pair():
    (demand,) = planned(network(TRAP, "ST")).demands
    assert {text(demand.working), text(demand.protection)} == {"SACDT", "SEFBT"}


def test_one_hop_is_not_protected_on_its_own_link():
    plan = planned(network("AB BC CA", "BC AB"))
    assert text(plan.demands[1].protection) == "ACB"


@pytest.mark.parametrize(
    ("net", "cause"),
    [
        (network("AB BC CA CD", "AD"), "link C-D is a bridge"),
        (network(BOWTIE, "AE"), "node C is a cut node"),
        (network("AB BC CA", "AB", AB={"risks": ("x",)}, BC={"risks": ("x",)}), "the risk x"),
    ],
)
def test_an_unprotectable_demand_is_carried_with_its_cause(net, cause):
    (demand,) = planned(net).demands
    assert demand.protection is None
    assert cause in demand.cause


def test_link_disjoint_protection_passes_a_cut_node():
    assert text(planned(network(BOWTIE, "AE"), disjoint="link").demands[0].protection) == "ABCDE"


def test_link_based_protection_covers_the_hops_that_it_can():
    (demand,) = planned(network("AB BC CA CD", "AD"), scope="link").demands
    assert [detour and text(detour) for detour in demand.detours] == ["ABC", None]
    assert "bridge" in demand.cause


def test_link_based_protection_prefers_a_path_whose_every_hop_has_a_detour():
    x, y = {"risks": ("x",)}, {"risks": ("y",)}
    net = network("AB BC AD DC BD AE ED", "AC", AB={"risks": ("x", "y")}, AD=x, AE=y)
    (demand,) = planned(net, scope="link").demands
    assert (text(demand.working), demand.protected) == ("ADC", True)


def test_detours_of_one_demand_share_channels():
    assert planned(network("AB BC CD DE EA", "AC"), scope="link").bandwidth == (2, 5)


def test_revisiting_lets_a_route_use_a_trail_that_crosses_itself():
    net = pxt.load_network("grid-3x4")
    routes = planned(net, revisit=True).protection_routes()
    assert any(len(set(route.nodes)) < len(route.nodes) for route in routes)


def test_a_risk_moves_the_working_route_if_that_is_the_only_way():
    x, y = {"risks": ("x",)}, {"risks": ("y",)}
    net = network("AB AC CB AD DB", "AB", AB={"risks": ("x", "y")}, AC=x, AD=y)
    (demand,) = planned(net).demands
    assert {text(demand.working), text(demand.protection)} == {"ACB", "ADB"}
    assert text(planned(net, risks=False).demands[0].working) == "AB"


@pytest.mark.parametrize(
    ("net", "cause"),
    [
        (network("AB CD", "AC"), "no links join A and C"),
        (network("AB BC", "AC AC", BC={"channels": 1}), "too few free channels on B-C"),
        (network("AB BC CA", "AB AB", BC={"channels": 1}), "no room for a protection route"),
        (network(TRAP, "ST ST", CD={"channels": 1}), "no room for a protection route"),
    ],
)
def test_a_demand_with_no_room_is_blocked_with_its_cause(net, cause):
    (blocked,) = planned(net).blocked
    assert blocked.demand == net.demands[-1]
    assert cause in blocked.cause


def test_a_full_link_can_still_be_shared():
    one = {"channels": 1}
    plan = planned(network("AB BC CD DA", "AB CD", BC=one, DA=one))
    assert plan.bandwidth == (2, 4)


def test_a_demand_of_several_channels_is_all_or_nothing():
    planner = Planner(network("AB BC CA", BC={"channels": 3}))
    lanes = planner.add(Demand("x", ("A", "B"), priority=2, channels=2, vlan=10))
    assert [(d.id, d.bundle, d.vlan, d.priority) for d in lanes] == [
        ("x:1", "x", 10, 2),
        ("x:2", "x", 11, 2),
    ]
    with pytest.raises(NoRoom):
        planner.add(Demand("y", ("A", "B"), channels=2))
    assert planner.add(Demand("z", ("A", "B")))[0].protection.channels == (3, 3)
    assert planner.release("x") == lanes
    assert planner.add(Demand("x", ("A", "B")))[0].working.channels == (1,)


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        (Demand("x", ("A", "B")), 'already a demand "x"'),
        (Demand("x:1", ("A", "B")), 'already a demand "x:1"'),
        (Demand("y", ("A", "Q")), '"Q" is not a node'),
        (Demand("y", ("A", "A")), "both ends"),
        (Demand("y", ("A", "B"), channels=0), "1 to 4094 channels"),
    ],
)
def test_a_bad_demand_is_an_error_and_not_a_lack_of_room(demand, message):
    planner = Planner(network("AB BC CA"))
    planner.add(Demand("x", ("A", "B"), channels=2))
    with pytest.raises(PxtError, match=message) as caught:
        planner.add(demand)
    assert not isinstance(caught.value, NoRoom)


def test_new_routes_keep_off_avoided_links():
    planner = Planner(network("AB BC CA"))
    (demand,) = planner.add(Demand("x", ("A", "B")), avoid={("A", "B")})
    assert (text(demand.working), demand.protection) == ("ACB", None)
    assert "every route that is left" in demand.cause
    with pytest.raises(NoRoom, match="out of service"):
        planner.add(Demand("y", ("A", "B")), avoid={("A", "B"), ("A", "C")})


def test_no_channel_is_spent_on_traffic_that_may_never_come():
    net = pxt.load_network("grid-3x4-neighbor")
    plan = planned(replace(net, demands=net.demands[:10]))  # ten times the same link
    assert plan.bandwidth.protection == 10 * 3


def test_a_vlan_belongs_to_one_demand_at_a_time():
    planner = Planner(network("AB BC CA"))
    (held, _) = planner.add(Demand("x", ("A", "B"), channels=2, vlan=10))
    for vlan, channels, cause in (10, 1, "x:1"), (9, 3, "x:1"), (11, 1, "x:2"), (4094, 2, "4095"):
        with pytest.raises(PxtError, match=cause):
            planner.add(Demand("y", ("B", "C"), channels=channels, vlan=vlan))
    planner.replace([replace(held, vlan=20)])
    planner.add(Demand("y", ("B", "C"), vlan=10))
    planner.release("x")
    planner.add(Demand("z", ("B", "C"), vlan=20))
    assert check_plan(planner.plan()) == []


def routed(name, working, protection, channel=1, **details):
    routes = (Route(tuple(nodes), (channel,) * (len(nodes) - 1)) for nodes in (working, protection))
    return RoutedDemand(name, (working[0], working[-1]), *routes, **details)


@pytest.mark.parametrize(
    ("demands", "options", "cause"),
    [
        ([routed("x", "AB", "AB")], {}, "share link A - B"),
        ([routed("x", "ABC", "ABDC")], {"disjoint": "link"}, "share link A - B"),
        ([routed("x", "AB", "ACB"), routed("y", "BD", "BAD")], {}, "works for x and protects y"),
        ([routed("x", "BD", "BAD"), routed("y", "AB", "ACB")], {}, "works for y and protects x"),
        ([routed("x", "AB", "AC")], {}, "runs from A to C"),
        ([routed("x", "AB", "ACB", vlan=5), routed("y", "AB", "ACB", 2, vlan=5)], {}, "VLAN 5"),
        ([routed("x", "AB", "ACB"), routed("x", "AB", "ACB", 2)], {}, "more than once"),
        ([routed("x", "AB", "ACB"), routed("y", "AD", "ACD")], {"scheme": "dedicated"}, "share"),
    ],
)
def test_routes_that_the_checker_refuses_are_not_taken_on(demands, options, cause):
    net = network("AB AC AD BC BD CD")
    with pytest.raises(PxtError, match=cause):
        Planner(net, Options(**options), demands)
    planner = Planner(net, Options(**options), demands[:-1])
    with pytest.raises(PxtError, match=cause):
        planner.adopt(demands[-1:])
    assert planner.plan().demands == tuple(demands[:-1])


def test_the_plan_depends_on_the_seed_and_not_on_string_hashing():
    code = "import pxt; print(pxt.plan(pxt.load_network('nobel-us'), seed=3).demands)"
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", code], env={**os.environ, "PYTHONHASHSEED": n}
        )
        for n in "12"
    }
    assert len(printed) == 1
    net = pxt.load_network("nobel-us")
    assert pxt.plan(net, seed=3).demands != pxt.plan(net, seed=4).demands


def test_memory_is_flat_as_demands_come_and_go(monkeypatch):
    monkeypatch.setattr("pxt.planning.online.lookahead.KNOWN_MASKS", 100)  # full from the start
    net = pxt.load_network("nobel-us")
    planner = Planner(net)

    def blocks_after(cycles):
        for n in cycles:
            planner.add(replace(net.demands[n % 91], id=str(n)))
            if n >= 20:
                planner.release(str(n - 20))
        gc.collect()
        return sys.getallocatedblocks()

    assert -blocks_after(range(300)) + blocks_after(range(300, 2300)) < 1000


def test_a_misspelt_option_or_link_is_refused():
    with pytest.raises(PxtError, match="Use node or link"):
        pxt.plan(network("AB"), Options(disjoint="nodes"))
    with pytest.raises(PxtError, match="no link A-C"):
        Planner(network("AB BC")).add(Demand("x", ("A", "B")), avoid=[("C", "A")])


def test_a_change_is_checked_beside_only_the_demands_that_it_touches(monkeypatch):
    """Work is counted, not timed. Reading every demand for each change would be quadratic."""
    read, real = [], claims._claims
    monkeypatch.setattr(claims, "_claims", lambda lane: read.append(lane) or real(lane))
    planner = Planner(network("AB BC CA"))
    for number, ends in enumerate(["AB", "BC", "CA"] * 60, 1):
        (lane,) = planner.add(Demand(f"d{number}", tuple(ends)))
        planner.replace([replace(lane, vlan=number)])
        planner.adopt(planner.release(lane.id))
    assert len(read) < 10 * 180
    with pytest.raises(PxtError, match="VLAN 1 is given to more than one"):
        planner.replace([replace(lane, vlan=1)])
    planner.release("d1")
    planner.replace([replace(lane, vlan=1)])
    assert check_plan(planner.plan()) == []
