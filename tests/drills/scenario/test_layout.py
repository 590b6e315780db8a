"""Hosts, and the steps that change a network, with no testbed."""

import pytest

import pxt
from pxt.drills.scenario.layout import laid_out
from pxt.drills.scenario.steps import REWIRING, Step
from pxt.drills.scenario.world import World, demand_names
from pxt.drills.sweeps import soak
from pxt.formats import Document, network_from_json
from pxt.formats.custom import load_topo
from pxt.model import PxtError

TRIANGLE = {
    "nodes": {"A": {"host_ports": [3, 4]}, "B": {"host_ports": [3]}},
    "links": [*map(list, ["AB", "BC", "CA", "CD"])],
    "hosts": {"h2": {"node": "B", "port": 3, "ip": "10.0.0.1"}},
}


def after(*steps):
    plan = laid_out(pxt.plan(network_from_json(TRIANGLE)))
    world = World(plan.network, demand_names(plan))
    for step in steps:
        world = world.after(Document.parse(step, "step").validate(Step))
    return world


def test_each_host_port_gets_a_host_and_each_pair_a_demand():
    hosts = [(host.name, host.port, host.ip) for host in after().network.hosts]
    assert hosts == [("h2", 3, "10.0.0.1"), ("h1", 3, "10.0.0.2"), ("h3", 4, "10.0.0.3")]
    assert set(after().demands) == {"A~B"}
    assert set(after("add_port: C").demands) == {"A~B", "A~C", "B~C"}
    assert not after("move: {host: h2, node: A}", "remove_port: B").demands


def test_nothing_is_left_to_discovery():
    content = {**TRIANGLE, "discover": True, "demands": [["A", "D"]]}
    network = laid_out(pxt.plan(network_from_json(content))).network
    assert not network.discover
    assert [node.client_port for node in network.nodes.values()] == [5, 0, 0, 2]
    with pytest.raises(PxtError, match="nothing to build"):
        laid_out(pxt.plan(network_from_json({"discover": True})))


def test_a_new_link_takes_no_port_that_is_in_use():
    assert after("add_link: [A, D]").network.links[-1].ports == (5, 3)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (["move: {host: h9, node: A}"], 'no host "h9"'),
        (["move: {host: h2, node: B}"], "B has no other host port"),
        (["move: {host: h2, node: A, port: 1}"], "choose among these ports"),
        (["fail_node: A", "move: {host: h2, node: A}"], "A has failed"),
        (["add_link: [B, A]"], "linked already"),
        (["add_link: {ends: [A, D], ports: [3, 7]}"], "port 3 of A is in use"),
        (["remove_link: [A, B]", "cut: [A, B]"], "A has no link to B"),
        (["cut: [A, B]", "remove_link: [A, B]"], "is cut already"),
        (["add_port: {node: A, port: 1}"], "port 1 of A is in use"),
        (["remove_port: B"], "Move the host first"),
        (["controller: kill", "add_port: A"], "controller is not running"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(steps, message):
    with pytest.raises(PxtError, match=message):
        after(*steps)


@pytest.mark.parametrize("topo", ["torus,3,3", "linear,2", "single,1"])
def test_a_soak_with_hosts_mixes_in_moves_and_changes(topo):
    steps = soak(load_topo(topo, None, pytest.fail), 200, 1)
    actions = [step.action for step in steps if not step.action.startswith("repair")]
    assert len(actions) == 200
    assert {"move", *(REWIRING if "torus" in topo else REWIRING[2:])} <= set(actions)
