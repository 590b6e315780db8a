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

from pyroute2 import IPRoute

from pxt_lab.testbed.workspace import uninterrupted, wait_for

_CLONE_NEWNET = 0x40000000
_GET_FLAGS, _SET_FLAGS = 0x8913, 0x8914
_INTERFACE_REQUEST = struct.Struct("16sH22x")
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

    def close(self) -> None:
        self._control.close()

    def _flags(self, interface: str) -> int:
        reply = fcntl.ioctl(
            self._control, _GET_FLAGS, _INTERFACE_REQUEST.pack(interface.encode(), 0)
        )
        return int(_INTERFACE_REQUEST.unpack(reply)[1])
