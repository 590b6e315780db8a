"""Faults made behind the controller's back, on stock Mininet. Each must show, with its place.

One ring carries them all at once, each on a link or a switch of its own, so that the 15 s in which
they must show are spent once.
"""

import re
import socket
import struct
import time

import pytest

from lab.stock.observe import MESH, TRIANGLE, lost_pings, misdeliveries, settled, switched
from pxt_lab.testbed.workspace import wait_for
from stock import until

pytestmark = pytest.mark.lab

SIZE = 12
RING = f"""
from mininet.topo import Topo

class Ring(Topo):
    def build(self):
        for n in range(1, {SIZE} + 1):
            self.addLink(self.addSwitch("s%d" % n), self.addHost("h%d" % n), port1=3)
        for n in range(1, {SIZE} + 1):
            self.addLink("s%d" % n, "s%d" % (n % {SIZE} + 1), port1=1, port2=2)

topos = {{"ring": Ring}}
"""
OFCTL = "ovs-ofctl -O OpenFlow13"
LIMIT = 15

# Port 1 of switch N leads to the next switch. Each fault's command, and what the status must say.
FAULTS = {
    1: ("ip link set s1-eth1 mtu 1400", "link s1-s2 passes frames of 1418 bytes but not of 1518"),
    2: (
        "tc qdisc add dev s2-eth1 root tbf rate 1mbit burst 20 limit 20",
        "frames are lost at s2 or on link s2-s3: s2 port 1 and s3 port 2 are up but do not hear",
    ),
    3: (
        f"{OFCTL} add-flow s4 priority=60000,in_port=2,actions=drop",
        "another application's rule takes frames ahead of ours at s4 port 2 (table 0, ",
    ),
    4: (
        f"{OFCTL} add-flow s5 table=2,priority=60000,metadata=0x2000/0xfff000,actions=drop",
        "another application's rule takes frames ahead of ours at s5 (table 2",
    ),
    5: (
        "tc qdisc add dev s5-eth1 root tbf rate 1mbit burst 1000 limit 1000",
        "link s5-s6 passes frames of 590 bytes but not of 1518",
    ),
    6: (f"{OFCTL} mod-port s7 2 no-receive", "s7 port 2, for link s6-s7, is set not to forward"),
    7: ("ovs-vsctl del-port s7-eth1", "s7 has no port 1, which the network gives to link s7-s8"),
    9: (f"{OFCTL} mod-port s10 2 no-forward", "s10 port 2, for link s10-s9, is set not to forward"),
    10: (
        "ovs-vsctl set Bridge s11 other_config:datapath-id=00000000000000fe",
        "s11 is not connected",
    ),
    11: ("ip link set s12-eth3 down", "no host port of s12 is up"),
}


def ring(box, *flags):
    (box.folder / "ring.py").write_text(RING)
    box.serve(*flags)
    mn = box.mn("--custom", "ring.py", "--topo", "ring")
    until(lambda: (h := box.api.get("health"))["healthy"] and h["settled"] and demands(box))
    return mn


def demands(box):
    return {demand["id"]: demand for demand in box.api.get("demands")["demands"]}


def problems(box):
    return "\n".join(box.api.get("health")["problems"])


def shows(box, *texts):
    """Wait for the texts. A busy machine may need longer than the product promises."""
    started = time.monotonic()
    try:
        until(lambda: all(text in problems(box) for text in texts), 2 * LIMIT, pause=0.25)
    except AssertionError:
        pytest.fail(f"not all of {texts} in\n{problems(box)}")
    print(f"shown after {time.monotonic() - started:.1f} s")


def test_each_way_to_break_a_path_is_reported_with_its_place(box):
    ring(box, "--custom", "ring.py", "--topo", "ring")
    for command, _ in FAULTS.values():
        box.run(*command.split())
    shows(box, *(text for _, text in FAULTS.values()))
    until(lambda: {demands(box)[f"s{n}~s{n + 1}"]["state"] for n in range(1, 8)} == {"down"}, LIMIT)
    assert demands(box)["s8~s9"]["state"] == "working"


def test_rules_that_are_changed_or_deleted_are_put_back(box):
    mn = ring(box)
    assert mn.pingall() == (132, 132)
    for change in (
        "mod-flows s1 table=0,in_port=1,actions=drop",
        "del-flows s3",
        "del-groups s5",
        "del-meters s7",
        "mod-flows s9 table=4,actions=drop",
    ):
        box.run(*OFCTL.split(), *change.split())

    def repaired():
        return {event["node"] for event in box.api.events() if event["kind"] == "tampered"}

    wait_for(lambda: len(repaired()) == 5, LIMIT, pause=0.25)
    assert repaired() == {"s1", "s3", "s5", "s7", "s9"}, box.log()[-1500:]
    until(lambda: (health := box.api.get("health"))["healthy"] and health["settled"])
    box.await_flow_cache()
    assert mn.pingall() == (132, 132)


def tagged(*tags, size=60):
    head = bytes.fromhex("020000000002 020000000001")
    head += b"".join(struct.pack("!HH", 0x8100, tag) for tag in tags)
    return (head + b"\x88\xb5mark").ljust(size, b"\0")


def carried(mn, frame):
    """The frame as it arrives at h2, or None. Linux hands over the outer tag beside it."""
    with mn.network("h2"):
        there = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
        there.setsockopt(263, 8, 1)  # SOL_PACKET, PACKET_AUXDATA
    with mn.network("h1"), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as here, there:
        here.sendto(frame, ("h1-eth0", 0))
        there.settimeout(0.5)
        try:
            while b"mark" not in (got := there.recvmsg(2000, 100))[0]:
                pass
        except socket.timeout:
            return None
    (tag,) = struct.unpack_from("=16xH", got[1][0][2])
    return got[0][:12] + struct.pack("!HH", 0x8100, tag) + got[0][12:]


@pytest.mark.full
def test_links_that_are_too_small_for_a_trunk_still_protect_hosts(box):
    box.serve()
    box.run("ovs-vsctl", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
    box.mn(*MESH)
    hosts = {demand["id"] for demand in settled(box, 10)["demands"]}
    box.api.add({"id": "gold", "ends": ["s1", "s4"], "vlan": 100})
    (gold,) = (d for d in box.api.get("plan")["demands"] if d["id"] == "gold")
    links = len(gold["working"]["channels"]) + len(gold["protection"]["channels"])
    until(lambda: len(set(re.findall(r"link (\S+) passes frames", problems(box)))) == links)
    assert {name for name, demand in demands(box).items() if demand["protected"]} >= hosts


def test_a_trunk_says_what_it_needs_and_then_keeps_its_clients_bits(box):
    box.serve()
    mn = box.mn("--topo", "linear,2")
    until(lambda: demands(box))
    box.api.add({"id": "gold", "ends": ["s1", "s2"], "vlan": 100})
    shows(box, "demand gold is down", "set other_config:vlan-limit=2")
    box.run("ovs-vsctl", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
    shows(box, "passes frames of 1518 bytes but not of 1522: raise its MTU to 1504")
    for interface in "s1-eth2", "s2-eth2":
        box.run("ip", "link", "set", interface, "mtu", "1504")
    until(lambda: box.api.get("health")["healthy"])
    # The userspace datapath clears the drop-eligible bit of each frame that it reads.
    for bits in 0, 0b0010, 0b1110, *([0b1011] if box.datapath == "kernel" else []):
        frame = tagged(bits << 12 | 100, size=1518)
        assert carried(mn, frame) == frame
    # Where a cached flow for one tag takes it, a frame with two is carried whole.
    frames = tagged(100, 7), tagged(100, 7).replace(b"\x88\xb5", b"\x88\xb7")
    if harmed := [frame for frame in frames if carried(mn, frame) != frame]:
        shows(box, f"the client at s1 port 1 has sent {len(harmed)} frame", "a second VLAN tag")


def test_a_second_bridge_with_the_same_id_is_reported_and_the_first_keeps_working(box):
    box.serve()
    mn = box.mn("--topo", "linear,2")
    assert mn.pingall() == (2, 2)
    twin = "add-br twin -- set Bridge twin datapath_type=netdev"
    twin += " other_config:datapath-id=0000000000000001 -- set-controller twin tcp:127.0.0.1:6653"
    box.run("ovs-vsctl", *twin.split())
    shows(box, "a second switch has the datapath id 0000000000000001 of s1")
    assert mn.pingall() == (2, 2)
    assert [event["kind"] for event in box.api.events()].count("switch") == 2


@pytest.mark.parametrize(
    "flags",
    [[], pytest.param(["--topo", "linear,2,2"], marks=pytest.mark.full)],
    ids=["found", "stated"],
)
def test_host_ports_that_are_joined_make_no_loop(box, flags):
    box.serve(*flags)
    mn = box.mn("--topo", "linear,2,2")
    assert mn.pingall() == (12, 12)
    # Two hosts become the ends of a cable.
    box.run("ip", "link", "add", "one", "type", "veth", "peer", "name", "other")
    for host, end in ("h2s1", "one"), ("h2s2", "other"):
        box.run("ip", "link", "set", end, "netns", mn.value(f"net['{host}'].pid"))
        mn.do(f"{host} ip link add br0 type bridge")
        for port in f"{host}-eth0", end:
            mn.do(f"{host} ip link set {port} master br0 up")
        mn.do(f"{host} ip link set br0 up")
    mn.do("h1s1 ping -b -c3 -i0.5 -W0.1 10.255.255.255")
    shows(box, "s1 port 2 and s2 port 2 are for hosts but lead to each other")

    def frames():
        return int(box.run("cat", "/sys/class/net/s1-eth2/statistics/rx_packets"))

    before = frames()
    assert " 2 received, 0%" in mn.do("h1s1 ping -c2 -i0.5 h1s2")
    assert frames() - before < 100


def test_a_cable_that_is_deleted_is_a_fault(box):
    box.serve()
    box.mn("--topo", "torus,3,3")
    until(lambda: demands(box) and box.api.get("health")["settled"])
    box.run("ip", "link", "del", "s1x1-eth2")
    until(lambda: demands(box)["s1x1~s1x2"]["state"] == "protection")
    time.sleep(1)
    until(lambda: box.api.get("health")["settled"])
    assert {"ends": ["s1x1", "s1x2"], "state": "down"} in box.api.get("status")["links"]


def test_a_silent_cut_is_found_by_bfd_and_restored(box):
    box.serve("--wait-to-restore", 0)
    mn = box.mn(*TRIANGLE)
    assert lost_pings(mn) == []
    ends = "s1-eth2", "s2-eth2"
    for end in ends:
        # Slow enough that a busy machine makes no cut of its own.
        timers = "bfd:min_tx=300", "bfd:min_rx=300"
        box.run("ovs-vsctl", "set", "Interface", end, "bfd:enable=true", *timers)
    for end in ends:
        box.run("ovs-vsctl", "wait-until", "Interface", end, "bfd_status:state=up")
    settled(box, 3)

    for end in ends:
        box.run(*f"tc qdisc add dev {end} root tbf rate 1mbit burst 20 limit 20".split())
    switched(box, ["s1~s2"])
    assert box.run("cat", *(f"/sys/class/net/{end}/carrier" for end in ends)).split() == ["1", "1"]
    assert {"ends": ["s1", "s2"], "state": "down"} in box.api.get("status")["links"]
    assert lost_pings(mn) == misdeliveries(mn) == []

    for end in ends:
        box.run("tc", "qdisc", "del", "dev", end, "root")
    settled(box, 3)
    assert lost_pings(mn) == []


@pytest.mark.full
@pytest.mark.parametrize("ryu", [False, True], ids=["pxt serve", "ryu-manager"])
def test_a_switch_without_openflow_13_is_a_problem_until_it_is_mended(box, ryu):
    box.ryu("pxt.openflow.app") if ryu else box.serve()
    mn = box.mn("--topo", "linear,2")
    assert lost_pings(mn) == []
    box.run("ovs-vsctl", "set", "Bridge", "s2", "protocols=OpenFlow14")
    shows(box, "does not offer OpenFlow 1.3", 'add OpenFlow13 to the bridge\'s "protocols"')
    assert not box.api.get("health")["healthy"]

    def refusals():
        return box.log("ovs-vswitchd").count("version negotiation failed")

    until(lambda: "does not offer OpenFlow 1.3" in box.log())
    logged, tries = len(box.log()), refusals()
    until(lambda: refusals() >= tries + 2)
    # Hosts may be learnt meanwhile, by their own IPv6 frames.
    assert [line for line in box.log()[logged:].splitlines() if "host" not in line] == []
    assert "OpenFlow 1.3" in problems(box)

    box.run("ovs-vsctl", "set", "Bridge", "s2", "protocols=OpenFlow13,OpenFlow14")
    settled(box, 1, protected=False)
    assert lost_pings(mn) == []
