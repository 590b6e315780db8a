"""The instrument itself: each check is shown a fault that it must notice."""

import itertools

import pytest

from pxt.drills.observation import Timing
from pxt.drills.scenario.steps import Step
from pxt.model import link_id
from pxt_lab.testbed.workspace import TestbedError

pytestmark = pytest.mark.lab


@pytest.fixture
def lab(rig):
    return rig("figure-2")


def sabotaged(lab, *flows):
    for node, flow in flows:
        assert not lab.testbed.switches[node].dpctl("add-flow", f"priority=50000,{flow}")
    return " ".join(lab.carry_out(Step(cut=[("C", "D")])).failures)


def port(lab, node, other):
    return lab.testbed.wiring.port[node, link_id(node, other)]


@pytest.mark.parametrize("untag", ["pop_vlan,", ""], ids=["bare", "with its channel tag"])
def test_a_frame_at_the_wrong_client_is_noticed(lab, untag):
    client = lab.testbed.wiring.client["E"]
    flow = f"in_port={port(lab, 'E', 'A')},vlan_tci=0x1000/0x1000,actions={untag}output:{client}"
    failures = sabotaged(lab, ("E", flow))
    assert "reached the wrong client" in failures
    assert "not restored: d2" in failures
    assert "status is not what the frames show: d2" in failures
    assert "yet changed its rules: E" in failures
    assert lab.result().misdelivered > 0


def test_a_demand_that_was_already_broken_is_noticed(lab):
    failures = sabotaged(lab, ("B", f"in_port={port(lab, 'B', 'A')},actions=drop"))
    assert "no traffic even before the step: d1" in failures
    assert "not affected, yet lost frames: d1" in failures


@pytest.mark.parametrize(
    "hosts", [False, pytest.param(True, marks=pytest.mark.full)], ids=["alone", "beside hosts"]
)
def test_a_loop_is_noticed(lab, hosts):
    if hosts:
        command = "ping", "-q", "-i", 0.002, "-w", 20, "-s", 500, lab.host("D").IP()
        lab.testbed.workspace.spawn("ping", command, inside=lab.host("C").pid)
        assert lab.carry_out(Step(wait=0.1)).passed  # busy links are not taken for a loop
    bounce = "vlan_tci=0x1000/0x1000,actions=in_port"
    flows = [(a, f"in_port={port(lab, a, b)},{bounce}") for a, b in ("AB", "BA")]
    assert "still circling" in sabotaged(lab, *flows)


@pytest.mark.full
def test_a_switch_that_holds_frames_is_not_taken_for_a_quiet_one(lab, monkeypatch):
    # As when the kernel throttles a loop: the links stand still for a while, and then go on.
    looks = itertools.count()
    monkeypatch.setattr(lab.testbed.switches["A"], "is_awake", lambda: True)
    monkeypatch.setattr(lab.probes, "_probes_forwarded", lambda: next(looks) % 5 == 0)
    assert lab.probes.observe(lab.now.plan.demands, Timing(), lambda: None).looping


@pytest.mark.parametrize("action", ["cut", pytest.param("flap", marks=pytest.mark.full)])
def test_a_fault_that_did_not_happen_is_noticed(lab, monkeypatch, action):
    for node in "AB":
        monkeypatch.setattr(lab.testbed.switches[node].space, "set_up", lambda *_: None)
    with pytest.raises(TestbedError, match="link A-B still has carrier"):
        lab.carry_out(Step.model_validate({action: ["A", "B"], "watch": 0}))


def test_a_transit_node_that_changes_in_a_command_or_a_repair_is_noticed(lab):
    lab.carry_out(Step(cut=[("C", "D")]))
    for number, step in enumerate([{"repair": "all"}, {"force": "d1"}]):
        lab.testbed.switches["E"].dpctl("add-flow", f"priority={number},arp,actions=drop")
        (failure,) = lab.carry_out(Step.model_validate(step)).failures
        assert failure.endswith("yet changed its rules: E")
