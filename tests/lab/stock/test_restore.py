"""With no flags, hosts reach each other wherever a path is left."""

import itertools
import random
import time
from statistics import median

import networkx as nx
import pytest

from commands import PXT
from lab.stock.observe import (
    MESH,
    cut_between,
    link_entry,
    lost_pings,
    misdeliveries,
    outage,
    settled,
    tables,
    writes,
)
from stock import until

pytestmark = [pytest.mark.lab, pytest.mark.timeout(1500)]

TORUS = "--topo", "torus,3,3"


def some_or_all(few, many):
    return pytest.mark.parametrize("count", [few, pytest.param(many, marks=pytest.mark.full)])


def start(box, topology, demands, *flags):
    controller, mn = box.serve(*flags), box.mn(*topology)
    assert lost_pings(mn) == []
    links = [tuple(link["ends"]) for link in settled(box, demands)["links"]]
    return controller, mn, links


def routes(box):
    return {demand["id"]: demand["temporary"] for demand in box.api.get("demands")["demands"]}


def check_reach(box, mn, links, cut, stopped=()):
    """Hosts that a path joins get each other's frames, once, and no others get them."""
    broken = {link for link in links if link in cut or not {*link}.isdisjoint(stopped)}
    graph = nx.Graph([link for link in links if link not in broken])
    places = mn.value("{h.name: h.intf().link.intf2.node.name for h in net.hosts}")
    graph.add_nodes_from({*places.values()} - {*stopped})
    parts = list(nx.connected_components(graph))

    def is_restored():
        status = box.api.get("status")
        joined = (d for d in status["demands"] if any(part >= {*d["ends"]} for part in parts))
        states = {tuple(link["ends"]): link["state"] for link in status["links"]}
        known = all(states[k] == "down" for k in broken if not {*k} <= {*stopped})
        is_back = all(states[link] == "up" for link in links if link not in broken)
        return known and is_back and all(d["state"] in ("working", "protection") for d in joined)

    until(is_restored)
    box.await_flow_cache()
    for part in parts:
        if len(hosts := [host for host, node in places.items() if node in part]) > 1:
            assert misdeliveries(mn, hosts) == [], (cut, stopped)


def set_faults(mn, cut, stopped, *, present):
    for a, b in cut:
        mn.do(f"link {a} {b} {'down' if present else 'up'}")
    for node in stopped:
        mn.do(f"switch {node} {'stop' if present else 'start'}")


@some_or_all(5, 153)
def test_any_two_cuts_of_a_torus(box, figure, count):
    _, mn, links = start(box, TORUS, 36)
    plan, whole, temporary = box.api.get("plan"), tables(box), 0
    for pair in random.Random(0).sample(list(itertools.combinations(links, 2)), count):
        set_faults(mn, pair, (), present=True)
        check_reach(box, mn, links, pair)
        temporary += any(routes(box).values())
        set_faults(mn, pair, (), present=False)
    settled(box, 36)
    figure(f"{count} pairs of cuts, with temporary routes in use after {temporary}")
    assert temporary and (box.api.get("plan"), tables(box)) == (plan, whole)


@pytest.mark.full
@pytest.mark.timeout(3000)
@pytest.mark.parametrize("count", [100])
def test_random_sets_of_link_and_node_faults_on_a_mesh(box, count):
    _, mn, links = start(box, MESH, 10)
    plan, whole, rng = box.api.get("plan"), tables(box), random.Random(1)
    for number in range(1, count + 1):
        size = rng.randint(1, 4)
        nodes = [
            f"s{n}" for n in rng.sample(range(1, 13), sum(rng.random() < 0.3 for _ in range(size)))
        ]
        # Mininet stops a switch with its links up. One that loses power takes them down.
        stopped = [node for node in nodes if rng.random() < 0.6]
        dark = [link for link in links if not {*link}.isdisjoint({*nodes} - {*stopped})]
        cut = sorted({*rng.sample(links, size - len(nodes)), *dark})
        set_faults(mn, cut, stopped, present=True)
        check_reach(box, mn, links, cut, stopped)
        set_faults(mn, cut, stopped, present=False)
        if number % 25 == 0 or number == count:
            settled(box, 10)
            assert (box.api.get("plan"), tables(box)) == (plan, whole)


@pytest.mark.parametrize("failover", ["controller", pytest.param("switch", marks=pytest.mark.full)])
def test_a_temporary_route_outlasts_a_restart_and_is_left_with_no_frame_lost(box, failover):
    flags = "--failover", failover, "--wait-to-restore", 0
    controller, mn, links = start(box, TORUS, 36, *flags)
    whole, first = tables(box), tuple(cut_between(box, mn, "s1x1", "s1x2"))
    (demand,) = (d for d in box.api.get("plan")["demands"] if d["id"] == "s1x1~s1x2")
    cut = [k for k in links if {*k} in ({*first}, {*demand["protection"]["nodes"][:2]})]
    set_faults(mn, cut, (), present=True)
    check_reach(box, mn, links, cut)
    until(lambda: box.api.get("health")["settled"])
    before, rules = routes(box), tables(box)
    assert before["s1x1~s1x2"] and "temporary" in box.run(*PXT, "status")
    with outage(mn, "h1x1", "h1x2") as losses:
        controller.kill()
        controller.wait()
        box.serve(*flags)
        until(lambda: (health := box.api.get("health"))["healthy"] and health["settled"])
        assert (routes(box), tables(box), writes(box)[0]) == (before, rules, {})
        set_faults(mn, cut, (), present=False)
        settled(box, 36)
    assert (losses, tables(box)) == ([], whole)


@some_or_all(1, 10)
def test_a_switch_that_stops_is_routed_round_and_one_that_loses_its_controller_is_not(
    box, figure, count
):
    _, mn, _ = start(box, MESH, 10, "--wait-to-restore", 0)
    (demand,) = (d for d in box.api.get("plan")["demands"] if d["id"] == "s1~s12")
    node, whole, times = demand["working"]["nodes"][1], tables(box), []
    for _ in range(count):
        with outage(mn, "h1", "h6") as losses:
            mn.do(f"switch {node} stop")
        times.append(sum(losses))
        assert f"{node} does not answer, and forwards no frames" in box.run(*PXT, "status")
        mn.do(f"switch {node} start")
        settled(box, 10)
    figure(f"switch stop: median outage {median(times):.0f} ms, longest {max(times):.0f} ms")
    assert 0 < max(times) < 10_000

    last = writes(box)[1]
    with outage(mn, "h1", "h6") as losses:
        box.run("ovs-vsctl", "set-controller", node, "tcp:127.0.0.1:9")
        until(lambda: f"{node} is not connected" in box.api.get("health")["problems"])
        time.sleep(3 + count)
        box.run("ovs-vsctl", "set-controller", node, "tcp:127.0.0.1:6653")
        settled(box, 10)
    assert (losses, writes(box, last)[0], tables(box)) == ([], {}, whole)


def test_a_link_is_drained_cut_repaired_and_put_back_with_no_frame_lost(box):
    controller, mn, _ = start(box, TORUS, 36)
    whole, link = tables(box), ("s1x1", "s1x2")
    assert "Would move to protection" in box.run(*PXT, "drain", *link, "--dry-run")
    assert "would go down: s1x1~s1x2" in box.run(*PXT, "drain", "--node", "s1x1", status=2)
    assert tables(box) == whole
    with outage(mn, "h1x1", "h1x2") as losses:
        assert "safe to work on: s1x1 port 2 - s1x2 port 2" in box.run(*PXT, "drain", *link)
        set_faults(mn, [link], (), present=True)
        controller.kill()
        controller.wait()
        box.serve()
        until(lambda: (health := box.api.get("health"))["healthy"] and health["settled"])
        set_faults(mn, [link], (), present=False)
        until(lambda: link_entry(box, *link) == {"ends": [*link], "state": "up", "drained": True})
        assert "Moved to working" in box.run(*PXT, "undrain", *link)
    assert (losses, tables(box)) == ([], whole)


@pytest.mark.full
def test_how_long_a_temporary_route_takes_beside_protection(box, figure):
    _, mn, _ = start(box, TORUS, 36, "--wait-to-restore", 0)
    times = {"protection": [], "temporary": []}
    for demand in box.api.get("plan")["demands"][::3]:
        hosts = [end.replace("s", "h") for end in demand["ends"]]
        cuts = [demand[route]["nodes"][:2] for route in ("working", "protection")]
        for kind, link in zip(times, cuts):
            until(lambda: (health := box.api.get("health"))["armed"] and health["settled"])
            with outage(mn, *hosts) as losses:
                set_faults(mn, [link], (), present=True)
            times[kind].append(sum(losses))
        assert routes(box)[demand["id"]]
        set_faults(mn, cuts, (), present=False)
        settled(box, 36)
    figure(", ".join(f"{kind}: median {median(ms):.1f} ms" for kind, ms in times.items()))
