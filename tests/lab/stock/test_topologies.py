"""Networks that cannot be protected, and networks that change while they run."""

import re

import pytest

from commands import PXT
from lab.stock.observe import MESH, cut_between, lost_pings, misdeliveries, settled
from stock import until

pytestmark = [pytest.mark.lab, pytest.mark.full]


def test_a_tree_carries_traffic_and_is_reported_as_unprotected(box):
    box.serve()
    mn = box.mn("--topo", "tree,2,3")
    assert lost_pings(mn) == []
    settled(box, 3, protected=False)
    assert len(re.findall(r"working +no +link \S+ is a bridge", box.run(*PXT, "status"))) == 3
    assert misdeliveries(mn) == []


def test_a_single_switch_carries_traffic_and_claims_no_protection(box):
    box.serve()
    mn = box.mn("--topo", "single,3")
    assert lost_pings(mn) == []
    status = settled(box, 0)
    assert (len(status["hosts"]), status["protected"]) == (3, False)
    assert "Hosts     3 (unprotected" in box.run(*PXT, "status")
    assert misdeliveries(mn) == []


def test_a_host_and_a_link_that_are_added_at_run_time_are_taken_up(box):
    box.serve()
    mn = box.mn("--topo", "linear,3")
    assert lost_pings(mn) == []
    settled(box, 3, protected=False)
    routes = {demand["id"]: demand["working"] for demand in box.api.get("plan")["demands"]}

    mn.do("px link = net.addLink(s1, s3); s1.attach(link.intf1); s3.attach(link.intf2)")
    assert len(settled(box, 3)["links"]) == 3
    assert {demand["id"]: demand["working"] for demand in box.api.get("plan")["demands"]} == routes

    mn.do("px link = net.addLink(net.addHost('h4'), s2); s2.attach(link.intf2)")
    mn.do("px net['h4'].setIP('10.0.0.4/8')")
    assert lost_pings(mn) == []
    cut_between(box, mn, "s1", "s2")
    assert lost_pings(mn) == []
    assert misdeliveries(mn) == []


def test_a_switch_that_is_stopped_and_started_comes_back_as_it_was(box):
    box.serve("--wait-to-restore", 0)
    mn = box.mn("--topo", "torus,3,3")
    assert lost_pings(mn) == []
    settled(box, 36)
    before = box.api.get("plan")

    mn.do("switch s1x2 stop")
    until(lambda: not box.api.get("health")["healthy"])
    mn.do("switch s1x2 start")
    settled(box, 36)
    assert lost_pings(mn) == []
    assert misdeliveries(mn) == []
    assert box.api.get("plan") == before


def test_the_controller_may_start_after_mininet(box):
    mn = box.mn(*MESH, "--mac", "--arp")
    box.serve()
    settled(box, 10)
    # With fixed ARP entries, a host's first frame is for a host that has not been heard.
    assert lost_pings(mn) == []
    assert len(settled(box, 10)["hosts"]) == 6
    assert misdeliveries(mn) == []
