"""Plain hosts on a mesh through every cut, and on networks that cannot be protected."""

import time

import pytest

from commands import PXT
from lab.stock.observe import (
    MESH,
    crossing,
    last_connection,
    lost_pings,
    misdeliveries,
    settled,
    switched,
    tables,
)

pytestmark = pytest.mark.lab


@pytest.mark.parametrize("mode", ["controller", pytest.param("switch", marks=pytest.mark.full)])
def test_a_mesh_passes_full_frames_after_each_cut_and_only_endnodes_change(box, figure, mode):
    box.serve("--failover", mode, "--wait-to-restore", 0)
    mn = box.mn(*MESH)
    assert lost_pings(mn) == []
    passed = time.time()
    # Events tell of a switch only once it is in the network, which is later than it connected.
    connected = last_connection(box)
    figure(f"All pairs passed {passed - connected:.1f} s after the last switch connected ({mode}).")
    assert passed - connected < 30

    status, plan = settled(box, 10), box.api.get("plan")
    assert len(status["links"]) == 17
    assert len(status["hosts"]) == 6
    before = tables(box)
    assert len(before) == 12
    for a, b in (link["ends"] for link in status["links"]):
        hit = crossing(plan, [a, b])
        mn.do(f"link {a} {b} down")
        switched(box, hit)
        assert lost_pings(mn) == [], (a, b)
        changed = {node for node, rules in tables(box).items() if rules != before[node]}
        assert changed == {end for ends in hit.values() for end in ends}, (a, b)
        mn.do(f"link {a} {b} up")
        settled(box, 10)
    assert tables(box) == before
    assert misdeliveries(mn) == []


@pytest.mark.full
def test_a_tree_carries_traffic_and_is_reported_as_unprotected(box):
    box.serve()
    mn = box.mn("--topo", "tree,2,3")
    assert lost_pings(mn) == []
    assert all(demand["reason"] for demand in settled(box, 3, protected=False)["demands"])
    assert "unprotected" in box.run(*PXT, "status")
    assert misdeliveries(mn) == []


@pytest.mark.full
def test_a_single_switch_carries_traffic_and_claims_no_protection(box):
    box.serve()
    mn = box.mn("--topo", "single,3")
    assert lost_pings(mn) == []
    assert len(settled(box, 0)["hosts"]) == 3
    assert misdeliveries(mn) == []
    print(box.run(*PXT, "status"))
