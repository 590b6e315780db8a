"""Today's controller takes over from a running release: from its state, and from its rules."""

import json
import subprocess
import sys
from collections import Counter

import pytest

from commands import ROOT, lacking
from lab.stock.observe import (
    MESH,
    TRIANGLE,
    crossing,
    lost_pings,
    misdeliveries,
    settled,
    steady_frames,
    switched,
    tables,
    writes,
)
from release.stored import holds

pytestmark = [
    pytest.mark.lab,
    pytest.mark.full,
    pytest.mark.parametrize("failover", ["controller", "switch"]),
]

RELEASE = "d9b3262"
FIXED = "cookie=0x5058540000000000,"
TRUNKS = {
    "nodes": {f"s{n}": {"dpid": n, "client_port": 1} for n in (1, 2, 3)},
    "links": [
        {"ends": ["s1", "s2"], "ports": [2, 2]},
        {"ends": ["s2", "s3"], "ports": [3, 2]},
        {"ends": ["s3", "s1"], "ports": [3, 3]},
    ],
    "demands": [
        {"id": "gold", "ends": ["s1", "s2"], "vlan": 100},
        {"id": "silver", "ends": ["s2", "s3"], "vlan": 200},
    ],
}


@pytest.fixture
def release(box):
    """The variables with which a command runs the release."""
    archive, folder = box.folder / "release.tar", box.folder / "release"
    command = ["git", "archive", "--prefix=release/", "--output", archive, RELEASE]
    if subprocess.run(command, cwd=ROOT, capture_output=True).returncode:
        lacking(f'This clone lacks commit {RELEASE}. Run "git fetch --unshallow".')
    box.run("tar", "-xf", archive)
    variables = {"PYTHONPATH": str(folder / "controller")}
    found = box.run(sys.executable, "-c", "import pxt; print(pxt.__file__)", env=variables)
    assert found.startswith(str(folder))
    return variables


def of_demands(rules):
    """Without the rules that follow from the ports alone, to which a release may add."""
    return {node: {r for r in held if FIXED not in r} for node, held in rules.items()}


def upgrade(box, old, flags, hit):
    """Replace the controller while the demands in ``hit`` are on protection."""
    rules = tables(box)
    answers = {path: box.api.get(path) for path in ("plan", "trails", "hosts", "demands")}
    old.terminate()
    assert old.wait(30) == 0
    box.serve(*flags)
    switched(box, hit)
    assert box.api.get("health")["problems"] == []
    for path, then in answers.items():
        assert holds(box.api.get(path), then), path
    now = tables(box)
    assert of_demands(now) == of_demands(rules)
    assert all(now[node] >= held for node, held in rules.items())
    assert writes(box)[0] == +Counter({node: len(now[node] - rules[node]) for node in now})


def test_discovered_hosts_lose_no_frame(box, release, failover):
    flags = "--failover", failover, "--wait-to-restore", 0
    old, mn = box.serve(*flags, env=release), box.mn(*MESH)
    assert lost_pings(mn) == []
    settled(box, 10)
    plan, whole = box.api.get("plan"), tables(box)
    (route,) = (d["working"]["nodes"] for d in plan["demands"] if {*d["ends"]} == {"s1", "s12"})
    hit = crossing(plan, route[:2])
    mn.do("link {} {} down".format(*route))
    switched(box, hit)

    with steady_frames(mn, "h1", "h6"):
        upgrade(box, old, flags, hit)
    assert lost_pings(mn) == misdeliveries(mn) == []

    mn.do("link {} {} up".format(*route))
    settled(box, 10)
    assert of_demands(tables(box)) == of_demands(whole)
    assert lost_pings(mn) == misdeliveries(mn) == []


def test_the_trunks_of_a_file_lose_no_frame(box, release, failover):
    (box.folder / "trunks.json").write_text(json.dumps(TRUNKS))
    box.run("ovs-vsctl", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
    flags = "trunks.json", "--failover", failover, "--wait-to-restore", 0
    mn = box.mn(*TRIANGLE)
    for number in "123":
        for port in "23":
            box.run("ip", "link", "set", f"s{number}-eth{port}", "mtu", 1504)
    old = box.serve(*flags, env=release)
    box.api.add({"id": "bronze", "ends": ["s1", "s3"], "vlan": 300})
    settled(box, 3)
    whole = tables(box)
    box.api.command("bronze", "lockout")
    mn.do("link s1 s2 down")
    switched(box, ["gold"])

    with steady_frames(mn, "h1", "h2", vlan=100):
        upgrade(box, old, flags, ["gold"])

    mn.do("link s1 s2 up")
    box.api.command("bronze", "clear")
    settled(box, 3)
    assert tables(box) == whole
    with steady_frames(mn, "h1", "h2", vlan=100):
        box.api.release("silver")
        settled(box, 2)
