"""Whatever stops a demand's frames shows within 15 s, with its place, and goes when mended."""

import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp

from fakenet import FakeNet, figure_2
from fakesite import network
from fakeswitch import FakeSwitch, Frame
from pxt.switching import takeover, wire
from pxt.switching.checking.cabling import HEADER, NEIGHBOUR
from pxt.switching.wire import Key

LIMIT = 15


@pytest.fixture
def net():
    return FakeNet(figure_2())


def foreign_rule(switch, key, body=b""):
    change = wire.change(0, 0, key, body, exists=False)
    switch.flow_mod(0, bytes(8) + change[16:])  # without our cookie


def test_a_whole_network_reports_nothing_and_its_clients_get_nothing(net):
    net.events.clear()
    net.run(4 * LIMIT)
    assert (net.engine.problems(), net.events, net.received) == ([], [], [])


@pytest.mark.parametrize(
    ("longest", "reason"),
    [
        (0, "frames are lost at A or on link A-B: A port 1 and B port 1 are up but do not hear"),
        (1518, "frames of 1522 bytes are lost at A or on link A-B: link A-B passes frames of 1518"),
    ],
)
def test_a_link_that_loses_frames(net, longest, reason):
    net.longest["A", "B"] = longest
    net.run(LIMIT)
    assert net.status("d1").state == "down"
    assert net.status("d1").reason.startswith(reason)
    assert net.status("d2").state == "working"
    net.longest.clear()
    net.run(LIMIT)
    assert (net.status("d1"), net.engine.problems()) == (("working", True, None), [])


def test_an_idle_protection_route_that_loses_frames_is_no_protection(net):
    net.longest["D", "E"] = 1400
    net.run(LIMIT)
    assert net.status("d2")[:2] == ("working", False)
    assert "link D-E passes frames of 1298 bytes but not of 1522" in net.status("d2").reason


def test_a_switch_that_reads_one_tag(net):
    net.switches["B"].vlan_limit = 1
    net.run(LIMIT)
    assert "B reads only one VLAN tag" in net.status("d1").reason
    assert net.received == []


def test_another_applications_rule_that_takes_the_frames(net):
    foreign_rule(net.switches["B"], Key(0, 50000, wire.in_port(1)))
    net.run(LIMIT)
    assert net.status("d1").state == "down"
    assert (
        "another application's rule takes frames ahead of ours at B port 1"
        in net.status("d1").reason
    )


def test_a_rule_that_someone_has_changed_is_put_right(net):
    tables, switch = net.tables(), net.switches["E"]
    _, body = next(flow for key, flow in switch.rules().items() if key[:2] == (0, 40002))
    switch.flow_mod(0, body[:64])  # the same flow, with no instructions
    assert net.tables() != tables
    net.run(LIMIT)
    assert net.tables() == tables
    assert {"kind": "tampered", "node": "E"} in net.events


def test_a_deleted_group_that_a_failover_meets_is_tampering_and_no_rejection(fake_site):
    real = network("AB BC CA", "AB")
    site = fake_site(real, real).up()
    site.net.switches["A"].wipe()
    site.net.cut("A", "B")
    site.run(0.5)
    kinds = {(event["kind"], event.get("node")) for event in site.context.event_log.after(0)}
    assert ("tampered", "A") in kinds
    assert ("rejected", "A") not in kinds
    assert site.unreached() == set()


def test_a_changed_rule_is_reported_also_while_the_switch_rejects_others(net):
    switch = net.switches["A"]
    switch.refuses = lambda mod: True
    net.cut("A", "B")
    net.run(LIMIT)
    assert net.engine.switches["A"].rejected
    assert "tampered" not in {event["kind"] for event in net.events}
    switch.flows.clear()
    net.run(LIMIT)
    assert {"kind": "tampered", "node": "A"} in net.events


def test_a_port_that_does_not_forward_is_a_link_that_is_down(net):
    net.switches["B"].barred.add(1)
    net.switches["B"].announce(1)
    net.settle()
    assert net.agreed()["d1"] == "protection"
    assert "B port 1, for link A-B, is set not to forward" in net.engine.problems()[0]


def test_a_port_that_another_application_blocks_and_frees_is_not_announced_but_noticed(net):
    net.switches["B"].barred.add(1)
    net.run(LIMIT)
    assert net.agreed()["d1"] == "protection"
    assert "B port 1, for link A-B, is set not to forward" in net.engine.problems()[0]
    net.switches["B"].barred.clear()
    net.run(LIMIT)
    assert (net.engine.state.links.state["A", "B"], net.engine.problems()) == ("up", [])


def test_a_second_tag_is_counted(net):
    net.send("A", net.wiring.client["A"], Frame(tags=((1, 0), (7, 0))))
    net.run(LIMIT)
    assert net.engine.problems() == [
        "the client at A port 4 has sent 1 frame with a second VLAN tag, which is lost on the way"
    ]
    net.start_controller()
    net.connect_all()
    net.run(LIMIT)
    assert net.engine.problems() == []


def test_an_error_of_a_vendor_is_a_rejected_rule(net):
    net.switches["B"].refuses, net.switches["B"].error = lambda _: True, (ofp.OFPET_EXPERIMENTER, 9)
    net.cut("A", "B")
    net.run(1)
    assert net.status("d1") == ("down", False, "B rejected a rule: (65535, 9)")


def test_a_second_switch_with_the_same_id_is_reported_and_the_first_keeps_working(net):
    net.switches["twin"], net.wiring.dpid["twin"] = FakeSwitch([1]), net.wiring.dpid["A"]
    net.connect("twin")
    net.run(LIMIT)
    assert net.engine.problems() == [
        "a second switch has the datapath id 0000000000000001 of A, and is not used"
    ]
    net.cut("A", "B")
    net.settle()
    assert (net.agreed()["d1"], net.switches["twin"].changes) == ("protection", 0)


def test_a_switch_that_restarts_takes_the_place_of_its_dead_connection(net):
    net.switches["old"] = old = net.switches["A"]
    net.switches["A"] = FakeSwitch(old.ports)
    net.connect("A")
    net.run(3, frozen=["old"])
    assert (old.connected, net.agreed()["d1"], net.engine.problems()) == (False, "working", [])


def test_a_cable_frame_that_is_forged_or_comes_twice_downs_no_link(net):
    switch = net.switches["A"]
    switch.writes.clear()
    net.run(6)
    sent = next(data for data in switch.writes if HEADER in data)
    for frame in sent[sent.index(HEADER) - 6 :][:60], NEIGHBOUR + HEADER + bytes(42):
        net.switches["D"].packet_in(1, frame, wire.COOKIE)
    net.run(1)
    assert (net.engine.problems(), net.engine.state.links.down) == ([], set())


@pytest.mark.parametrize("late", ["CD", "AB", "E"])
def test_switches_that_return_late_to_a_new_controller_disturb_no_traffic(net, late):
    for link in "CD", "AB":
        net.cut(*link)
        net.settle()
    changes = [switch.changes for switch in net.switches.values()]
    net.start_controller()
    for node in sorted(net.switches.keys() - {*late}):
        net.connect(node)
    net.run(takeover.LATEST - 2)
    net.connect_all()
    net.settle()
    assert net.agreed() == {"d1": "down", "d2": "protection"}
    assert [switch.changes for switch in net.switches.values()] == changes


@pytest.mark.parametrize("first", "ABCDE")
def test_switches_that_failed_over_alone_are_left_so_until_all_are_read(first):
    net = FakeNet(figure_2(), failover="switch")
    net.start_controller()
    net.cut("A", "B")
    tables = net.tables()
    net.connect(first)
    net.run(takeover.LATEST - 2)
    assert net.changed_since(tables) == set()
    net.connect_all()
    net.run(0.1)
    assert net.changed_since(tables) >= {"A", "B"}


def test_a_failed_node_is_not_waited_for_past_the_grace():
    net = FakeNet(figure_2(), failover="switch")
    net.start_controller()
    net.kill("E")
    net.connect_all()
    net.run(takeover.GRACE + 0.5)
    assert all(net.engine.switches[node].ready for node in "ABCD")


def test_a_switch_that_cannot_be_asked_is_not_blamed(net):
    net.cut("A", "B")
    net.settle()
    net.disconnect("E")
    net.longest["A", "E"] = 0
    net.run(LIMIT)
    assert net.status("d1").reason.startswith("frames are lost between A and D; --restore ")
