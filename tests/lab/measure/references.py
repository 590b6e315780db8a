"""What the probes are held against: blackouts of known length, a UDP stream, and ping."""

import fcntl
import re
import socket
import struct
import sys
import time

import numpy as np

import pxt
from pxt.drills.observation import Timing
from pxt.formats import network_from_json
from pxt_lab.testbed.priority import FAULT, promoted

_SET_MTU = 0x8922


def one_link():
    """The delay gives the link a middle, which no switch watches."""
    content = {"links": [{"ends": ["A", "B"], "delay": 0.1}], "demands": [["A", "B"]]}
    return pxt.plan(network_from_json(content))


def blackout(rig, ms, interval=1):
    """Have the middle of the link drop probes, as too long. Returns the true ms and the reading.

    Setting an MTU takes microseconds, where a queue or a carrier takes milliseconds.
    """
    middle, stamps = rig.testbed._lines.node, []
    with middle.space.entered():
        control, (_, name) = socket.socket(), socket.if_nameindex()[-1]

    def act():
        with control, promoted(FAULT):
            for mtu, seconds in (68, ms / 1000), (1600, 0.01):
                request = struct.pack("16si20x", name.encode(), mtu)
                stamps.append(time.monotonic())
                fcntl.ioctl(control, _SET_MTU, request)
                time.sleep(seconds)

    demands = rig.now.plan.demands
    seen = rig.probes.observe(demands, Timing(demands, interval), act)
    return (stamps[1] - stamps[0]) * 1000, seen.readings["d1"].outage


def round_trip(rig, ends):
    """The median ms of some pings between two nodes' hosts."""
    source, target = map(rig.host, ends)
    replies = source.run("ping", "-c", 7, "-i", 0.05, "-w", 20, target.IP())
    return np.median([float(ms) for ms in re.findall(r"time=([\d.]+)", replies)[1:]])


class UdpStream:
    """A datagram every 2 ms each way between two hosts, which owes nothing to the probes."""

    SEND = """
import socket, sys, time
channel, start = socket.socket(type=socket.SOCK_DGRAM), time.monotonic()
for number in range(60_000):
    time.sleep(max(0, start + number * 0.002 - time.monotonic()))
    channel.sendto(b"x", (sys.argv[1], 5005))
"""

    def __init__(self, rig, ends):
        self._inboxes, hosts = [], [rig.host(end) for end in ends]
        for source, target in hosts, hosts[::-1]:
            with target.space.entered():
                inbox = socket.socket(type=socket.SOCK_DGRAM)
            inbox.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
            inbox.setsockopt(socket.SOL_SOCKET, 35, 1)  # SO_TIMESTAMPNS
            inbox.bind((target.IP(), 5005))
            self._inboxes.append(inbox)
            with promoted(FAULT):
                command = [sys.executable, "-c", self.SEND, target.IP()]
                rig.testbed.workspace.spawn("stream", command, inside=source.pid)
        for inbox in self._inboxes:
            inbox.settimeout(20)
            inbox.recv(1)
            inbox.setblocking(False)

    def longest_gap(self):
        """In ms, since the last call, less the stream's own interval."""
        gaps = (np.diff([*self._stamps(inbox)]).max(initial=0) for inbox in self._inboxes)
        return max(gaps) / 1e6 - 2

    def close(self):
        for inbox in self._inboxes:
            inbox.close()

    @staticmethod
    def _stamps(inbox):
        while True:
            try:
                _, ((_, _, stamp),), _, _ = inbox.recvmsg(1, 64)
            except BlockingIOError:
                return
            seconds, nanoseconds = struct.unpack("ll", stamp)
            yield seconds * 10**9 + nanoseconds
