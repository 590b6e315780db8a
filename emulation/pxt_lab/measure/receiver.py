"""Probe frames as the kernel received them, with its timestamps.

The kernel writes them into a shared ring, so receiving takes no processor time from the switches
while a fault is being timed.
"""

from __future__ import annotations

import contextlib
import ctypes
import mmap
import socket
import struct
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pxt_lab.testbed.namespace import SOL_PACKET, Namespace, listen
from pxt_lab.testbed.workspace import TestbedError

ETHER_TYPE = 0x88B5
"""IEEE 802 local experimental 1."""
IPV4 = 0x0800
FRAME_SIZE = 128
TRAILER = b"PXT."
"""A probe is known by its last bytes, whatever tags or labels a switch has put in front."""
_ORDER = [("run", "u4"), ("stream", "u4"), ("seq", "u4")]
_PAYLOAD = [("ip_udp", "V28"), *_ORDER, ("port", "u4"), ("vlan", "u2"), ("sent", "i8")]
"""``port`` and ``vlan`` say where the frame should come out; ``sent`` is in ns since 1970."""
_HEADER = [("header", "S16"), ("type", ">u2")]
"""The addresses and the tag. A frame with no ``vlan`` has no tag, and starts four bytes in."""
FRAME = np.dtype([*_HEADER, *_PAYLOAD, ("padding", f"V{FRAME_SIZE - 76}"), ("trailer", "S4")])
_LONGEST = FRAME_SIZE + 20
"""The most bytes in a probe with its labels. An ICMP error that quotes a probe is longer."""

_RX_RING, _STATISTICS, _VERSION, _ATTACH_FILTER, _RECEIVE_BUFFER = 5, 6, 10, 26, 33
_SLOT = 144
_BLOCK = 63 * 4096
"""Whole pages, and whole slots."""
_SLOTS = 144 * _BLOCK // _SLOT
_MOST_KEPT = 100_000
"""Frames at one switch. A loop would supply them for ever."""

# A tpacket2_hdr, a sockaddr_ll, and the frame, whose payload the kernel aligns to offset 80.
_HEAD = [("status", "u4"), ("_sizes", "V12"), ("seconds", "u4"), ("nanoseconds", "u4")]
_WHERE = [("tag", "u2"), ("_type", "V10"), ("interface", "u4"), ("_sender", "V26")]
_RECORD = np.dtype(
    [*_HEAD, *_WHERE, ("addresses", "S12"), ("type", ">u2"), *_PAYLOAD, ("_rest", "V10")]
)


def _sorting(probes: int, others: int) -> list[tuple[int, ...]]:
    """A classic BPF program that keeps so many bytes of a probe, and so many of other frames."""
    return [
        (0x80, 0, 0, 0),  # load the length
        (0x25, 5, 0, _LONGEST),  # if it is more, go to the last line
        (0x14, 0, 0, len(TRAILER)),  # subtract
        (0x07, 0, 0, 0),  # make that the index
        (0x40, 0, 0, 0),  # load four bytes from there
        (0x15, 0, 1, int.from_bytes(TRAILER, "big")),  # unless they are these, skip a line
        (0x06, 0, 0, probes),
        (0x06, 0, 0, others),
    ]


def listen_for_probes(space: Namespace | None) -> socket.socket:
    return filtered(listen(space), _sorting(_LONGEST, 0))


def listen_for_others(space: Namespace) -> socket.socket:
    """For the Ethernet header of any other frame."""
    return filtered(listen(space), _sorting(0, 14))


def order_of(probe: bytes) -> tuple[int, ...]:
    """The run, the stream and the number of a whole probe."""
    return struct.unpack_from("III", probe, FRAME.fields["run"][1] - FRAME_SIZE)  # type: ignore[index]


def filtered(channel: socket.socket, steps: Sequence[tuple[int, ...]]) -> socket.socket:
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    program = struct.pack("HP", len(steps), ctypes.addressof(code))
    channel.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, program)
    return channel


class ProbeCounter:
    """Counts the probes that arrive in a namespace, and no other frame.

    Once the smallest of buffers is full, the kernel only counts.
    """

    def __init__(self, space: Namespace) -> None:
        self._socket = listen_for_probes(space)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
        self._socket.setblocking(False)

    @contextlib.contextmanager
    def keeping(self) -> Iterator[list[tuple[str, bytes]]]:
        """Gives a list that afterwards has each probe that arrived, after its interface."""
        kept: list[tuple[str, bytes]] = []
        self._socket.setsockopt(socket.SOL_SOCKET, _RECEIVE_BUFFER, 1 << 25)
        try:
            yield kept
        finally:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
            with contextlib.suppress(BlockingIOError):
                while len(kept) < _MOST_KEPT:
                    frame, (interface, *_) = self._socket.recvfrom(_LONGEST)
                    kept.append((interface, frame))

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
