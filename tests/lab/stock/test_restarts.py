"""The controller dies or restarts, or Mininet does."""

import json
import time

import pytest

from lab.stock.observe import (
    MESH,
    crossing,
    lost_pings,
    misdeliveries,
    settled,
    switched,
)

pytestmark = [pytest.mark.lab, pytest.mark.full]


def kill(controller):
    controller.kill()
    controller.wait()


def known_mesh(box):
    """Start the mesh, and let the controller learn its hosts."""
    mn = box.mn(*MESH)
    assert lost_pings(mn) == []
    settled(box, 10)
    return mn


def test_switches_restore_hosts_after_a_cut_with_the_controller_dead(box):
    controller = box.serve("--failover", "switch")
    mn = known_mesh(box)
    plan = box.api.get("plan")
    kill(controller)
    for a, b in (link["ends"] for link in plan["network"]["links"]):
        for state in "down", "up":
            mn.do(f"link {a} {b} {state}")
            # With no controller there is nobody to ask whether the switches have noticed.
            box.await_flow_cache()
            time.sleep(0.2)
            assert lost_pings(mn) == [], (a, b, state)
            assert misdeliveries(mn) == [], (a, b, state)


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
        # The hosts of one run then have the addresses of the last, in other places.
        mn = box.mn(*arguments, "--mac")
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
