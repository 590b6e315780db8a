"""Sockets and interfaces in a Mininet node's network namespace, without a process in between."""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import os
import socket
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from pyroute2 import IPRoute

from pxt_lab.testbed.workspace import uninterrupted, wait_for

_CLONE_NEWNET = 0x40000000
_GET_FLAGS, _SET_FLAGS = 0x8913, 0x8914
_ETHTOOL, _GET_LINK = 0x8946, 0xA
SOL_PACKET = 263
_ALL_PROTOCOLS, _IGNORE_OUTGOING = 3, 23
_RECEIVE_BUFFER, _TIMESTAMP_NS, _AUXILIARY = 33, 35, 8
_HAS_VLAN = 1 << 4
_INTERFACE_REQUEST = struct.Struct("16sH22x")
_UP, _RUNNING = 0x1, 0x40
_ESTABLISHED, _LISTENING = "01", "0A"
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

    def allow_ipv6(self, interface: str) -> None:
        """Its address can be used at once, with no wait for another's claim to it."""
        with self.entered(), contextlib.suppress(FileNotFoundError):
            for setting in "accept_dad", "disable_ipv6":
                Path("/proc/sys/net/ipv6/conf", interface, setting).write_text("0")

    def connect(self, address: tuple[str, int], timeout: float) -> socket.socket:
        with self.entered():
            return socket.create_connection(address, timeout)

    def set_up(self, interface: str, up: bool) -> None:
        # pyroute2 takes 0.3 to 2 ms for this, against 0.1. The ends of a cut must go down together.
        flags = self._flags(interface) & ~_UP | _UP * up
        fcntl.ioctl(self._control, _SET_FLAGS, _INTERFACE_REQUEST.pack(interface.encode(), flags))

    def drop_output(self, interface: str, dropping: bool) -> None:
        """Drop all that an interface sends, or stop doing so. The carrier stays up.

        A firewall rule would not do: a switch gets its copy of a frame before the firewall does.
        """
        with self.entered(), IPRoute() as routing:
            index = socket.if_nametoindex(interface)
            routing.tc("add" if dropping else "del", "pfifo", index, limit=0)

    def await_carrier(self, interface: str, present: bool) -> bool:
        """Whether an interface has its carrier, or has lost it, within a few seconds."""
        return wait_for(lambda: bool(self._flags(interface) & _RUNNING) == present, 3)

    def is_up(self, interface: str) -> bool:
        return bool(self._flags(interface) & _UP)

    def has_carrier(self, interface: str) -> bool:
        """As the driver has it now. The interface's flags follow some time later."""
        value = (ctypes.c_uint32 * 2)(_GET_LINK, 0)
        request = struct.pack("16sP16x", interface.encode(), ctypes.addressof(value))
        fcntl.ioctl(self._control, _ETHTOOL, request)
        return bool(value[1])

    def received(self) -> dict[str, int]:
        """The frames that each interface has received."""
        rows = Path(f"/proc/{self.pid}/net/dev").read_text().splitlines()[2:]
        cells = (row.replace(":", " ").split() for row in rows)
        return {row[0]: int(row[2]) for row in cells}

    def tcp_ports(self) -> tuple[set[int], Counter[int]]:
        """The ports that are listened on, and the number of connections at each port."""
        files = [Path(f"/proc/{self.pid}/net", name) for name in ("tcp", "tcp6")]
        rows = [r.split() for f in files if f.exists() for r in f.read_text().splitlines()[1:]]
        ports = [(int(row[1].rpartition(":")[2], 16), row[3]) for row in rows]
        listening = {port for port, state in ports if state == _LISTENING}
        return listening, Counter(port for port, state in ports if state == _ESTABLISHED)

    def close(self) -> None:
        self._control.close()

    def _flags(self, interface: str) -> int:
        reply = fcntl.ioctl(
            self._control, _GET_FLAGS, _INTERFACE_REQUEST.pack(interface.encode(), 0)
        )
        return int(_INTERFACE_REQUEST.unpack(reply)[1])


def listen(space: Namespace | None) -> socket.socket:
    """A socket for what arrives on any interface of a namespace, or of this process's own."""
    with space.entered() if space else contextlib.nullcontext():
        channel = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS))
    channel.setsockopt(SOL_PACKET, _IGNORE_OUTGOING, 1)
    return channel


def listen_with_tags(space: Namespace | None, buffer: int, *, own: bool = False) -> socket.socket:
    """With ``own``, also for the frames that the namespace sends."""
    channel = listen(space)
    channel.setsockopt(SOL_PACKET, _IGNORE_OUTGOING, not own)
    channel.setsockopt(socket.SOL_SOCKET, _RECEIVE_BUFFER, buffer)
    channel.setsockopt(socket.SOL_SOCKET, _TIMESTAMP_NS, 1)
    channel.setsockopt(SOL_PACKET, _AUXILIARY, 1)
    return channel


def read_with_tags(channel: socket.socket) -> tuple[int, str, bytes]:
    """When the next frame arrived, in ns since 1970, on which interface, and all of it."""
    frame, notes, _, (interface, *_) = channel.recvmsg(1 << 16, 256)
    details = {level: data for level, _, data in notes}
    seconds, nanoseconds = struct.unpack("ll", details[socket.SOL_SOCKET])
    status, tag, kind = struct.unpack("I12xHH", details[SOL_PACKET])
    if status & _HAS_VLAN:  # the kernel keeps the outer tag apart from the frame
        frame = frame[:12] + struct.pack("!HH", kind, tag) + frame[12:]
    return seconds * 10**9 + nanoseconds, interface, frame
