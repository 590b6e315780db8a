"""A demand's third route, and drains, by frames walked through the rules of fake switches."""

import itertools
from dataclasses import replace

import pytest

from fakenet import FakeNet, figure_2
from pxt.formats import load_network, network_from_json
from pxt.model import Demand, Options, Route, RoutedDemand
from pxt.planning import plan_network
from pxt.protection.circuits import Circuit, Policy
from pxt.switching import takeover

MODES = "controller", "switch"
THREE_WAYS = "AB", "AC", "CB", "AD", "DE", "EB"
"""From A to B: working directly, protection by C, and the rest for a temporary route."""


def three_ways(*demands, options=None, links=THREE_WAYS, **settings):
    entries = [list(link) if isinstance(link, str) else link for link in links]
    network = network_from_json({"links": entries, "demands": [*demands] or [["A", "B"]]})
    return FakeNet(plan_network(network, options or Options()), **{"restore": True, **settings})


def cut_twice(net):
    for link in "AB", "CB":
        net.cut(*link)
        net.settle()
    return net


def nodes_of(net, name="d1"):
    return "".join(net.circuits[name].route.nodes)


def run_losing_nothing(net, seconds=2):
    """Switches take their writes one at a time, the last first, and frames are sent in between."""
    for _ in range(round(seconds / 0.01)):
        for node, switch in reversed(net.switches.items()):
            while switch.inbox:
                changes = switch.changes
                switch.apply()
                assert switch.changes == changes or "down" not in net.routes().values(), node
            frames, switch.frames_out = switch.frames_out, []
            net.carry(node, frames, live=True)
        for node, switch in net.switches.items():
            while switch.outbox:
                net.hear(node)
        net.now += 0.01
        net.engine.tick()


@pytest.mark.parametrize("failover", MODES)
def test_a_second_cut_is_restored_at_once_and_all_returns_with_no_frame_lost(failover):
    net = three_ways(failover=failover)
    tables, demand = net.tables(), net.circuits["d1"].demand
    net.cut("C", "B")
    net.settle()
    net.cut("A", "B")
    net.exchange()
    assert (net.paths(demand)[0] and len(net.paths(demand)[0]), net.circuits["d1"].temporary) == (
        3,
        None,
    )
    changes = [switch.changes for switch in net.switches.values()]
    net.run(0.2)  # the state machine comes to what was prepared
    assert (net.agreed(), nodes_of(net)) == ({"d1": "temporary"}, "ADEB")
    assert failover == "switch" or [switch.changes for switch in net.switches.values()] == changes
    assert net.status("d1") == ("protection", False, "on a temporary route, as link A-B is down")
    net.settle()
    (event,) = (e for e in net.events if e["kind"] == "demand" and e["temporary"])
    assert event["temporary"]["nodes"] == [*"ADEB"]

    net.repair("C", "B")
    run_losing_nothing(net)
    assert net.agreed() == {"d1": "protection"}
    net.repair("A", "B")
    run_losing_nothing(net)
    assert (net.tables(), net.circuits["d1"].demand) == (tables, demand)


def test_a_first_cut_changes_only_the_ends_by_the_prepared_write():
    net = three_ways()
    tables = net.tables()
    net.cut("A", "B")
    net.exchange()
    assert (net.route_of("d1"), net.engine.failover.due > net.now) == ("protection", True)
    net.settle()
    assert net.changed_since(tables) == {"A", "B"}


def test_without_the_flag_it_stays_down_and_names_the_flag_only_if_that_would_help():
    net = cut_twice(three_ways(restore=None))
    assert net.agreed() == {"d1": "down"}
    assert net.status("d1").reason.endswith("; --restore would give it another route")
    net.cut("D", "E")
    net.settle()
    assert "--restore" not in net.status("d1").reason


def test_a_path_that_comes_back_is_taken_and_a_broken_temporary_route_is_replaced():
    net = three_ways(links=[*THREE_WAYS, "DF", "FG", "GB"])
    net.cut("D", "E")
    net.cut("D", "F")
    assert cut_twice(net).agreed() == {"d1": "down"}
    net.repair("D", "E")
    net.run(0.01)
    assert (net.agreed(), nodes_of(net)) == ({"d1": "temporary"}, "ADEB")
    net.repair("D", "F")
    net.cut("E", "B")
    net.run(0.01)
    assert (net.agreed(), nodes_of(net)) == ({"d1": "temporary"}, "ADFGB")


def test_the_loser_of_a_contest_gets_one_and_the_winner_keeps_protection():
    net = FakeNet(figure_2(), restore=True)
    for link in "AB", "CD":
        net.cut(*link)
        net.settle()
    assert net.agreed() == {"d1": "protection", "d2": "temporary"}
    planned = {hop for c in net.circuits.values() for r in c.demand.spans[0] for hop in r.hops}
    assert planned.isdisjoint(net.circuits["d2"].route.hops)


def test_the_last_channel_goes_to_the_higher_priority_also_if_that_asks_later():
    narrow = {"ends": ["D", "E"], "channels": 1}
    links = ["AB", "AC", "CB", "AD", narrow, "EB", "AX", "XB"]
    net = three_ways(["A", "B"], {"ends": ["A", "X"], "priority": 5}, links=links)
    for link in "AB", "CB", "XB", "AX":
        net.cut(*link)
        net.settle()
    assert net.agreed() == {"d1": "temporary", "d2": "down"}
    net.repair("X", "B")
    net.settle()
    assert net.agreed() == {"d1": "down", "d2": "temporary"}
    net.repair("A", "X")
    net.settle()
    assert net.agreed()["d1"] != "down"


def test_it_yields_its_channel_to_a_demand_that_is_planned_later():
    net = cut_twice(three_ways())
    (_, (_, number), _) = net.circuits["d1"].route.hops
    net.engine.add([Circuit(RoutedDemand("new", ("D", "E"), Route(("D", "E"), (number,)), vlan=9))])
    net.settle()
    assert net.agreed() == {"d1": "temporary", "new": "working"}


@pytest.mark.parametrize(("reach", "is_beyond"), [(500, False), (300, True)])
def test_it_keeps_the_limits_if_it_can(reach, is_beyond):
    km = dict.fromkeys(["AB", "AC", "CB", "AF", "FG", "GH", "HB"], 100) | {
        "AD": 900,
        "DE": 9,
        "EB": 9,
    }
    links = [{"ends": [*ends], "km": length} for ends, length in km.items()]
    net = cut_twice(three_ways(links=links, options=Options(max_km=reach)))
    assert nodes_of(net) == "AFGHB"
    assert ("beyond its limits" in net.status("d1").reason) == is_beyond


def test_a_lockout_holds_a_demand_to_its_working_route():
    net = cut_twice(three_ways())
    net.command("d1", "lockout")
    net.settle()
    assert net.agreed() == {"d1": "down"}
    net.command("d1", None)
    net.settle()
    assert net.agreed() == {"d1": "temporary"}


def test_it_never_stays_for_good_and_waits_out_a_flap():
    net = cut_twice(three_ways(policy=Policy(wait_to_restore=1, revertive=False)))
    for _ in range(3):
        net.repair("A", "B")
        net.run(0.6)
        assert net.agreed() == {"d1": "temporary"}
        net.cut("A", "B")
        net.run(0.1)
    net.repair("A", "B")
    net.settle()
    assert net.agreed() == {"d1": "working"}


def test_a_switch_that_refuses_its_rules_is_routed_round():
    net = three_ways(links=[*THREE_WAYS, "DF", "FG", "GB"])
    net.cut("A", "B")
    net.cut("C", "B")
    net.switches["E"].refuses = lambda _: True
    net.run(0.1)
    assert (net.route_of("d1"), nodes_of(net)) == ("temporary", "ADFGB")


@pytest.mark.parametrize("failover", MODES)
@pytest.mark.parametrize("late", ["", "A", "D", "AB", "DE"])
def test_a_new_controller_keeps_it_and_changes_no_rule(failover, late):
    net = cut_twice(three_ways(failover=failover))
    changes = [switch.changes for switch in net.switches.values()]
    net.start_controller()
    for node in sorted(net.switches.keys() - {*late}):
        net.connect(node)
    net.run(takeover.LATEST - 2)
    net.connect_all()
    net.settle()
    assert net.agreed() == {"d1": "temporary"}
    assert [switch.changes for switch in net.switches.values()] == changes


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [Options(), Options(scheme="shared-mesh"), Options(scheme="reroute"), Options(scope="link")],
    ids=["pxt", "mesh", "reroute", "link"],
)
def test_draining_each_link_loses_no_frame_and_undraining_puts_all_back(options):
    network = load_network("grid-3x4")
    pairs = itertools.islice(itertools.combinations(network.nodes, 2), 0, None, 9)
    demands = tuple(Demand(f"d{n}", ends) for n, ends in enumerate(pairs))
    plan = plan_network(replace(network, demands=demands), options)
    net = FakeNet(plan, Policy(wait_to_restore=300, revertive=False))
    tables = net.tables()
    for link in [link.id for link in network.links][::3]:
        net.drain(link)
        run_losing_nothing(net, 0.5)
        assert all(link not in dict(net.paths(c.demand)[0]) for c in net.circuits.values())
        for step in net.cut, net.repair:
            step(*link)
            run_losing_nothing(net, 0.5)
        net.drain()
        run_losing_nothing(net, 0.5)
        assert net.tables() == tables


def test_a_drain_needs_no_flag_for_a_temporary_route_and_takes_no_channel_from_a_cut_demand():
    net = FakeNet(figure_2(first=9))
    net.cut("C", "D")
    net.settle()
    net.drain("AB")
    run_losing_nothing(net)
    assert net.agreed() == {"d1": "temporary", "d2": "protection"}
    net.cut("A", "B")
    run_losing_nothing(net)
    assert net.agreed() == {"d1": "temporary", "d2": "protection"}


def test_a_drained_link_is_used_only_by_a_demand_that_has_nothing_else():
    net = three_ways(restore=False)
    net.drain("AC")
    net.settle()
    assert net.status("d1") == ("working", False, "on the protection route, link A-C is drained")
    net.cut("A", "B")
    net.settle()
    assert nodes_of(net) == "ADEB"
    net.cut("D", "E")
    net.settle()
    assert (net.agreed(), nodes_of(net)) == ({"d1": "protection"}, "ACB")
