"""Sockets and interfaces in a Mininet node's network namespace, without a process in between."""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from pathlib import Path

from pxt_lab.testbed.workspace import uninterrupted, wait_for

_CLONE_NEWNET = 0x40000000
_GET_FLAGS, _SET_FLAGS, _GET_INDEX = 0x8913, 0x8914, 0x8933
_NEW_QUEUE, _DELETE_QUEUE = (36, 0x405), (37, 0x5)
"""Netlink message types, with the flags for a request that is acknowledged."""
_UP, _RUNNING = 0x1, 0x40
_libc = ctypes.CDLL(None, use_errno=True)


def _join(descriptor: int) -> None:
    if _libc.setns(descriptor, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


class Namespace:
    """The network namespace of a process."""

    def __init__(self, pid: int) -> None:
        self.pid = pid
        with self.entered():
            self._control = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._routing = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
            # IPv6 would chatter on every link.
            with contextlib.suppress(FileNotFoundError):
                Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        self.set_up("lo", True)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Put this thread inside. A socket made there stays there."""
        with open("/proc/thread-self/ns/net") as home, open(f"/proc/{self.pid}/ns/net") as away:  # noqa: SIM117
            with uninterrupted():
                _join(away.fileno())
                try:
                    yield
                finally:
                    _join(home.fileno())

    def connect(self, address: tuple[str, int], timeout: float) -> socket.socket:
        with self.entered():
            return socket.create_connection(address, timeout)

    def set_up(self, interface: str, up: bool) -> None:
        flags = self._flags(interface) & ~_UP | _UP * up
        fcntl.ioctl(self._control, _SET_FLAGS, struct.pack("16sH22x", interface.encode(), flags))

    def choke(self, interface: str, choked: bool) -> None:
        """Drop all that an interface sends, or stop doing so. The carrier stays up.

        This is ``tc qdisc add dev X root pfifo limit 0``, without the time it takes to start tc.
        A firewall rule would not do: a switch gets its copy of a frame before the firewall does.
        """
        kind, flags = _NEW_QUEUE if choked else _DELETE_QUEUE
        body = struct.pack("4xiIi4x", self._query(_GET_INDEX, interface, "i"), 0, -1)
        body += struct.pack("HH8s", 10, 1, b"pfifo") + struct.pack("HHI", 8, 2, 0)
        self._routing.send(struct.pack("IHH8x", 16 + len(body), kind, flags) + body)
        if error := -struct.unpack_from("i", self._routing.recv(4096), 16)[0]:
            raise OSError(error, f"cannot change the queue of {interface}: {os.strerror(error)}")

    def await_carrier(self, interface: str, present: bool) -> bool:
        """Whether an interface has its carrier, or has lost it, within a few seconds."""
        return wait_for(lambda: bool(self._flags(interface) & _RUNNING) == present, 3)

    def received(self) -> dict[str, tuple[int, int]]:
        """The bytes and frames that each interface has received."""
        rows = Path(f"/proc/{self.pid}/net/dev").read_text().splitlines()[2:]
        cells = (row.replace(":", " ").split() for row in rows)
        return {row[0]: (int(row[1]), int(row[2])) for row in cells}

    def close(self) -> None:
        self._control.close()
        self._routing.close()

    def _flags(self, interface: str) -> int:
        return self._query(_GET_FLAGS, interface, "H")

    def _query(self, request: int, interface: str, layout: str) -> int:
        reply = fcntl.ioctl(self._control, request, struct.pack("16s24x", interface.encode()))
        return int(struct.unpack_from(layout, reply, 16)[0])
