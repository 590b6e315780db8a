"""In a stock ryu-manager beside Ryu's own applications, on stock Mininet."""

import http.client
import json
import re

import pytest

from commands import PXT, ROOT
from lab.stock.observe import TRIANGLE
from stock import RYU_MANAGER, until

pytestmark = pytest.mark.lab

OURS = "pxt.openflow.app"


def triangle(box):
    mn = box.mn(*TRIANGLE)
    until(lambda: states(box, "demands"))
    return mn


def states(box, things):
    return [thing["state"] for thing in box.api.get("status")[things]]


def cut_is_restored(box, mn):
    until(lambda: box.api.get("health")["settled"])
    assert mn.pingall() == (6, 6)
    assert (states(box, "links"), box.api.get("health")["problems"]) == (["up"] * 3, [])
    mn.do("link s1 s2 down")
    until(lambda: "protection" in states(box, "demands") and box.api.get("health")["settled"])
    box.await_flow_cache()
    assert mn.pingall() == (6, 6)
    assert "Traceback" not in box.log()


@pytest.mark.parametrize(
    "others",
    [["ryu.app.simple_switch_13"], ["--observe-links", "ryu.topology.switches"]],
    ids=lambda others: others[0],
)
def test_no_link_is_downed_and_a_cut_is_restored(box, others):
    box.ryu(*others, OURS)
    cut_is_restored(box, triangle(box))


@pytest.mark.full
def test_a_spanning_tree_blocks_a_link_which_is_reported_and_gone_round(box):
    box.patience = 120
    box.ryu("ryu.app.simple_switch_stp_13", OURS)
    mn = box.mn(*TRIANGLE)

    def reaches_all():
        # Its ports listen and learn for 30 s. The first frame after that leads us to the links.
        mn.do("h1 ping -c1 -W1 h2")
        return states(box, "demands") == ["working"] * 3 and mn.pingall() == (6, 6)

    until(reaches_all, 90, pause=1)
    blocked = r"s3 port 2, for [^,]*, is set not to forward"
    until(lambda: re.search(blocked, json.dumps(box.api.get("health")["problems"])))
    assert "is cabled to" not in json.dumps(box.api.get("status"))
    assert "pxt" not in box.log().partition("Traceback")[2]


@pytest.mark.full
def test_ofctl_rest_keeps_its_port_and_one_line_names_ours(box):
    line = box.run(
        RYU_MANAGER, "ryu.app.ofctl_rest", OURS, env={"PXT_API": "127.0.0.1:8080"}, status=2
    )
    assert line.endswith(
        "Ryu's web server has port 8080. Choose another with PXT_API or --wsapi-port.\n"
    )
    box.api.address = box.api.address._replace(port=8081)
    box.ryu("ryu.app.ofctl_rest", OURS)
    assert "the pxt API takes PXT_API=127.0.0.1:8081" in box.log()
    mn = triangle(box)
    theirs = http.client.HTTPConnection("127.0.0.1", 8080)
    theirs.sock = box.connect(("127.0.0.1", 8080))
    theirs.request("GET", "/stats/flow/1")
    assert json.load(theirs.getresponse())["1"]
    theirs.close()
    cut_is_restored(box, mn)


def test_the_example_gets_its_demand_and_hears_of_a_cut(box):
    box.ryu(ROOT / "examples/protection_client.py")
    until(lambda: "loading app pxt.openflow.app" in box.log())
    box.run("ovs-vsctl", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
    mn = triangle(box)
    until(lambda: "my demand's state: working" in box.log())
    (mine,) = box.api.get("demands/mine")["demands"]
    mn.do("link {} {} down".format(*mine["ends"]))
    assert until(lambda: "my demand's state: protection" in box.log())


def test_a_plan_that_fails_the_checker_is_refused_and_nothing_is_stored(box):
    plan = json.loads(box.run(*PXT, "plan", "figure-2", "--json"))
    plan["demands"][0]["protection"] = plan["demands"][0]["working"]
    (box.folder / "plan.json").write_text(json.dumps(plan))
    said = box.run(
        RYU_MANAGER, OURS, env={"PXT_NETWORK": "plan.json", "PXT_STATE": "s.db"}, status=2
    )
    assert "plan.json: not a valid plan" in said.splitlines()[-1]
    assert not (box.folder / "s.db").exists()
