"""Links that lose frames, are overloaded or are slow, and frames that are not carried."""

import os
import re
import socket
import sys
import time

import pytest

from commands import PXT
from lab.stock.observe import MESH, TRIANGLE, link_entry, lost_pings, settled, writes
from pxt_lab.testbed.nodes import random_drop
from stock import until

pytestmark = pytest.mark.lab

SOAK = float(os.environ.get("TEST_MINUTES", 1)) * 60


def state(box, name):
    return box.api.get(f"demands/{name}")["demands"][0]["state"]


def problems(box):
    return "\n".join(box.api.get("health")["problems"])


@pytest.mark.parametrize("count", [1, pytest.param(8, marks=pytest.mark.full)])
@pytest.mark.timeout(600)
def test_a_link_that_loses_frames_one_way_is_left_and_taken_again(box, figure, count):
    box.serve("--wait-to-restore", 0)
    mn, times = box.mn(*MESH), []
    assert lost_pings(mn) == []
    interface = mn.value("s1.connectionsTo(s2)[0][0].name")
    for _ in range(count):
        settled(box, 10)
        box.run("tc", "qdisc", "add", "dev", interface, "clsact")
        box.run(
            "tc",
            "filter",
            "add",
            "dev",
            interface,
            "egress",
            "bpf",
            "da",
            "bytecode",
            random_drop(5),
        )
        began = time.monotonic()
        until(lambda: state(box, "s1~s4") == "protection")
        times.append(time.monotonic() - began)
        assert link_entry(box, "s1", "s2")["degraded"] and "link s1-s2 loses" in problems(box)
        box.run("tc", "qdisc", "del", "dev", interface, "clsact")
    settled(box, 10)
    figure(f"5% loss one way was left after {', '.join(f'{s:.1f}' for s in sorted(times))} s")


@pytest.mark.parametrize(
    ("seconds", "flags"),
    [
        (12, []),
        pytest.param(20, ["--no-restore"], marks=pytest.mark.full),
        pytest.param(SOAK, [], marks=pytest.mark.full, id="soak"),
    ],
)
@pytest.mark.timeout(SOAK + 300)
def test_congestion_is_named_and_moves_nothing(box, figure, seconds, flags):
    box.serve(*flags)
    mn = box.mn(*MESH, "--link", "tc,bw=10")
    assert lost_pings(mn) == []
    mn.offload_off()
    # Only the links between switches are to be the bottleneck.
    mn.value("[i.node.cmd('tc qdisc del root dev', i) for h in net.hosts for i in h.intfList()]")
    settled(box, 10)
    last, named = writes(box)[1], set()
    if seconds == SOAK:
        box.start("timeout", seconds, sys.executable, "-c", "while True: pass")
    for source, target in (1, 6), (5, 3):
        mn.do(f"px h{target}.cmd('timeout {seconds + 5} iperf -su >/dev/null &')")
        mn.do(f"px h{source}.cmd('iperf -uc 10.0.0.{target} -b 20M -t {seconds} >/dev/null &')")
    end = time.monotonic() + seconds + 3
    while time.monotonic() < end:
        status = box.api.get("status")
        assert status["problems"] == []
        assert {demand["state"] for demand in status["demands"]} == {"working"}
        named.update("-".join(link["ends"]) for link in status["links"] if "congested" in link)
        time.sleep(0.5)
    figure(f"{seconds:.0f} s of overload {flags}: congestion named on {sorted(named)}")
    assert named and writes(box, last)[0] == {}


@pytest.mark.full
@pytest.mark.full
@pytest.mark.parametrize("mbit", [0.01, 0.2])
def test_checks_take_a_small_share_of_a_slow_link(box, figure, mbit):
    box.serve()
    mn = box.mn(*TRIANGLE, "--link", f"tc,bw={mbit}")
    settled(box, 3)
    time.sleep(10)  # the hosts announce themselves, and the links are measured

    def sent():
        return time.monotonic(), int(box.run("cat", "/sys/class/net/s1-eth2/statistics/tx_bytes"))

    before = sent()
    assert " 10 received, 0%" in mn.do("h1 ping -c10 -W5 -s 8 h2")
    seconds, size = (now - then for now, then in zip(sent(), before))
    share = size * 8 / seconds / (mbit * 1e6)
    figure(f"checks and one small ping a second took {share:.0%} of {mbit:g} Mbit/s")
    assert share < 0.35 and problems(box) == ""


def test_frames_that_are_not_carried_are_reported_and_those_for_a_neighbour_stay_there(box):
    box.serve()
    mn = box.mn(*TRIANGLE)
    assert lost_pings(mn) == []
    source = mn.value("h1.MAC()").replace(":", "")

    def send(interface, header):
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
            sender.sendto((bytes.fromhex(header) + b"mark").ljust(60, b"\0"), (interface, 0))

    with mn.network("h2"):
        receiver = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
    with receiver, mn.network("h1"):
        for target, kind in ("0e", "88cc"), ("02", "8809"), ("00", "0026"), ("10", "88b5"):
            send("h1-eth0", f"0180c20000{target} {source} {kind}")
        receiver.settimeout(10)
        while b"mark" not in (frame := receiver.recv(2000)):
            pass
        assert frame[:6].hex() == "0180c2000010"
        for tag in "0064", "a000":
            send("h1-eth0", f"ffffffffffff {source} 8100 {tag} 0806")
    box.run("ip", "link", "set", "s3", "up")
    with box.network():
        for interface in "s3", "s1-eth2":
            send(interface, "ffffffffffff 020000000099 0806")
    wanted = (
        "s1 port 1 has dropped 2 frames with a VLAN or priority tag",
        "s2 port 2 has dropped 1 frame from a host on a link between two switches",
        "s3 has dropped 1 frame from the bridge's own interface",
    )
    until(lambda: all(words in problems(box) for words in wanted))
    assert len(re.findall("^Problem", box.run(*PXT, "status"), re.M)) == 3
