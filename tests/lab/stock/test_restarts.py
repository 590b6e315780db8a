"""The controller dies or restarts, or Mininet does."""

import json
import re
import signal
import subprocess
import time

import pytest

from lab.stock.observe import (
    MESH,
    crossing,
    lost_pings,
    misdeliveries,
    settled,
    switched,
    tables,
    writes,
)

pytestmark = pytest.mark.lab


def kill(controller):
    controller.kill()
    controller.wait()


def known_mesh(box):
    """Start the mesh, and wait until the controller has stored its hosts."""
    mn = box.mn(*MESH)
    assert lost_pings(mn) == []
    settled(box, 10)
    return mn


@pytest.mark.parametrize("mode", ["controller", pytest.param("switch", marks=pytest.mark.full)])
def test_hosts_talk_without_the_controller_and_its_restart_changes_nothing(box, mode):
    controller = box.serve("--failover", mode)
    mn = known_mesh(box)
    rules, plan, hosts = tables(box), box.api.get("plan"), box.api.get("hosts")["hosts"]
    inside = "mnexec", "-a", mn.value("h1.pid")
    ping = box.start(*inside, "ping", "-i", 0.01, "-w", 200, "10.0.0.6", stdout=subprocess.PIPE)

    kill(controller)
    mn.value("[h.cmd('ip neighbour flush all') for h in net.hosts[1:5]]")
    assert lost_pings(mn) == []
    assert misdeliveries(mn) == []

    box.serve("--failover", mode)
    assert sorted(map(str, settled(box, 10)["hosts"])) == sorted(map(str, hosts))
    assert box.api.get("plan") == plan
    assert tables(box) == rules
    assert writes(box)[0] == {}
    ping.send_signal(signal.SIGINT)
    shown = ping.communicate()[0].decode()
    answered = [int(number) for number in re.findall(r"bytes from.*icmp_seq=(\d+)", shown)]
    sent = int(re.search(r"(\d+) packets transmitted", shown)[1])
    # The last ping may have been under way.
    assert answered in (list(range(1, sent + 1)), list(range(1, sent)))


@pytest.mark.full
def test_switches_restore_hosts_after_a_cut_with_the_controller_dead(box):
    controller = box.serve("--failover", "switch")
    mn = known_mesh(box)
    plan = box.api.get("plan")
    kill(controller)
    for a, b in (link["ends"] for link in plan["network"]["links"]):
        for state in "down", "up":
            mn.do(f"link {a} {b} {state}")
            # With no controller there is nobody to ask whether the switches have noticed.
            box.run("ovs-appctl", "revalidator/wait")
            time.sleep(0.2)
            assert lost_pings(mn) == [], (a, b, state)
            assert misdeliveries(mn) == [], (a, b, state)


@pytest.mark.full
@pytest.mark.parametrize("restart", [False, True], ids=["left running", "restarted"])
def test_one_topology_after_another_just_works(box, restart):
    """The first two have datapath ids in common, the next is apart, and the last two are alike."""
    controller = box.serve()
    for arguments, demands, protected in [
        (MESH, 10, True),
        (["--topo", "linear,4"], 6, False),
        (["--topo", "torus,3,3"], 36, True),
        (["--topo", "torus,3,3"], 36, True),
    ]:
        mn = box.mn(*arguments)
        assert lost_pings(mn) == [], arguments
        status = settled(box, demands, protected)
        switches, hosts = mn.value("([s.name for s in net.switches], len(net.hosts))")
        assert {switch["node"] for switch in status["switches"]} == set(switches)
        assert len(status["hosts"]) == hosts
        assert misdeliveries(mn) == [], arguments
        mn.exit()
        if restart:
            controller.terminate()
            assert controller.wait(30) == 0
            controller = box.serve()


@pytest.mark.full
def test_the_plan_that_was_learnt_can_be_edited_and_served(box):
    controller = box.serve()
    mn = known_mesh(box)
    plan = box.api.get("plan")
    plan["network"]["name"] = "edited"
    (box.folder / "saved.json").write_text(json.dumps(plan))
    kill(controller)
    mn.exit()

    box.serve("saved.json")
    mn = box.mn(*MESH)
    settled(box, 10)
    assert lost_pings(mn) == []
    served = box.api.get("plan")
    assert (served["network"], served["demands"]) == (plan["network"], plan["demands"])
    link = plan["demands"][0]["working"]["nodes"][:2]
    mn.do("link {} {} down".format(*link))
    switched(box, crossing(plan, link))
    assert misdeliveries(mn) == []
