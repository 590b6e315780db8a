"""A packet capture of the whole testbed, in one pcapng file.

Frames wait in the kernel's buffers while a fault is timed, and are written afterwards.
"""

from __future__ import annotations

import contextlib
import os
import socket
import struct
from collections.abc import Iterator

from pxt.formats.given_links import directed, link_words
from pxt_lab.testbed.namespace import SOL_PACKET, listen_with_tags, read_with_tags
from pxt_lab.testbed.network import MANAGEMENT_PORT, Testbed
from pxt_lab.testbed.nodes import PrivateHost
from pxt_lab.testbed.workspace import TestbedError

_STATISTICS = 6


def _block(kind: int, body: bytes) -> bytes:
    body += bytes(-len(body) % 4)
    size = struct.pack("I", len(body) + 12)
    return struct.pack("I", kind) + size + body + size


def _interface(name: str) -> bytes:
    text = name.encode()
    options = struct.pack("HH", 2, len(text)) + text + bytes(-len(text) % 4)
    options += struct.pack("HHB3x4x", 9, 1, 9)  # times are in ns; end of options
    return _block(1, struct.pack("H2xI", 1, 0) + options)


def _arrivals(testbed: Testbed) -> Iterator[tuple[PrivateHost, str, str]]:
    """Each interface of the testbed, with a name for what arrives on it."""
    for node, switch in testbed.switches.items():
        for link in testbed.wiring.links[node].values():
            (other,) = set(link[:2]) - {node}
            yield switch, testbed.interface(node, link), link_words(directed(link, other), " > ")
        others = {port: f"port {port}" for at, port in testbed.far_ends if at == node}
        if node in testbed.wiring.client:
            others[testbed.wiring.client[node]] = "client"
        for port, other in {**others, MANAGEMENT_PORT: "controller"}.items():
            cable = switch.intfs[port].link
            yield switch, cable.intf1.name, f"{other} > {node}"
            yield cable.intf2.node, cable.intf2.name, f"{node} > {other}"


class Capture:
    """Each direction of a cable is an interface of the file, such as "A > B" or "east (A > B)"."""

    def __init__(self, testbed: Testbed, path: str | os.PathLike[str]) -> None:
        self._file = open(path, "wb")  # noqa: SIM115 (closed by close)
        self._file.write(_block(0x0A0D0D0A, struct.pack("=IHHq", 0x1A2B3C4D, 1, 0, -1)))
        self._sockets: dict[PrivateHost, socket.socket] = {}
        self._numbers: dict[str, dict[PrivateHost, int]] = {}
        self._testbed = testbed
        self._described: dict[tuple[PrivateHost, str], int] = {}
        self.follow()

    def follow(self) -> None:
        """Take in the cables that have been laid since the last call."""
        for host, interface, name in _arrivals(self._testbed):
            if (host, name) not in self._described:
                self._described[host, name] = len(self._described)
                self._file.write(_interface(name))
            self._numbers.setdefault(interface, {})[host] = self._described[host, name]
            if host not in self._sockets:
                self._sockets[host] = listen_with_tags(host.space, 1 << 28)

    def save(self) -> None:
        """Write what has arrived since the last call, in order of time."""
        frames = [frame for host in self._sockets for frame in self._waiting(host)]
        for when, number, frame in sorted(frames):
            head = struct.pack("5I", number, when >> 32, when & 0xFFFFFFFF, len(frame), len(frame))
            self._file.write(_block(6, head + frame))
        self._file.flush()

    def close(self) -> None:
        with self._file, contextlib.ExitStack() as stack:
            for channel in self._sockets.values():
                stack.enter_context(channel)
            self.save()

    def _waiting(self, host: PrivateHost) -> Iterator[tuple[int, int, bytes]]:
        channel = self._sockets[host]
        count, dropped = struct.unpack("II", channel.getsockopt(SOL_PACKET, _STATISTICS, 8))
        if dropped:
            raise TestbedError(f"{self._file.name}: the capture lost {dropped} frames")
        for _ in range(count):
            when, interface, frame = read_with_tags(channel)
            if host in self._numbers.get(interface, ()):
                yield when, self._numbers[interface][host], frame
