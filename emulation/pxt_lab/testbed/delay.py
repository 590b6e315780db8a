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
import threading
import time
from typing import Any, NamedTuple

from pxt.workers import Parent
from pxt_lab.testbed.namespace import Namespace, listen_with_tags, read_with_tags
from pxt_lab.testbed.nodes import LINK_MTU, Cable, PrivateHost
from pxt_lab.testbed.priority import DEVICE, promote
from pxt_lab.testbed.workspace import TestbedError, Workspace

_MOST_HELD = 100_000
"""Frames under way on all cables together. Beyond that they wait in the socket, or are dropped."""
_INNER = 1_000_000
"""An inner end's interface index is this much above that of its outer end."""
_LINK_NEWS = 1


class _Joint(NamedTuple):
    """The inner ends of a cable. ``seconds`` is None if the kernel passes the frames on."""

    ends: tuple[str, str]
    seconds: float | None


class DelayLines:
    """Uses netem if the kernel has it, and else a relay. The relay always passes the carrier on."""

    def __init__(self, workspace: Workspace) -> None:
        self.node = PrivateHost("delays", workspace)
        self._relay = workspace.worker("delay relay", _serve, inside=self.node.pid)

    def join(self, a: str, b: str, ms: float) -> None:
        relayed = not self._join_in_kernel(a, b, f"netem delay {ms}ms limit {_MOST_HELD}")
        self._relay.send(_Joint((a, b), ms / 1000 if relayed else None))
        self._relay.receive()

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


def _serve(parent: Parent) -> None:
    space, channel = Namespace(os.getpid()), listen_with_tags(None, 1 << 22)
    news = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
    news.bind((0, _LINK_NEWS))
    joints: list[_Joint] = []
    onward: dict[str, tuple[str, float]] = {}

    def take_orders() -> None:
        while True:
            joints.append(joint := parent.receive())
            if joint.seconds is not None:
                a, b = joint.ends
                onward.update({a: (b, joint.seconds), b: (a, joint.seconds)})
            parent.send(None)

    threading.Thread(target=take_orders, daemon=True).start()
    promote(0, DEVICE)
    held: list[tuple[float, int, str, bytes]] = []
    order = itertools.count()
    while True:
        wait = max(0, held[0][0] - time.monotonic()) if held else None
        ready, _, _ = select.select([news, channel][: 1 + (len(held) < _MOST_HELD)], [], [], wait)
        if news in ready:
            with contextlib.suppress(OSError):  # only that there is news matters, not what it is
                while news.recv(1, socket.MSG_DONTWAIT):
                    pass
            for joint in list(joints):
                with contextlib.suppress(OSError):  # the cable has been taken away
                    _pass_carrier_on(space, *joint.ends)
        if channel in ready:
            _, interface, frame = read_with_tags(channel)
            if interface in onward:
                far, seconds = onward[interface]
                heapq.heappush(held, (time.monotonic() + seconds, next(order), far, frame))
        while held and held[0][0] <= time.monotonic():
            _, _, far, frame = heapq.heappop(held)
            with contextlib.suppress(OSError):  # it was cut while the frame was under way
                channel.sendto(frame, (far, 0))
