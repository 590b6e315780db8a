"""Cables that hold frames back. Each is two veth pairs, which meet in a namespace of their own.

The delay cannot sit on a switch's own interface, as Open vSwitch replaces the queues there.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
import os
import select
import socket
import struct
import threading
import time
from typing import Any, NamedTuple

from pxt.workers import Parent, Worker
from pxt_lab.testbed.namespace import Namespace, listen_with_tags, read_with_tags
from pxt_lab.testbed.nodes import LINK_MTU, Cable, PrivateHost
from pxt_lab.testbed.priority import WIRE, promote
from pxt_lab.testbed.workspace import TestbedError, Workspace, processor_time

_MOST_HELD = 100_000
"""Frames under way on all cables together. Beyond that they wait in the socket, or are dropped."""
_INNER = 1_000_000
"""An inner end's interface index is this much above that of its outer end."""
_LINK_NEWS = 1
_EARLY, _LONGEST_NAP = 50_000, 5_000_000
"""In ns. A frame may leave this early, which is about what waking up for it would take."""


class _Joint(NamedTuple):
    """The inner ends of a cable, and its delay."""

    ends: tuple[str, str]
    ns: int


class DelayLines:
    """Uses netem if the kernel has it, and else a relay. The relay always passes the carrier on."""

    def __init__(self, workspace: Workspace) -> None:
        self.node = PrivateHost("delays", workspace)
        self._workspace = workspace
        self._relay: Worker | None = None
        self.in_kernel = True
        """Whether netem delays the frames, as far as is known."""

    def join(self, a: str, b: str, ms: float) -> None:
        queue = f"netem delay {ms}ms limit {_MOST_HELD}"
        if self.in_kernel and not self._join_in_kernel(a, b, queue):
            if self._relay:
                raise TestbedError(f"netem took the other links' delays, but not one of {ms:g} ms")
            self.in_kernel = False
        self._relay = self._relay or self._workspace.worker(
            "delay relay", _serve, not self.in_kernel, inside=self.node.pid
        )
        self._relay.send(_Joint((a, b), round(ms * 1e6)))
        self._relay.receive()

    def busy(self) -> float:
        return processor_time(self._relay.process.pid) if self._relay else 0

    def _join_in_kernel(self, a: str, b: str, queue: str) -> bool:
        commands = ""
        for near, far in (a, b), (b, a):
            commands += f"qdisc add dev {near} root {queue}\nqdisc add dev {near} ingress\n"
            commands += f"filter add dev {near} parent ffff: protocol all u32 match u32 0 0 "
            commands += f"action mirred egress redirect dev {far}\n"
        try:
            self.node.run("tc", "-batch", "-", text=commands)
        except TestbedError:
            with contextlib.suppress(TestbedError):  # netem may be there without the rest
                self.node.run("tc", "qdisc", "del", "dev", a, "root")
            return False
        return True


class DelayedCable(Cable):
    def __init__(self, *nodes: PrivateHost, lines: DelayLines, ms: float, **params: Any) -> None:
        self._lines, self._ms = lines, ms
        super().__init__(*nodes, **params)

    def lay(self, *ends: tuple[PrivateHost, str]) -> None:
        middle, inner = self._lines.node, []
        for index, (node, end) in enumerate(ends, start=self.index + _INNER):
            inner.append(f"in{index}")
            near = f"name in{index} index {index} mtu {LINK_MTU} up"
            middle.run(*f"ip link add {near} type veth peer {end} netns {node.pid}".split())
            node.space.set_up(end.split()[1], True)
        self._lines.join(inner[0], inner[1], self._ms)


def _pass_carrier_on(space: Namespace, a: str, b: str) -> None:
    """Set an inner end down while the other has no carrier.

    One of the two always stays up, or there would be nothing to tell that the cut is over.
    """
    for near, far in (a, b), (b, a), (a, b):
        if space.is_up(near):
            space.set_up(far, space.has_carrier(near))


class _Relay:
    """Frames are due by the kernel's stamp of their arrival, so a late look adds no delay."""

    def __init__(self, passes_frames: bool) -> None:
        self._space = Namespace(os.getpid())
        # A packet socket with no protocol hears nothing, so under netem only carriers wake us.
        deaf = socket.AF_PACKET, socket.SOCK_RAW, 0
        self._channel = listen_with_tags(None, 1 << 22) if passes_frames else socket.socket(*deaf)
        self._channel.setblocking(False)
        self._news = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._news.bind((0, _LINK_NEWS))
        self._joints: dict[str, _Joint] = {}
        self._held: list[tuple[int, int, str, bytes]] = []
        self._order = itertools.count()
        self._latest: dict[str, int] = {}
        self._nap = _LONGEST_NAP

    def add(self, joint: _Joint) -> None:
        self._joints.update(dict.fromkeys(joint.ends, joint))
        self._nap = min(self._nap, joint.ns or self._nap)

    def run(self) -> None:
        while True:
            sources, wait = [self._news, self._channel], None
            if self._held:
                wait = max(0, self._held[0][0] - time.time_ns()) / 1e9
                # No frame that comes meanwhile can be due sooner, so it is not worth a wake-up.
                if wait * 1e9 <= self._nap or len(self._held) >= _MOST_HELD:
                    sources.pop()
            ready, _, _ = select.select(sources, [], [], wait)
            self._take_in()
            if self._news in ready:
                self._follow_carriers()
            while self._held and self._held[0][0] <= time.time_ns() + _EARLY:
                _, _, far, frame = heapq.heappop(self._held)
                with contextlib.suppress(OSError):  # the cable has just been cut
                    self._channel.sendto(frame, (far, 0))

    def _take_in(self) -> None:
        with contextlib.suppress(BlockingIOError):
            for _ in range(min(256, _MOST_HELD - len(self._held))):
                when, near, frame = read_with_tags(self._channel)
                if joint := self._joints.get(near):
                    far = joint.ends[near == joint.ends[0]]
                    # Never before the frame ahead of it, even if the clock is set back.
                    due = min(when, time.time_ns()) + joint.ns
                    self._latest[far] = due = max(due, self._latest.get(far, 0))
                    heapq.heappush(self._held, (due, next(self._order), far, frame))

    def _follow_carriers(self) -> None:
        names = set()
        try:
            while True:
                message = self._news.recv(24, socket.MSG_DONTWAIT)
                names.add(f"in{struct.unpack_from('20xi', message)[0]}")
        except BlockingIOError:
            pass
        except OSError:  # some news was lost
            names.update(self._joints)
        for joint in {self._joints[name] for name in names if name in self._joints}:
            with contextlib.suppress(OSError):  # the cable has been taken away
                _pass_carrier_on(self._space, *joint.ends)
                if not all(map(self._space.has_carrier, joint.ends)):
                    # What was in flight is lost, however soon the cable is whole again.
                    self._held = sorted(held for held in self._held if held[2] not in joint.ends)


def _serve(parent: Parent, passes_frames: bool) -> None:
    relay = _Relay(passes_frames)

    def take_orders() -> None:
        while True:
            relay.add(parent.receive())
            parent.send(None)

    threading.Thread(target=take_orders, daemon=True).start()
    promote(0, WIRE)
    relay.run()
