"""``pxt drill`` on bridges that were made by hand, with no Mininet."""

import contextlib
import json
import random
import select
import socket
import statistics
import struct
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

from commands import PXT
from lab.stock.observe import TRIANGLE, settled
from pxt.drills.results import load_results
from stock import until

pytestmark = pytest.mark.lab

# A ring with a chord. E hangs from D alone, so a cut of D - E must be skipped.
LINKS = "AB", "BC", "CD", "AD", "AC", "DE"
DEMANDS = {"ab": ("A", "B", 11), "bd": ("B", "D", 12), "de": ("D", "E", 13)}
BY_COMMANDS = (
    *("--cut-command", "ip link set $PXT_NODE_A-$PXT_NODE_B down"),
    *("--repair-command", "ip link set $PXT_NODE_A-$PXT_NODE_B up"),
)
_TYPE, _TIMESTAMPS = b"\x88\xb5", 35


def build(box, *flags):
    """Each bridge has a trunk on port 9, whose other end is the interface ``client-NODE``."""
    script, nodes = ["set -e", "ovs-vsctl set Open_vSwitch . other_config:vlan-limit=2"], {}
    for number, node in enumerate("ABCDE", 1):
        nodes[node] = {"dpid": number, "client_port": 9}
        script.append(
            f"ovs-vsctl add-br br{node} -- set Bridge br{node} fail_mode=secure"
            f" datapath_type={'netdev' if box.datapath == 'user' else 'system'}"
            f" other_config:datapath-id={number:016x}"
            f" -- set-controller br{node} tcp:127.0.0.1:6653"
        )

    def cable(one, other, *plugs):
        script.append(f"ip link add {one} mtu 1600 up type veth peer name {other} mtu 1600")
        script.append(f"ip link set {other} up")
        for name, (node, port) in zip((one, other), plugs):
            request = f"set Interface {name} ofport_request={port}"
            script.append(f"ovs-vsctl add-port br{node} {name} -- {request}")

    for port, (a, b) in enumerate(LINKS, 1):
        cable(f"{a}-{b}", f"{b}-{a}", (a, port), (b, port))
    for node in nodes:
        cable(f"trunk-{node}", f"client-{node}", (node, 9))
    network = {
        "nodes": nodes,
        "links": [{"ends": [*ends], "ports": [port] * 2} for port, ends in enumerate(LINKS, 1)],
        "demands": [{"id": k, "ends": [a, b], "vlan": v} for k, (a, b, v) in DEMANDS.items()],
    }
    (box.folder / "lab.json").write_text(json.dumps(network))
    controller = serve(box, *flags)
    box.run("sh", "-c", "\n".join(script))
    await_rest(box)
    return controller


def serve(box, *flags):
    return box.serve("lab.json", "--wait-to-restore", 0.05, *flags)


def await_rest(box):
    def is_at_rest():
        health, status = box.api.get("health"), box.api.get("status")
        states = {one["state"] for one in (*status["demands"], *status["links"])}
        return health["healthy"] and health["settled"] and states == {"working", "up"}

    try:
        until(is_at_rest)
    except AssertionError:
        raise AssertionError(f"not at rest: {box.api.get('health')}") from None


def ports_down(box):
    """By the kernel's word."""
    links = json.loads(box.run("ip", "-json", "link", "show", "type", "veth"))
    return [link["ifname"] for link in links if "UP" not in link["flags"]]


def drill(box, *arguments):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return box.start(*PXT, "drill", "--yes", "--json", *arguments, **streams)


def outcome(process, status=0):
    output, notes = process.communicate(timeout=200)
    assert process.returncode == status, notes.decode()
    assert b"Traceback" not in notes
    return json.loads(output)


def scenario(box, *steps):
    (box.folder / "steps.json").write_text(json.dumps({"steps": steps}))
    return "steps.json"


@contextlib.contextmanager
def client_losses(box, demand):
    """A frame each way each ms, from the clients' ports. Gives each loss: when, and its ms."""
    *ends, vlan = DEMANDS[demand]
    head, losses, is_over = b"\2" * 12 + bytes([0x81, 0, 0, vlan]) + _TYPE, [], threading.Event()
    sent, arrived = [], ([], [])
    with box.network():
        sockets = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW) for _ in ends]
    for one, node in zip(sockets, ends):
        one.setsockopt(socket.SOL_SOCKET, _TIMESTAMPS, 1)
        one.bind((f"client-{node}", 3))

    def receive():
        while ready := select.select(sockets, [], [], 0)[0]:
            frame, [(_, _, stamp)], _, _ = ready[0].recvmsg(2000, 64)
            if frame[12:14] == _TYPE:  # Linux hands it over without its tag
                seconds, ns = struct.unpack("qq", stamp)
                number = int.from_bytes(frame[14:18], "big")
                arrived[sockets.index(ready[0])].append((number, seconds + ns / 1e9))

    def send():
        while len(sent) < 200_000 and not is_over.wait(0.001):
            frame = (head + len(sent).to_bytes(4, "big")).ljust(64)
            sent.append(time.time())
            for one in sockets:
                one.send(frame)
            receive()

    with sockets[0], sockets[1], ThreadPoolExecutor() as pool:
        sending = pool.submit(send)
        try:
            yield losses
        finally:
            is_over.set()
        sending.result()
    for frames in map(sorted, arrived):
        for (a, one), (b, other) in zip(frames, frames[1:]):
            if b > a + 1:
                interval = (sent[a + 1] - sent[a] + sent[b] - sent[b - 1]) / 2
                losses.append((sent[a], (max(other - one, sent[b] - sent[a]) - interval) * 1000))


def test_a_sweep_times_each_link_skips_the_bridge_and_leaves_all_up(box):
    build(box)
    refused = box.run("sh", "-c", f"echo no | {' '.join(PXT)} drill --each link", status=2)
    assert "cut A - B, then repair all" in refused
    assert "Make 6 faults? [y/N]" in refused
    assert not [event for event in box.api.events() if event["kind"] == "drill"]

    files = "--junit", "drill.xml", "--html", "drill.html"
    with client_losses(box, "de") as losses:
        result = outcome(drill(box, "--each", "link", *files))
    assert (result["passed"], losses, ports_down(box)) == (True, [], [])
    (skipped,) = result["live"]["skipped"]
    assert skipped["action"] == "cut D - E"
    assert skipped["reason"].startswith("it would take down de ")
    assert len(result["faults"]) == 5
    first = result["faults"][0]
    assert (first["link"], first["switches_changed"][:2]) == (["A", "B"], ["A", "B"])
    assert "ab" in first["affected"]
    for fault in result["faults"]:
        assert fault["affected"] == fault["restored"]
        assert {*fault["outage_ms"]} == {*fault["affected"]}
        for name, (least, most) in fault["outage_bounds_ms"].items():
            assert least <= fault["outage_ms"][name] <= most
    assert ElementTree.parse(box.folder / "drill.xml").find(".//skipped") is not None
    assert "Left out" in (box.folder / "drill.html").read_text()
    (box.folder / "result.json").write_text(json.dumps(result))
    assert load_results(str(box.folder / "result.json"))[0].to_json() == result


def test_a_real_fault_stops_it_and_no_kill_leaves_a_port_down(box):
    controller = build(box)
    steps = scenario(box, {"cut": ["A", "B"]}, {"wait": 25}, {"repair": "all"})
    assert "--limit is 2" in box.run(*PXT, "drill", "--yes", steps, "--limit", 2, status=2)

    running = drill(box, steps)
    until(lambda: ports_down(box) == ["A-B"])
    assert "another drill has links down" in box.run(*PXT, "drill", "--yes", status=2)
    box.run("ip", "link", "set", "D-E", "down")
    result = outcome(running, status=1)
    assert "stopped, as a real fault came: link D-E is down" in result["failures"]
    assert (result["complete"], ports_down(box)) == (False, ["D-E"])
    box.run("ip", "link", "set", "D-E", "up")

    for seconds, how in (2.9, ("--limit", 3)), (25, BY_COMMANDS):
        await_rest(box)
        running = drill(box, scenario(box, {"cut": ["A", "B"]}, {"wait": seconds}), *how)
        until(lambda: ports_down(box) == ["A-B"])
        running.kill()
        until(lambda: not ports_down(box), 15)

    await_rest(box)
    running = drill(box, steps, "--limit", 600)
    until(lambda: ports_down(box) == ["A-B"])
    controller.kill()
    assert "no controller answers" in str(outcome(running, status=2)["failures"])
    assert ports_down(box) == ["A-B"]
    serve(box)
    until(lambda: not ports_down(box))


@pytest.mark.full
def test_hosts_under_discovery_meet_the_flow_cache_and_a_second_cut_is_skipped(box):
    box.serve("--wait-to-restore", 0.05)
    mn = box.mn(*TRIANGLE)
    settled(box, 3)
    assert mn.pingall() == (6, 6)
    cuts = {"cut": ["s1", "s2"]}, {"cut": ["s2", "s3"]}, {"repair": ["s2", "s3"]}, {"wait": 1}
    running = drill(box, scenario(box, {**cuts[0], "watch": 2}, *cuts[1:]))
    entering = "ovs-appctl dpctl/dump-flows | grep -c 'vid=4095.*push_vlan'; true"
    until(lambda: box.run("sh", "-c", entering).strip() == "2")
    result = outcome(running)
    assert [fault["restored"] for fault in result["faults"]] == [["s1~s2"]]
    assert [one["action"] for one in result["live"]["skipped"]] == ["cut s2 - s3"]
    settled(box, 3)
    assert mn.pingall() == (6, 6)


@pytest.mark.full
def test_commands_that_fail_are_named_and_the_link_is_repaired(box):
    build(box)
    half_done = "--cut-command", f"{BY_COMMANDS[1]}; echo no PDU >&2; exit 3", *BY_COMMANDS[2:]
    idle = "--cut-command", "true", "--repair-command", "true", "--patience", 1
    stuck = *BY_COMMANDS[:2], "--repair-command", "sleep 60", "--patience", 1
    for flags, cause in (
        (half_done, "--cut-command, for link A-B, ended with status 3: no PDU"),
        (idle, "link A-B is not down after 1 s"),
        (stuck, "link A-B may be down: --repair-command did not end within 1 s"),
    ):
        await_rest(box)
        steps = scenario(box, {"cut": ["A", "B"]}, {"repair": "all"})
        assert cause in str(outcome(drill(box, steps, *flags), status=2)["failures"])
        assert ports_down(box) == ["A-B"] * (flags is stuck)


@pytest.mark.full
@pytest.mark.alone
@pytest.mark.parametrize("failover", ["controller", "switch"])
@pytest.mark.parametrize("how", [(), BY_COMMANDS], ids=["openflow", "commands"])
def test_its_outages_are_those_of_a_clients_stream(box, figure, how, failover):
    build(box, "--failover", failover)
    steps = scenario(box, {"cut": ["A", "B"], "time": "ab"}, {"repair": "all"})
    with client_losses(box, "ab") as losses:
        result = outcome(drill(box, steps, "--repeat", 30, *how))
    changes = (e for e in box.api.events() if e["kind"] == "link" and e["state"] == "down")
    cuts = [event["time"] for event in changes][-30:]
    theirs = [max([0, *(ms for at, ms in losses if abs(at - cut) < 0.1)]) for cut in cuts]
    ours = [(f["outage_ms"]["ab"], *f["outage_bounds_ms"]["ab"]) for f in result["faults"]]
    errors = [ms - true for (ms, _, _), true in zip(ours, theirs)]
    good = sum(
        abs(ms - true) <= 3 or least <= true <= most
        for (ms, least, most), true in zip(ours, theirs)
    )
    figure(
        f"median {statistics.median(one[0] for one in ours):.1f} ms, clients "
        f"{statistics.median(theirs):.1f}; {good} of 30 within 3 ms or the bounds; "
        f"differences from {min(errors):.1f} to {max(errors):.1f}"
    )
    print([(*one, round(true, 1)) for one, true in zip(ours, theirs)])
    assert good >= 27  # the machine may stall one of the two senders


@pytest.mark.full
@pytest.mark.timeout(900)
def test_fifty_kills_at_random_moments_leave_every_port_up(box, figure):
    controller, rng, caught = build(box), random.Random(1), 0
    for _ in range(50):
        victim = rng.choice(["command", "controller", "both"])
        how = BY_COMMANDS if rng.random() < 0.25 else ()
        last = box.api.get("events?after=999999999")["last"]
        running = drill(box, "--each", "link", "--repeat", 20, "--limit", 2, *how)
        until(lambda: box.api.events(last), pause=0.01)  # noqa: B023
        time.sleep(rng.random() * 1.5)
        caught += bool(ports_down(box))
        if victim != "controller":
            running.kill()
        if victim != "command":
            controller.kill()
            controller.wait()
        running.communicate(timeout=60)
        if victim != "command":
            controller = serve(box)
            box.run("sh", "-c", "for n in A B C D E; do ovs-appctl bridge/reconnect br$n; done")
        until(lambda: not ports_down(box))
        await_rest(box)
        assert not ports_down(box)
    figure(f"50 kills, about {caught} of them with a port down")
    assert caught >= 10
