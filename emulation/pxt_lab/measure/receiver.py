"""Probe frames as the kernel received them, with its timestamps.

The kernel writes them into a shared ring, so receiving takes no processor time from the switches
while a fault is being timed.
"""

from __future__ import annotations

import ctypes
import mmap
import socket
import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pxt_lab.testbed.namespace import SOL_PACKET, Namespace, listen
from pxt_lab.testbed.workspace import TestbedError

ETHER_TYPE = 0x88B5
"""IEEE 802 local experimental 1."""
FRAME_SIZE = 128
_ORDER = [("run", "u4"), ("stream", "u4"), ("seq", "u4")]
PAYLOAD = [*_ORDER, ("port", "u4"), ("vlan", "u2"), ("sent", "i8")]
"""``port`` and ``vlan`` say where the frame should come out; ``sent`` is in ns since 1970."""
_HEADER = [("header", "S16"), ("type", ">u2")]
"""The addresses and the tag. A frame with no ``vlan`` has no tag, and starts four bytes in."""
FRAME = np.dtype([*_HEADER, *PAYLOAD, ("padding", f"V{FRAME_SIZE - 44}")])

_RX_RING, _STATISTICS, _VERSION, _ATTACH_FILTER = 5, 6, 10, 26
_SLOT, _SLOTS, _BLOCK = 128, 1 << 18, 1 << 16

# A tpacket2_hdr, a sockaddr_ll, and the frame, whose payload the kernel aligns to offset 80.
_HEAD = [("status", "u4"), ("_sizes", "V12"), ("seconds", "u4"), ("nanoseconds", "u4")]
_WHERE = [("tag", "u2"), ("_type", "V10"), ("interface", "u4"), ("_sender", "V26")]
_RECORD = np.dtype(
    [*_HEAD, *_WHERE, ("addresses", "S12"), ("type", ">u2"), *PAYLOAD, ("_rest", "V22")]
)

_LOAD, _IF_EQUAL, _KEEP = 0x28, 0x15, 0x06
_FILTER = (
    *((_LOAD, 0, 0, 12), (_IF_EQUAL, 7, 0, ETHER_TYPE), (_IF_EQUAL, 0, 5, 0x8100)),
    *((_LOAD, 0, 0, 16), (_IF_EQUAL, 4, 0, ETHER_TYPE), (_IF_EQUAL, 0, 2, 0x8100)),
    *((_LOAD, 0, 0, 20), (_IF_EQUAL, 1, 0, ETHER_TYPE)),
    *((_KEEP, 0, 0, 0), (_KEEP, 0, 0, _SLOT)),
)
"""Keeps probes with up to three tags. The kernel has taken off the outermost."""


_OTHERS = ((_LOAD, 0, 0, 12), (_IF_EQUAL, 0, 1, ETHER_TYPE), (_KEEP, 0, 0, 0), (_KEEP, 0, 0, 14))
"""Keeps the header of any other frame at a client."""


def listen_for_probes(space: Namespace | None) -> socket.socket:
    return _filtered(listen(space), _FILTER)


def listen_for_others(space: Namespace) -> socket.socket:
    return _filtered(listen(space), _OTHERS)


def _filtered(channel: socket.socket, steps: Sequence[tuple[int, ...]]) -> socket.socket:
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    program = struct.pack("HP", len(steps), ctypes.addressof(code))
    channel.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, program)
    return channel


class ProbeCounter:
    """Counts the probes that arrive in a namespace, and no other frame.

    Its socket is never read. Once the smallest of buffers is full, the kernel only counts.
    """

    def __init__(self, space: Namespace) -> None:
        self._socket = listen_for_probes(space)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)

    def take(self) -> int:
        """How many have arrived since the last call."""
        return int(struct.unpack("II", self._socket.getsockopt(SOL_PACKET, _STATISTICS, 8))[0])

    def close(self) -> None:
        self._socket.close()


class Receiver:
    def __init__(self, space: Namespace) -> None:
        self._socket = listen_for_probes(space)
        self._socket.setsockopt(SOL_PACKET, _VERSION, 1)
        shape = struct.pack("4I", _BLOCK, _SLOT * _SLOTS // _BLOCK, _SLOT, _SLOTS)
        self._socket.setsockopt(SOL_PACKET, _RX_RING, shape)
        self._memory = mmap.mmap(self._socket.fileno(), _SLOT * _SLOTS)
        self._ring = np.frombuffer(self._memory, _RECORD)
        self._next = 0

    def take(self) -> list[NDArray[np.void]]:
        """What has arrived since the last call."""
        _, dropped = struct.unpack("II", self._socket.getsockopt(SOL_PACKET, _STATISTICS, 8))
        if dropped:
            raise TestbedError(f"the probe receiver overflowed by {dropped} frames")
        taken = []
        while True:
            window = self._ring[self._next : self._next + 4096]
            empty = np.flatnonzero(window["status"] & 1 == 0)
            count = int(empty[0]) if len(empty) else len(window)
            taken.append(window[:count].copy())
            window["status"][:count] = 0
            self._next = (self._next + count) % _SLOTS
            if len(empty):
                return taken

    def close(self) -> None:
        del self._ring  # the mapping keeps the namespace alive, and goes with its last view
        del self._memory
        self._socket.close()
