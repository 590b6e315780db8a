"""Several controllers and an etcd of three members, on real switches."""

import pytest

from pxt.drills.scenario.steps import Step
from pxt_lab.testbed.workspace import wait_for

pytestmark = [pytest.mark.lab, pytest.mark.full]


def do(lab, **step):
    result = lab.carry_out(Step.model_validate(step))
    assert result.failures == []
    return result


@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_a_cut_while_no_one_leads_is_restored(rig, failover):
    lab = rig("figure-2", controllers=2, failover=failover)
    step = do(lab, cut=["A", "B"], leaderless=True, expect={"state": {"d1": "protection"}})
    # A lease has at least 1.6 s left, so this tells the switches' work from the standby's.
    assert (step.outage_ms["d1"] < 1000) == (failover == "switch")
    do(lab, repair="all", expect={"state": {"d1": "working"}})
    assert lab.result().tables_restored


def test_no_loss_of_etcd_or_of_a_leader_loses_state_or_stops_a_failover(rig):
    lab = rig("figure-2", controllers=3, control_delay=1)
    do(lab, etcd="kill-one")
    do(lab, add={"id": "gold", "ends": ["A", "D"]})
    do(lab, leader="freeze")
    do(lab, force="d2")
    assert do(lab, leader="kill").rules_sent == 0
    assert do(lab, leader="thaw").rules_sent == 0
    plan = lab.controller.api.get("plan")
    do(lab, clear="d2")
    do(lab, etcd="kill-all")
    assert not lab.controller.api.get("health")["healthy"]
    do(lab, cut=["A", "B"], expect={"state": {"d1": "protection"}})
    (standby,) = (
        m.api for m in lab.controller.members if m.running and m.api != lab.controller.api
    )
    assert wait_for(lambda: standby.get("demands") == lab.controller.api.get("demands"), 10)
    do(lab, controller="kill")
    do(lab, etcd="start")
    assert do(lab, controller="start").rules_sent == 0
    assert lab.controller.api.get("plan") == plan
