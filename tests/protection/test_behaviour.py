"""What operators expect of protection switching. Each outcome is read off walked frames."""

import pytest

from fakenet import FakeNet, figure_2
from pxt.formats import network_from_json
from pxt.planning import plan_network
from pxt.protection.circuits import Policy, Position
from pxt.protection.state import Protection


def triangle(*demands):
    return plan_network(
        network_from_json({"links": [["A", "B"], ["B", "C"], ["C", "A"]], "demands": list(demands)})
    )


def after(net, *cuts):
    for link in cuts:
        net.cut(*link)
        net.settle()
    return net.agreed()


def test_the_first_to_come_keeps_a_shared_channel_and_the_other_gets_it_next():
    net = FakeNet(figure_2())
    assert after(net, "CD", "AB") == {"d1": "down", "d2": "protection"}
    assert "demand d2 holds" in net.status("d1").reason
    net.repair("C", "D")
    net.run(0.01)  # no need to sit out d2's wait to restore
    assert net.agreed() == {"d1": "protection", "d2": "working"}


def test_a_higher_priority_pre_empts_once_the_loser_has_let_go():
    net = FakeNet(figure_2(first=1))
    after(net, "CD")
    net.cut("A", "B")
    net.run(0.05, frozen="C")
    assert net.route_of("d1") == "down"
    net.settle()
    assert net.agreed() == {"d1": "protection", "d2": "down"}
    assert [event["state"] for event in net.events if event.get("id") == "d2"][-1] == "down"


@pytest.mark.parametrize(
    ("km", "busy", "listens"), [(0, 0, 0.05), (0, 0.1, 0.35), (10_000, 0, 0.15), (0, 2, 0.55)]
)
def test_a_reversion_waits_for_frames_that_distance_or_busy_switches_hold_up(km, busy, listens):
    links = [{"ends": [*ends], "km": km} for ends in ("AB", "BC", "CA")]
    plan = plan_network(network_from_json({"links": links, "demands": [["A", "B"]]}))
    net = FakeNet(plan)
    after(net, "AB")
    net.repair("A", "B")
    net.run(0.01)
    net.command("d1", None)
    (span,) = net.engine.state.circuits["d1"].spans
    net.run(busy, frozen="A")
    net.run(listens - 0.02)
    assert span.position is Position.DRAINING
    net.run(0.04)
    assert span.position is Position.WORKING


def test_a_silent_loser_holds_up_the_winner_only_briefly():
    net = FakeNet(figure_2(first=1))
    after(net, "CD")
    net.cut("A", "B")
    net.run(Policy.release_wait + 0.01, frozen="C")
    assert net.circuits["d1"].spans[0].position is Position.PROTECTION


def test_a_demand_whose_channels_are_held_shows_as_unprotected_unless_it_could_take_them():
    for priority, protected in (0, False), (1, True):
        net = FakeNet(figure_2(first=priority))
        after(net, "CD")
        assert net.status("d1")[:2] == ("working", protected)


def test_a_failed_protection_route_shows_as_unprotected_and_moves_nothing():
    net = FakeNet(figure_2())
    tables = net.tables()
    after(net, "AE")
    assert net.status("d1") == ("working", False, "on the protection route, link A-E is down")
    assert net.tables() == tables


def test_hold_off_ignores_a_short_failure_but_not_a_long_one():
    net = FakeNet(figure_2(), Policy(hold_off=0.1))
    changes = net.switches["A"].changes
    net.cut("A", "B")
    net.run(0.09)
    assert net.agreed()["d1"] == "down"
    net.repair("A", "B")
    net.settle()
    assert net.switches["A"].changes == changes
    assert after(net, "AB")["d1"] == "protection"


def test_a_flapping_link_causes_one_switch_and_one_return():
    net = FakeNet(figure_2(), Policy(wait_to_restore=1))
    after(net, "AB")
    changes = net.switches["A"].changes
    for _ in range(10):
        net.repair("A", "B")
        net.run(0.9)
        net.cut("A", "B")
        net.run(0.1)
    assert net.switches["A"].changes == changes
    net.repair("A", "B")
    net.run(1.01)
    assert net.agreed()["d1"] == "working"


def test_non_revertive_stays_until_cleared_or_cut():
    net = FakeNet(figure_2(), Policy(revertive=False))
    for go_home in lambda: net.command("d1", None), lambda: net.cut("A", "E"):
        after(net, "AB")
        net.repair("A", "B")
        net.run(30)
        assert net.status("d1")[:2] == ("protection", True)
        go_home()
        net.settle()
        assert net.agreed()["d1"] == "working"


@pytest.mark.parametrize("failover", ["controller", "switch"])
@pytest.mark.parametrize("told", [True, False])
def test_a_clear_with_an_end_away_keeps_or_brings_back_the_traffic(told, failover):
    net = FakeNet(figure_2(), Policy(revertive=False), failover=failover)
    if not told:
        net.disconnect("B")
    net.command("d1", "force")
    net.run(1)
    net.disconnect("B")
    net.command("d1", None)
    net.run(1)
    assert net.route_of("d1") != "down"
    net.connect("B")
    net.settle()
    assert net.agreed()["d1"] == "working"


@pytest.mark.parametrize("absence", ["end", "controller"])
def test_a_clear_is_kept_until_a_repair_can_be_known(absence):
    net = FakeNet(figure_2(), Policy(revertive=False))
    after(net, "AB")
    net.disconnect("B") if absence == "end" else net.start_controller()
    net.repair("A", "B")
    net.run(1)
    net.command("d1", None)
    net.connect_all()
    net.settle()
    assert net.agreed()["d1"] == "working"
    after(net, "AB")
    net.repair("A", "B")
    net.run(10)
    assert net.agreed()["d1"] == "protection"


def test_reversion_loses_nothing_even_if_one_end_is_slow():
    net = FakeNet(figure_2(), Policy(wait_to_restore=1))
    after(net, "AB")
    net.repair("A", "B")
    net.run(0.5)
    for _ in range(30):
        net.run(0.1, frozen="B")
        assert net.route_of("d1") != "down"
    there, back = net.paths(net.circuits["d1"].demand)
    assert (len(there), len(back)) == (1, 3)


@pytest.mark.parametrize(
    ("command", "cuts", "route"),
    [
        ("lockout", ["AB"], "down"),
        ("force", [], "protection"),
        ("force", ["AE"], "down"),
        ("manual", [], "protection"),
        ("manual", ["AE"], "working"),
        ("manual", ["AB"], "protection"),
        (None, ["AE", "AB"], "down"),
    ],
)
def test_commands_and_faults_rank_as_in_rfc_6378(command, cuts, route):
    net = FakeNet(figure_2())
    net.command("d1", command)
    net.settle()
    assert after(net, *cuts)["d1"] == route
    net.command("d1", None)
    for link in cuts:
        net.repair(*link)
    net.settle()
    assert net.agreed()["d1"] == "working"


def test_a_manual_switch_yields_to_a_real_failure_of_any_priority():
    net = FakeNet(figure_2(first=5))
    net.command("d1", "manual")
    assert after(net, "CD") == {"d1": "working", "d2": "protection"}


@pytest.mark.parametrize("away", "BE")
def test_a_manual_switch_waits_for_every_switch_on_the_protection_route(away):
    net = FakeNet(figure_2())
    net.disconnect(away)
    net.command("d1", "manual")
    net.run(1)
    assert net.route_of("d1") == "working"
    assert net.status("d1").reason == f"{away} is not connected"
    net.connect(away)
    net.settle()
    assert net.agreed()["d1"] == "protection"


def test_a_manual_switch_waits_for_rejected_rules():
    net = FakeNet(figure_2(), connect=False)
    net.switches["E"].refuses = lambda mod: True
    net.connect_all()
    net.command("d1", "manual")
    for _ in range(12):
        net.run(1)
        assert net.agreed()["d1"] == "working"
    net.switches["E"].refuses = lambda mod: False
    net.run(7)
    assert net.agreed()["d1"] == "protection"


def test_a_manual_switch_displaces_no_demand_whose_end_is_away():
    net = FakeNet(figure_2(first=1))
    net.command("d2", "manual")
    net.settle()
    net.disconnect("C")
    net.command("d1", "manual")
    net.run(1)
    assert net.routes() == {"d1": "working", "d2": "protection"}
    net.connect("C")
    net.settle()
    assert net.agreed() == {"d1": "protection", "d2": "working"}


def test_lockout_brings_back_a_demand_whose_link_was_repaired_while_an_end_is_away():
    net = FakeNet(figure_2())
    net.disconnect("B")
    for change in net.cut, net.repair:
        change("A", "B")
        net.run(2)
        assert net.route_of("d1") == "down"
    net.command("d1", "lockout")
    net.run(1)
    assert net.route_of("d1") == "working"


@pytest.mark.parametrize("hold_off", [0, 0.01])
def test_demands_whose_endnode_died_stay_put_and_are_never_joined(hold_off):
    plan = triangle(["A", "B"], ["A", "C"])
    assert set(plan.demands[0].protection.hops) & set(plan.demands[1].protection.hops)
    net = FakeNet(plan, Policy(hold_off=hold_off))
    tables, changes = net.tables(), net.switches["B"].changes
    net.kill("A")
    for node in "BC":
        net.hear(node)
        net.engine.tick()
        for switch in net.switches.values():
            while switch.inbox:
                switch.apply()
                net.routes()
    net.settle()
    assert net.changed_since(tables) == set()
    if hold_off:  # without one, the first port-down looks like a cut
        assert net.switches["B"].changes == changes


def test_traffic_returns_to_a_repaired_node_only_once_it_has_its_rules():
    links = [["A", "B"], ["B", "C"], ["A", "X"], ["X", "Y"], ["Y", "C"]]
    plan = plan_network(network_from_json({"links": links, "demands": [["A", "C"]]}))
    net = FakeNet(plan, Policy(wait_to_restore=0))
    net.kill("B")
    net.settle()
    net.revive("B")
    net.run(3)
    assert net.agreed() == {"d1": "protection"}
    net.connect("B")
    net.settle()
    assert net.agreed() == {"d1": "working"}


def test_a_link_that_is_removed_leaves_no_travel_time():
    links = [{"ends": [*ends], "km": 200} for ends in ("AB", "BC", "CA")]
    state = Protection(network_from_json({"links": links}), Policy())
    travel = state.travel
    state.set_network(network_from_json({"links": links[:2]}), 0)
    assert travel == {("A", "B"): 0.001, ("B", "C"): 0.001}
