"""Drills with plain hosts, on real switches."""

import json

import pytest

import pxt
from commands import PXT_LAB, ROOT, run
from pxt.drills.scenario.steps import Step
from pxt.formats import network_from_json

pytestmark = pytest.mark.lab

# A ring of four. Hosts are at three nodes, and at A one port is a trunk too.
MIXED = {
    "nodes": {
        "A": {"host_ports": [3, 4], "client_port": 4},
        "B": {"host_ports": [3]},
        "C": {"host_ports": [3], "client_port": 5},
    },
    "links": [*map(list, ["AB", "BC", "CD", "DA"])],
    "demands": [["A", "C"]],
    "hosts": {"web": {"node": "B", "port": 3, "ip": "10.0.0.80", "mac": "02:00:00:00:00:80"}},
    "discover": True,
}


def drill(*arguments):
    return json.loads(run(PXT_LAB, "drill", *arguments, "--json").stdout)


def mixed():
    return pxt.plan(network_from_json(MIXED))


def test_hosts_are_timed_move_and_follow_the_topology(pxt_lab, tmp_path):
    lab = pxt_lab(mixed(), flow_cache=True, capture=tmp_path / "all.pcapng")
    cut = lab.do(cut=["B", "C"])
    assert cut.restored == cut.affected
    assert cut.outage_ms["B~C"] > 0
    lab.do(repair="all")
    lab.do(add_port="D")
    lab.do(move={"host": "web", "node": "D"})
    assert {"address": "02:00:00:00:00:80", "node": "D", "port": 3} in lab.status()["hosts"]
    assert "1 received" in lab.host("A").cmd("ping -c 1 -s 1472 -M do 10.0.0.80")
    lab.do(remove_port="B")
    lab.do(add_link=["A", "C"])
    lab.do(remove_link=["A", "B"])
    lab.do(add_port={"node": "A", "port": 1})  # which that link had
    assert "A~D" in lab.do(cut=["A", "D"]).restored
    assert b"A > C" in (tmp_path / "all.pcapng").read_bytes()


@pytest.mark.full
def test_each_wrong_that_a_host_can_be_done_is_noticed(rig):
    lab = rig(mixed())
    switch, broadcast = lab.testbed.switches["A"], "dl_dst=ff:ff:ff:ff:ff:ff"
    far = next(station for station in lab.testbed.hosts.stations() if station.node == "C")
    probes = "priority=60000,cookie=7,in_port=3,dl_type=0x88b5"
    for rule, finding in [
        (f"{broadcast},actions=drop", "broadcast did not get from A port 3"),
        (f"{broadcast},actions=output:4,output:4", "delivered twice"),
        (f"{broadcast},actions=in_port", "reached the wrong client"),
        (f"{broadcast},actions=mod_dl_src:2:0:0:0:0:9,output:4", "reached the wrong client"),
        (f"dl_dst={far.address.hex(':')},actions=output:4", "reached the wrong client"),
    ]:
        assert not switch.dpctl("add-flow", f"{probes},{rule}")
        assert finding in " ".join(lab.carry_out(Step(wait=0)).failures), rule
        switch.dpctl("del-flows", "cookie=7/-1")


@pytest.mark.full
@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_hosts_outlast_their_controller_and_switches(pxt_lab, failover):
    lab = pxt_lab(mixed(), failover=failover, flow_cache=True)
    for step in {"reboot": "B"}, {"freeze": "C"}, {"thaw": "C"}, {"controller": "restart"}:
        assert lab.do(**step).passed
    lab.do(controller="kill")
    assert "1 received" in lab.host("A").cmd("ping -c 1 10.0.0.80")
    lab.do(controller="start")
    assert lab.result().tables_restored


@pytest.mark.full
def test_hosts_are_restored_under_one_plus_one():
    assert drill("--topo", "torus,3,3", "--scheme", "dedicated")["faults"][0]["restored"]


@pytest.mark.full
def test_a_users_topology_is_drilled_with_its_delays():
    result = drill(
        "--custom", ROOT / "tests/formats/topo.py", "--topo", "diamond", "--each", "link"
    )
    assert result["modelled"] == ["2 ms link delay"]
    assert sum(fault["restored"] == ["s1~s3"] for fault in result["faults"]) == 2
    assert result["tables_restored"]


@pytest.mark.full
@pytest.mark.parametrize("topo", ["single,3", "tree,depth=2,fanout=2"])
def test_a_network_with_no_protection_is_soaked(topo):
    assert drill("--topo", topo, "--soak", 10)["passed"]


@pytest.mark.timeout(1500)
@pytest.mark.parametrize(
    ("topo", "count", "failover"),
    [
        ("torus,3,3", 5, "controller"),
        pytest.param("torus,3,3", 200, "controller", marks=pytest.mark.full),
        pytest.param("torus,3,3,2", 200, "switch", marks=pytest.mark.full),
    ],
)
def test_a_soak_with_hosts_finds_no_loop_duplicate_or_misdelivery(topo, count, failover):
    result = drill("--topo", topo, "--soak", count, "--flow-cache", "--failover", failover)
    actions = [step["action"] for step in result["other_steps"]]
    changes = [action for action in actions if not action.startswith("repair")]
    assert result["faults"] and changes
    assert len(result["faults"]) + len(changes) == count
    assert (result["failures"], result["misdelivered"], result["duplicates"]) == ([], 0, 0)
