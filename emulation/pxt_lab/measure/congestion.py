"""Finds the switches that dropped frames because hosts sent more than they could take."""

from __future__ import annotations

import socket
import struct
from collections.abc import Iterator

from pxt_lab.testbed.namespace import Namespace
from pxt_lab.testbed.network import Testbed

_SOCKET_DIAGNOSTICS, _BY_FAMILY, _DUMP = 4, 20, 0x301
_INFO, _MEMORY = 0, 6
_REQUEST = struct.pack("IHH8xB7xI8x", 36, _BY_FAMILY, _DUMP, socket.AF_PACKET, 0x11)
_BUSY = 100
"""Frames from hosts. A switch's queue holds more than this, so fewer cannot have filled it."""


def _records(data: bytes, head: str) -> Iterator[tuple[int, bytes]]:
    """The kind and body of each netlink message, or of each attribute in one."""
    while data:
        size, kind = struct.unpack_from(head, data)
        yield kind, data[struct.calcsize(head) : size]
        data = data[size + -size % 4 :]


def _overflow(space: Namespace) -> int:
    """The frames that did not fit into the sockets from which a switch reads its ports."""
    with space.entered():
        channel = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _SOCKET_DIAGNOSTICS)
    total = 0
    with channel:
        channel.send(_REQUEST)
        while True:
            for kind, body in _records(channel.recv(1 << 16), "IH10x"):
                if kind != _BY_FAMILY:  # the end, or a kernel that does not tell
                    return total
                details = dict(_records(body[16:], "HH"))
                if any(details[_INFO][:4]):  # the testbed's own sockets are bound to no interface
                    total += struct.unpack_from("32xI", details[_MEMORY])[0]


class Congestion:
    """Watches from the moment it is made.

    It takes both an overflow and busy hosts. A switch that overflows with only probes to forward
    has stalled, and the frames it loses count.
    """

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._sent = testbed.sent_by_hosts()
        self._dropped = self._drops() if testbed.net.hosts else {}

    def nodes(self) -> frozenset[str]:
        if self._testbed.sent_by_hosts() - self._sent < _BUSY:
            return frozenset()
        now = self._drops()
        return frozenset(node for node in now if now[node] > self._dropped.get(node, now[node]))

    def _drops(self) -> dict[str, int]:
        switches = self._testbed.switches.items()
        return {node: _overflow(switch.space) for node, switch in switches if not switch.frozen}
