"""Two cables between two switches, in stock Mininet."""

import json
import re
from pathlib import Path

import pytest

from commands import PXT
from lab.stock.observe import lost_pings, misdeliveries, settled, switched, tables, writes
from pxt.formats import plan_from_json
from stock import until

pytestmark = pytest.mark.lab

DOUBLED = "--custom", Path(__file__).with_name("doubled.py"), "--topo"
NAMED = {
    "nodes": {"s1": {"dpid": 1, "host_ports": [1]}, "s2": {"dpid": 2, "host_ports": [1]}},
    "links": [
        {"ends": ["s1", "s2"], "name": "east", "ports": [2, 3]},
        {"ends": ["s1", "s2"], "name": "west", "ports": [3, 2]},
    ],
}


def plan_of(box):
    return plan_from_json(box.api.get("plan"))


def down(box):
    """What the status calls the links that are down."""
    links = box.api.get("status")["links"]
    return [link.get("name", "-".join(link["ends"])) for link in links if link["state"] == "down"]


def cut_each_cable(box, mn):
    """Cut and mend each cable from s1 to s2. Returns the demands that each has hit."""
    plan, before, hits = plan_of(box), tables(box), {}
    for cable in plan.network.links_between("s1", "s2"):
        hit = [demand for demand in plan.demands if cable.id in demand.working.links]
        hits[cable.label] = [demand.id for demand in hit]
        interface = f"{cable.ends[0]}-eth{cable.ports[0]}"
        _, last = writes(box)

        box.run("ip", "link", "set", interface, "down")
        assert until(lambda: down(box)) == [cable.label]
        switched(box, hits[cable.label])
        assert lost_pings(mn) == misdeliveries(mn) == [], cable.label
        assert set(writes(box, last)[0]) == {end for demand in hit for end in demand.ends}
        assert re.search(rf"down.* {cable.label}(?![\w-])", box.run(*PXT, "status"))
        # Also where the cable was idle, a demand has lost its other route.
        assert not box.api.get("status")["protected"]

        box.run("ip", "link", "set", interface, "up")
        settled(box, len(plan.demands))
        assert (down(box), tables(box)) == ([], before)
    assert lost_pings(mn) == []
    assert plan_of(box).demands == plan.demands
    return hits


@pytest.mark.parametrize(
    ("topology", "demands", "failover"),
    [
        ("pair", 1, "controller"),
        pytest.param("pair", 1, "switch", marks=pytest.mark.full),
        pytest.param("ring", 6, "controller", marks=pytest.mark.full),
        pytest.param("ring", 6, "switch", marks=pytest.mark.full),
    ],
)
def test_two_cables_are_found_and_each_fails_by_itself(box, topology, demands, failover):
    box.serve("--failover", failover, "--wait-to-restore", 0)
    mn = box.mn(*DOUBLED, topology)
    assert lost_pings(mn) == []
    assert settled(box, demands)["protected"]
    hits = cut_each_cable(box, mn)
    assert set(hits) == {"s1-s2", "s1-s2-2"}
    assert any(hits.values())


@pytest.mark.full
def test_the_switches_go_over_to_the_other_cable_with_the_controller_dead(box):
    controller = box.serve("--failover", "switch")
    mn = box.mn(*DOUBLED, "pair")
    assert lost_pings(mn) == []
    settled(box, 1)
    controller.kill()
    controller.wait()
    for interface in "s1-eth2", "s1-eth3":
        for state in "down", "up":
            box.run("ip", "link", "set", interface, state)
            # With no controller there is nobody to ask whether the switches have noticed.
            until(lambda: " 1 received" in mn.do("h1 ping -c1 -W1 h2"))
            box.await_flow_cache()
            assert misdeliveries(mn) == [], (interface, state)


@pytest.mark.full
@pytest.mark.parametrize("failover", ["controller", "switch"])
def test_a_file_names_the_cables_and_an_operator_removes_and_adds_one(box, failover):
    (box.folder / "named.json").write_text(json.dumps(NAMED))
    flags = "named.json", "--failover", failover, "--wait-to-restore", 0
    controller, mn = box.serve(*flags), box.mn(*DOUBLED, "pair")
    settled(box, 1)
    assert lost_pings(mn) == []
    assert cut_each_cable(box, mn) == {"east": ["s1~s2"], "west": []}

    assert 'Name one of "east", "west"' in box.run(*PXT, "remove-link", "s1", "s2", status=2)
    assert "give it a name" in box.run(*PXT, "add-link", "s1", "s2", status=2)
    assert "--force" in box.run(*PXT, "remove-link", "east", status=2)
    box.run(*PXT, "remove-link", "east", "--force")
    assert [link["name"] for link in settled(box, 1, protected=False)["links"]] == ["west"]
    box.run("ip", "link", "set", "s1-eth2", "down")
    assert lost_pings(mn) == []

    box.run("ip", "link", "set", "s1-eth2", "up")
    box.run(*PXT, "add-link", "s1", "s2", "--name", "north", "--ports", 2, 3)
    settled(box, 1)
    rules = tables(box)
    controller.kill()
    controller.wait()
    box.serve(*flags)
    settled(box, 1)
    assert tables(box) == rules
    assert cut_each_cable(box, mn) == {"west": ["s1~s2"], "north": []}


@pytest.mark.full
def test_a_second_cable_that_is_plugged_in_later_protects_the_first(box):
    box.serve("--wait-to-restore", 0)
    mn = box.mn("--topo", "linear,2")
    assert lost_pings(mn) == []
    settled(box, 1, protected=False)
    mn.do("px link = net.addLink(s1, s2); s1.attach(link.intf1); s2.attach(link.intf2)")
    settled(box, 1)
    assert cut_each_cable(box, mn) == {"s1-s2": ["s1~s2"], "s1-s2-2": []}

    refusal = box.run(*PXT, "remove-link", "s1", "s2", status=2)
    assert 'Name one of "s1-s2", "s1-s2-2"' in refusal
    box.run(*PXT, "remove-link", "s1-s2", "--force")
    # The cable is still plugged in, and discovery must not bring it back.
    box.run("ip", "link", "set", "s1-eth2", "down")
    box.run("ip", "link", "set", "s1-eth2", "up")
    assert lost_pings(mn) == misdeliveries(mn) == []
    assert [link["name"] for link in settled(box, 1, protected=False)["links"]] == ["s1-s2-2"]
