"""The controller as a service, on real switches."""

import contextlib
import itertools
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest

import pxt
from pxt.drills.observation import Timing
from pxt.drills.scenario.damage import Damage
from pxt.drills.scenario.steps import Step
from pxt.formats import network_from_json
from pxt.model import Plan, PxtError
from pxt.service.http.client import Unreachable
from pxt_lab.measure.tables import read_tables
from pxt_lab.testbed.network import OPENFLOW
from pxt_lab.testbed.workspace import wait_for

pytestmark = pytest.mark.lab


def do(lab, **step):
    result = lab.carry_out(Step.model_validate(step))
    assert result.failures == []
    return result


def demand(lab, name):
    return lab.controller.api.get(f"demands/{name}")["demands"][0]


def reaches(lab, name, state):
    return wait_for(lambda: demand(lab, name)["state"] == state, 30, pause=0.05)


@contextlib.contextmanager
def away(lab, node):
    """Take a switch's control connection. It goes on forwarding."""

    def point_at(port, state):
        lab.testbed.switches[node].vsctl(
            "set", "Controller", "br0", f'target="tcp:{OPENFLOW[0]}:{port}"'
        )
        wanted, api = {"node": node, "state": state}.items(), lab.controller.api
        assert wait_for(lambda: any(wanted <= s.items() for s in api.get("status")["switches"]), 30)

    point_at(OPENFLOW[1] + 1, "disconnected")
    yield
    point_at(OPENFLOW[1], "synced")


def lost(step):
    return sum(frames.lost for frames in step.frames.values())


@pytest.mark.full
@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_a_restart_sends_no_rule_and_leaves_other_applications_rules_alone(rig, failover):
    lab = rig("nobel-us", failover=failover)
    switch = lab.testbed.switches["Houston"]
    switch.dpctl("add-flow", "cookie=7,priority=5,arp,actions=drop")
    switch.dpctl("add-group", "group_id=7,type=all,bucket=output:1")
    lab.now = replace(lab.now, tables=read_tables(lab.testbed.switches))
    do(lab, force="d5")
    do(lab, cut=["Boulder", "Houston"])
    step = do(lab, controller="restart")
    assert (step.rules_sent, step.switches_changed, lost(step)) == (0, [], 0)
    assert demand(lab, "d5")["command"] == "force"
    assert "cookie=0x7," in switch.dpctl("dump-flows")
    assert "group_id=7," in switch.dpctl("dump-groups")


@pytest.mark.full
def test_kill_9_loses_no_acknowledged_demand(rig):
    lab = rig("figure-2")
    api, acknowledged = lab.controller.api, {demand.id for demand in lab.now.plan.demands}

    def provision():
        with contextlib.suppress(Unreachable):
            for ends in itertools.permutations(lab.testbed.switches, 2):
                acknowledged.add(api.add(ends)[0]["id"])

    do(lab, controller="restart")
    assert acknowledged <= lab.now.carrying
    client, enough = threading.Thread(target=provision), len(acknowledged) + 5
    client.start()
    assert wait_for(lambda: len(acknowledged) >= enough, 30, pause=0.001)
    lab.controller.kill()
    client.join()
    do(lab, controller="restart")
    assert acknowledged <= lab.now.carrying

    # Killed as the failover goes out. What the switches got of it depends on the moment.
    for pause in 0, 0.002:
        lab.testbed.inflict(Damage(cut=frozenset([("A", "B")])))
        time.sleep(pause)
        lab.controller.kill()
        lab.controller.start()
        assert wait_for(lambda: api.get("health")["healthy"] and api.get("health")["settled"], 30)
        seen = lab.probes.observe(lab.now.plan.demands, Timing(), lambda: None)
        assert acknowledged <= {name for name, got in seen.readings.items() if got.carried_after}
        lab.testbed.inflict(Damage())
        assert wait_for(lambda: read_tables(lab.testbed.switches) == lab.now.tables, 30, pause=0.1)


def test_a_switch_restarted_empty_is_refilled(rig):
    lab = rig("figure-2")
    do(lab, cut=["A", "B"])
    step = do(lab, reboot="A")
    assert step.rules_sent > 0
    assert step.switches_changed == []
    assert lab.now.carrying == {"d1", "d2"}


def test_commands_and_vlans_wait_for_an_end_that_is_away(rig):
    lab = rig("figure-2", revertive=False)
    api, d1 = lab.controller.api, lab.now.plan.demands[0]

    def carries():
        return lab.probes.observe([d1], Timing(), lambda: None).readings["d1"].carried_after

    for command, state in ("manual", "protection"), ("clear", "working"):
        with away(lab, "B"):
            api.command("d1", command)
            assert carries()
        assert reaches(lab, "d1", state)
        assert carries()
    successor = {"ends": ["A", "C"], "vlan": d1.vlan}
    with away(lab, "B"):
        api.release("d1")
        with pytest.raises(PxtError, match=f"VLAN {d1.vlan}"):
            api.add(successor)
    assert api.add(successor)[0]["state"] == "working"


def test_a_demand_added_during_a_cut_gets_its_protection_later(rig):
    lab = rig(pxt.plan(network_from_json({"links": [list("AB"), list("BC"), list("CA")]})))
    do(lab, cut=["A", "C"])
    do(lab, add={"id": "x", "ends": ["A", "B"]})
    do(lab, repair="all")
    assert not demand(lab, "x")["protected"]
    do(lab, reoptimize=0.1)
    assert do(lab, cut=["A", "B"]).restored == ["x"]


@pytest.mark.full
def test_a_frozen_switch_holds_up_nobody_else(rig):
    lab = rig("nobel-us")
    # Small buffers, so that the connection to the frozen switch really does block.
    for host in lab.testbed.control, lab.testbed.switches["Seattle"]:
        with host.space.entered():
            for name in "tcp_wmem", "tcp_rmem":
                Path("/proc/sys/net/ipv4", name).write_text("4096 4096 4096")
    do(lab, controller="restart")
    api, frozen = lab.controller.api, "Seattle"
    do(lab, freeze=frozen)
    api.add({"ends": [frozen, "Palo-Alto"], "count": 700})  # a write for each, none of them read
    switches = {switch["node"]: switch["state"] for switch in api.get("status")["switches"]}
    assert switches[frozen] == "pending"
    link = "Ithaca", "Pittsburgh"
    hit = [d for d in lab.now.plan.demands if link in d.working.links]
    others = [d for d in hit if frozen not in d.working.nodes + d.protection.nodes]

    def cut():
        lab.testbed.inflict(Damage(cut=frozenset([link])))
        time.sleep(1)

    readings = lab.probes.observe(
        others, Timing(others, lab.probes.pacing.interval(others)), cut
    ).readings
    assert others and all(reading.carried_after for reading in readings.values())
    print(f"outage beside a frozen switch: {max(r.outage for r in readings.values())} ms")


def test_a_rejected_rule_is_reported_and_retried(rig):
    lab = rig("figure-2")
    switch = lab.testbed.switches["D"]
    table = "--id=@t create Flow_Table flow_limit=1 overflow_policy=refuse"
    switch.vsctl(*f"-- {table} -- set Bridge br0 flow_tables:0=@t".split())
    (added,) = lab.controller.api.add(["B", "D"])
    assert added["state"] == "down"
    assert "D rejected a rule: OFPFMFC_TABLE_FULL" in added["reason"]
    assert not lab.controller.api.get("health")["healthy"]
    for damage, state in (Damage(cut=frozenset([("A", "B")])), "protection"), (Damage(), "working"):
        lab.testbed.inflict(damage)
        assert reaches(lab, "d1", state)
    switch.vsctl("clear", "Bridge", "br0", "flow_tables")
    assert reaches(lab, added["id"], "working")


def test_live_changes_and_reoptimising_cost_no_frame(rig):
    lab = rig("nobel-us")
    before = lab.now.plan
    for step in (
        {"add": {"id": "x", "ends": ["Seattle", "Atlanta"], "channels": 2}},
        {"release": "x"},
    ):
        assert lost(do(lab, **step)) == 0
    assert lab.result().tables_restored
    do(lab, cut=["Boulder", "Houston"])
    assert lost(do(lab, reoptimize=1)) == 0
    do(lab, repair="all")
    start = len(lab.controller.api.events())
    for seconds in 1, 3, 10:  # how soon it finds a gain depends on the machine
        assert lost(do(lab, reoptimize=seconds)) == 0
        if lab.now.plan.bandwidth != before.bandwidth:
            break
    after = lab.now.plan
    assert after.bandwidth.protection < before.bandwidth.protection
    assert [d.working for d in after.demands] == [d.working for d in before.demands]
    assert all(event.get("protected", True) for event in lab.controller.api.events(start))
    step = do(lab, cut=["Boulder", "Houston"])
    assert step.restored == step.affected != []


@pytest.mark.full
def test_reoptimising_without_room_changes_nothing(rig):
    network = pxt.load_network("nobel-us")
    plan = pxt.plan(network)
    used = {}
    for link, number in (hop for d in plan.demands for hop in d.working.hops + d.protection.hops):
        used[link] = max(number, used.get(link, 0))
    links = [{"ends": list(link), "channels": count} for link, count in used.items()]
    lab = rig(Plan(network_from_json({"links": links}), plan.demands))
    with pytest.raises(PxtError, match="old and the new protection together"):
        for seconds in 0.5, 3, 10:
            lab.controller.api.request("POST", "reoptimize", {"seconds": seconds})
    assert read_tables(lab.testbed.switches) == lab.now.tables


def test_the_reroute_policy_protects_again_and_revives(rig):
    links = [list(pair) for pair in itertools.combinations("ABCDE", 2)]
    lab = rig(
        pxt.plan(network_from_json({"links": links, "demands": [["A", "B"]]})), reroute_after=0.2
    )
    do(lab, cut=["A", "B"])
    assert (demand(lab, "d1")["state"], demand(lab, "d1")["protected"]) == ("working", True)
    (routed,) = lab.now.plan.demands
    both = [routed.working.links[0], routed.protection.links[-1]]
    assert do(lab, cut=both).restored == ["d1"]


def test_a_revived_standby_has_its_switches_before_the_next_step(rig):
    lab = rig(pxt.plan(pxt.load_network("figure-2")), controllers=2)
    do(lab, leader="kill")
    time.sleep(6)  # from about now on, Open vSwitch 3.1.0 tries only every 8 s
    do(lab, leader="revive")
    for member in lab.controller.members:
        states = [switch["state"] for switch in member.api.get("status")["switches"]]
        assert len(states) == 5 and "disconnected" not in states
