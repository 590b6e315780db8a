"""Ways in which other controllers have been reported to fail, and what else switches do to one."""

import itertools

import pytest

from fakenet import FakeNet, figure_2
from pxt.model import Demand
from pxt.planning import Planner
from pxt.protection.circuits import Circuit, Policy, Position
from pxt.switching.checking.tables import AUDIT_INTERVAL
from pxt.switching.switch import PATIENCE


@pytest.fixture
def net():
    return FakeNet(figure_2())


def test_a_port_change_during_the_handshake_is_not_lost():
    net = FakeNet(figure_2(), connect=False)
    net.connect("A")
    net.switches["A"].apply()  # the port list is on its way, and says "up"
    net.cut("A", "B")
    for node in "CDE":
        net.connect(node)
    net.run(0.1)
    assert net.engine.state.links.state["A", "B"] == "down"


def test_a_stale_port_list_does_not_override_a_newer_event():
    net = FakeNet(figure_2(), connect=False)
    net.connect("A")
    net.switches["A"].apply()
    net.cut("A", "B")
    net.switches["A"].outbox.rotate(1)  # the event overtakes the list
    net.run(0.1)
    assert net.engine.state.links.state["A", "B"] == "down"


def test_a_repeated_down_event_changes_nothing(net):
    net.cut("A", "B")
    net.settle()
    changes = net.switches["A"].changes
    for node in "ABA":
        net.switches[node].announce(net.wiring.port[node, ("A", "B")])
        net.run(0.1)
    assert net.agreed()["d1"] == "protection"
    assert net.switches["A"].changes == changes


def test_the_backup_failing_in_mid_swap_shows_as_down_and_leaves_no_rules_behind(net):
    tables = net.tables()
    net.cut("A", "B")
    net.hear("A")
    net.switches["A"].apply()
    net.cut("E", "D")
    net.settle()
    assert net.agreed() == {"d1": "down", "d2": "working"}
    assert net.tables() == tables


def test_an_endnode_that_never_answers_is_not_reported_as_switched_and_is_retried(net):
    net.cut("A", "B")
    net.run(1, frozen="B")
    assert net.status("d1") == ("unconfirmed", False, "B has not confirmed its rules")
    net.run(PATIENCE + 1, frozen="B")
    assert net.status("d1").reason == "B is not connected"
    assert not any(event.get("state") == "protection" for event in net.events)
    net.connect("B")
    net.settle()
    assert net.agreed()["d1"] == "protection"


def test_status_is_not_stuck_at_degraded_after_a_repair_that_one_end_missed(net):
    net.cut("A", "B")
    net.settle()
    net.disconnect("A")
    net.repair("A", "B")
    net.run(3)
    net.connect("A")
    net.settle()
    assert [net.status(name) for name in net.circuits] == [("working", True, None)] * 2


@pytest.mark.parametrize("order", list(itertools.permutations("ABCD")))
def test_simultaneous_cuts_end_the_same_in_any_order(order):
    net = FakeNet(figure_2(second=1))
    net.cut("A", "B")
    net.cut("C", "D")
    for node in order:
        net.hear(node)
        net.engine.tick()
    net.settle()
    assert net.agreed() == {"d1": "down", "d2": "protection"}


def test_a_rejected_rule_is_reported_and_retried(net):
    net.switches["B"].refuses = lambda mod: True
    net.cut("A", "B")
    net.run(0.1)
    assert net.status("d1") == ("down", False, "B rejected a rule: TABLE_FULL")
    assert {"kind": "rejected", "node": "B", "cause": "TABLE_FULL"} in net.events
    net.switches["B"].refuses = lambda mod: False
    net.run(AUDIT_INTERVAL + 2)
    assert net.agreed()["d1"] == "protection"


def add_a_demand_that_b_rejects(net):
    net.switches["B"].refuses = lambda mod: mod.cookie & 0xFFF == 99
    planner = Planner(net.plan.network, net.plan.options, net.plan.demands)
    (demand,) = planner.add(Demand("x", ("E", "B"), vlan=99))
    net.engine.add([Circuit(demand)])
    net.run(1)


@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_a_rejected_rule_holds_up_no_other_demand_and_is_retried_quietly(failover):
    net = FakeNet(figure_2(), Policy(wait_to_restore=3 * AUDIT_INTERVAL), failover=failover)
    add_a_demand_that_b_rejects(net)
    net.cut("A", "B")
    net.run(1)
    net.repair("A", "B")
    net.run(4 * AUDIT_INTERVAL)
    assert net.agreed() == {"d1": "working", "d2": "working", "x": "down"}
    assert net.circuits["d1"].spans[0].position is Position.WORKING
    net.events.clear()
    net.run(3 * AUDIT_INTERVAL)
    assert {event["kind"] for event in net.events} == {"write"}
    net.switches["B"].refuses = lambda mod: False
    net.run(AUDIT_INTERVAL + 2)
    assert net.agreed()["x"] == "working"
    assert net.engine.switches["B"].settled


def test_traffic_does_not_revert_onto_rejected_rules(net):
    net.cut("A", "B")
    net.settle()
    slot = net.engine.rules.slot(("B", net.circuits["d1"].demand.working.hops[0]))
    net.switches["B"].refuses = lambda mod: mod.cookie & 0xFFFFFF == slot
    net.switches["B"].wipe()
    net.connect("B")
    net.repair("A", "B")
    net.run(3 * AUDIT_INTERVAL)
    assert net.agreed()["d1"] == "protection"
    assert net.status("d1").reason == "B rejected a rule: TABLE_FULL"


def test_rules_that_someone_deleted_are_put_back(net):
    tables = net.tables()
    net.switches["E"].wipe()
    net.run(AUDIT_INTERVAL + 2)
    assert net.tables() == tables


@pytest.mark.parametrize("failover", ["controller", "switch"])
@pytest.mark.parametrize("order", ["ABCDE", "EDCBA"])
def test_a_restart_changes_no_rule_even_with_a_channel_contested(failover, order):
    net = FakeNet(figure_2(), Policy(revertive=False), failover=failover)
    for link in "CD", "AB":
        net.cut(*link)
        net.settle()
    changes = [switch.changes for switch in net.switches.values()]
    net.start_controller()
    for node in order:
        net.connect(node)
        net.run(0.2)
    net.settle()
    assert net.agreed() == {"d1": "down", "d2": "protection"}
    assert [switch.changes for switch in net.switches.values()] == changes


def test_swapped_cables_are_reported_and_avoided():
    net = FakeNet(figure_2(), connect=False)
    port = net.wiring.port
    one, other = ("B", port["B", ("A", "B")]), ("B", port["B", ("B", "E")])
    net.cables[one], net.cables[other] = net.cables[other], net.cables[one]
    net.cables.update({net.cables[one]: one, net.cables[other]: other})
    net.connect_all()
    net.settle()
    assert "A port 1 is cabled to B port 3, not to B port 1" in net.engine.problems()
    assert net.agreed()["d1"] == "protection"


def test_a_cable_that_leads_elsewhere_is_reported_and_moves_nothing(net):
    tables = net.tables()
    net.longest["A", "B"] = 0
    net.run(4 * AUDIT_INTERVAL)
    (problem,) = net.engine.problems()
    assert problem.startswith("A port 1 and B port 1 are up but do not hear each other")
    assert net.tables() == tables
    net.longest.clear()
    net.run(AUDIT_INTERVAL + 2)
    assert not net.engine.problems()


def test_no_cable_is_blamed_for_a_frozen_switch_or_a_cut(net):
    net.longest["C", "D"] = 0
    net.cut("C", "D")
    for _ in range(30):
        net.run(1, frozen="B")
        assert not net.engine.problems()
    net.repair("C", "D")
    net.run(1)
    assert not net.engine.problems()


def test_missing_ports_are_reported():
    net = FakeNet(figure_2(), connect=False)
    del net.switches["A"].ports[net.wiring.client["A"]]
    net.connect_all()
    net.settle()
    assert net.engine.problems() == ["A has no port 4, which the network gives to the client"]
    assert net.status("d1").state == "down"
