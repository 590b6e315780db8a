"""What a user can see of a running network: its status, its switches' tables, and its traffic."""

import contextlib
import itertools
import os
import re
import select
import selectors
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

from stock import Sandbox, until

MESH = "--custom", Path(__file__).with_name("mesh.py"), "--topo", "mesh"
TRIANGLE = "--custom", Path(__file__).with_name("triangle.py"), "--topo", "triangle"
FULL_SIZE = "-s 1472 -M do"

_EVERY_TYPE, _TEST_TYPE, _CHECK_TYPE = 3, b"\x88\xb5", b"\x88\xb6"
_BROADCAST = b"\xff" * 6


def sandbox(folder):
    """``TEST_DATAPATH=kernel`` puts the tests on the kernel's datapath."""
    return Sandbox(folder, os.environ.get("TEST_DATAPATH", "user"), patience=200)


def show_logs(box):
    """pytest shows this if the test has failed."""
    for name in "controller", "mn", "ovs-vswitchd":
        with contextlib.suppress(FileNotFoundError):
            print(f"--- {name}", *box.log(name).splitlines()[-40:], sep="\n")


def confirmed(box, demands, protected=True):
    """Wait until that many demands are on their working routes, and return the status."""
    last = None

    def ready():
        nonlocal last
        health, status = box.api.get("health"), box.api.get("status")
        states = Counter((demand["state"], demand["protected"]) for demand in status["demands"])
        last = health, states
        quiet = health["healthy"] and health["settled"] and health["armed"]
        return quiet and states == Counter({("working", protected): demands}) and status

    try:
        return until(ready, box.patience / 4)
    except AssertionError:
        raise AssertionError(f"not settled on {demands} demands: {last}") from None


def settled(box, demands, protected=True):
    """As ``confirmed``, and then until frames follow the new rules."""
    status = confirmed(box, demands, protected)
    box.await_flow_cache()
    return status


def switched(box, demands):
    """Wait until exactly these demands are on protection, and frames follow the new rules."""

    def ready():
        states = {demand["id"]: demand["state"] for demand in box.api.get("demands")["demands"]}
        wanted = {name: "protection" if name in demands else "working" for name in states}
        return states == wanted and box.api.get("health")["settled"]

    until(ready)
    box.await_flow_cache()


def crossing(plan, link):
    """The ends of each demand whose working route takes a link, by the demand's id."""
    return {
        demand["id"]: demand["ends"]
        for demand in plan["demands"]
        for nodes in [demand["working"]["nodes"]]
        if set(link) in map(set, zip(nodes, nodes[1:]))
    }


def cut_between(box, mn, a, b):
    """Cut the first link of the working route between two nodes, and return the link's ends."""
    plan = box.api.get("plan")
    (route,) = [d["working"]["nodes"] for d in plan["demands"] if set(d["ends"]) == {a, b}]
    mn.do("link {} {} down".format(*route))
    switched(box, crossing(plan, route[:2]))
    return route[:2]


def tables(box):
    """Each bridge's flows and groups, as Open vSwitch itself lists them."""
    script = """for bridge in $(ovs-vsctl list-br); do
        echo "bridge $bridge"
        ovs-ofctl -O OpenFlow13 --no-stats --no-names dump-flows $bridge
        ovs-ofctl -O OpenFlow13 --no-names dump-groups $bridge | grep -v OFPST
    done; true"""
    parts = re.split(r"^bridge ", box.run("sh", "-c", script), flags=re.M)[1:]
    return {lines[0]: set(lines[1:]) for lines in map(str.splitlines, parts)}


def writes(box, after=0):
    """The rules sent to each switch since an event, and the number of the latest event."""
    events, rules = box.api.events(after), Counter()
    for event in events:
        if event["kind"] == "write":
            rules[event["node"]] += event["rules"]
    return +rules, events[-1]["seq"] if events else after


def last_connection(box):
    """When the last switch connected to the controller, by Open vSwitch's own log."""
    stamps = re.findall(r"^(\S+)Z\|.*:6653: connected$", box.log("ovs-vswitchd"), re.M)
    return datetime.fromisoformat(f"{stamps[-1]}+00:00").timestamp()


def lost_pings(mn, options=FULL_SIZE):
    """The pairs of hosts between which one ping gets no answer."""
    ping = f"a.cmd('ping -c1 -W5 {options}', b.IP())"
    pairs = "for a in hosts for b in hosts if a is not b"
    lost = f"[(a.name, b.name) {pairs} if ' 1 received, 0%' not in {ping}]"
    return mn.value(f"(lambda hosts: {lost})(net.hosts)")


@contextlib.contextmanager
def steady_frames(mn, source, target, vlan=None):
    """Send a numbered frame every 10 ms meanwhile. Each must arrive, once and in order."""
    addresses = (mn.value(f"{host}.MAC()").replace(":", "") for host in (target, source))
    head = bytes.fromhex("".join(addresses) + (f"8100{vlan:04x}" if vlan else "")) + _TEST_TYPE
    with mn.network(source):
        sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    with mn.network(target):
        receiver = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    is_over = threading.Event()

    def send():
        for number in range(10_000):
            sender.sendto((head + number.to_bytes(2, "big")).ljust(64), (f"{source}-eth0", 0))
            # Linux hands the frame over without its tag.
            while (frame := receiver.recv(2000))[12:14] != _TEST_TYPE:
                pass
            assert frame[14:16] == number.to_bytes(2, "big")
            if is_over.wait(0.01):
                return

    with sender, receiver, ThreadPoolExecutor() as pool:
        receiver.bind((f"{target}-eth0", _EVERY_TYPE))
        receiver.settimeout(10)
        sending = pool.submit(send)
        try:
            yield
        finally:
            is_over.set()
        sending.result()


@contextlib.contextmanager
def outage(mn, source, target):
    """Send a frame each ms meanwhile. Gives a list, which then holds the ms of each loss."""
    addresses = (mn.value(f"{host}.MAC()").replace(":", "") for host in (target, source))
    head, sent, arrived, losses = bytes.fromhex("".join(addresses)) + _TEST_TYPE, [], [], []
    with mn.network(source):
        sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    with mn.network(target):
        receiver = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    is_over = threading.Event()

    def receive():
        while select.select([receiver], [], [], 0)[0]:
            arrived.append(int.from_bytes(receiver.recv(2000)[14:18], "big"))

    def send():
        while len(sent) < 100_000 and not is_over.wait(0.001):
            frame = (head + len(sent).to_bytes(4, "big")).ljust(64)
            sent.append(time.monotonic())
            sender.sendto(frame, (f"{source}-eth0", 0))
            receive()

    with sender, receiver, ThreadPoolExecutor() as pool:
        receiver.bind((f"{target}-eth0", int.from_bytes(_TEST_TYPE, "big")))
        sending = pool.submit(send)
        try:
            until(lambda: len(arrived) > 20, pause=0.01)
            yield losses
            done = len(sent)
            until(lambda: arrived[-1] > done + 20, pause=0.01)
        finally:
            is_over.set()
        sending.result()
        time.sleep(0.05)
        receive()
    assert len(arrived) == len(set(arrived)), "a frame arrived twice"
    arrived.sort()
    losses += [(sent[b] - sent[a + 1]) * 1000 for a, b in zip(arrived, arrived[1:]) if b > a + 1]


def link_entry(box, a, b):
    return next(link for link in box.api.get("status")["links"] if {*link["ends"]} == {a, b})


def misdeliveries(mn, hosts=None):
    """Each host sends a full frame to each other and one to all. Returns what went wrong.

    A frame must arrive once and unchanged where it is addressed, and nowhere else. So the
    controller must know the hosts already: a frame for an unknown host goes to all.
    """
    places = mn.value("{h.name: (h.intf().name, h.intf().updateMAC()) for h in net.hosts}")
    places = {name: places[name] for name in hosts or places}
    addresses = {name: bytes.fromhex(mac.replace(":", "")) for name, (_, mac) in places.items()}
    with contextlib.ExitStack() as stack:
        sockets, selector = {}, stack.enter_context(selectors.DefaultSelector())
        for name, (interface, _) in places.items():
            with mn.network(name):
                sockets[name] = stack.enter_context(
                    socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
                )
            sockets[name].bind((interface, _EVERY_TYPE))
            selector.register(sockets[name], selectors.EVENT_READ, name)
        sent, due, wrong = {}, set(), []

        def receive(seconds, to_the_end=False):
            deadline = time.monotonic() + seconds
            while (due or to_the_end) and time.monotonic() < deadline:
                for key, _ in selector.select(0.05):
                    frame = key.fileobj.recv(2000)
                    if (key.data, frame) in due:
                        due.remove((key.data, frame))
                    elif frame[12:14] in (_TEST_TYPE, _CHECK_TYPE):
                        what = sent.get(frame[:32], f"the frame {frame[:18].hex()}")
                        wrong.append(f"{key.data} should not have got {what}")
            wrong.extend(f"{name} did not get {sent[frame[:32]]}" for name, frame in due)
            due.clear()

        for source in places:
            others = [name for name in places if name != source]
            targets = [(name, addresses[name], [name]) for name in others]
            targets = iter([*targets, ("all", _BROADCAST, others)])
            # A few at a time, or a switch's socket would overflow.
            while len(wrong) < 10 and (batch := list(itertools.islice(targets, 25))):
                for target, address, receivers in batch:
                    frame = address + addresses[source] + _TEST_TYPE + os.urandom(1500)
                    sent[frame[:32]] = f"the frame from {source} to {target}"
                    due.update((name, frame) for name in receivers)
                    sockets[source].send(frame)
                receive(10)
        receive(0.2, to_the_end=True)
    return wrong
