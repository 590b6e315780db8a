"""The process that sends probe frames, in the clients' namespace.

It reads a ``Schedule``, answers when the timed streams have started, sends until it is told to
stop or the schedule's limit is reached, and answers with the number of frames in each stream.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import queue
import socket
import threading
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pxt.workers import Parent
from pxt_lab.testbed.priority import PROBE, promote

ETHER_TYPE = 0x88B5
"""IEEE 802 local experimental 1."""
FRAME_SIZE = 128
_ORDER = [("run", "u4"), ("stream", "u4"), ("seq", "u4")]
PAYLOAD = [*_ORDER, ("port", "u4"), ("vlan", "u2"), ("sent", "i8")]
"""``port`` and ``vlan`` say where the frame should come out; ``sent`` is in ns since 1970."""
_HEADER = [("header", "S16"), ("type", ">u2")]
"""The addresses and the tag. A frame with no ``vlan`` has no tag, and starts four bytes in."""
FRAME = np.dtype([*_HEADER, *PAYLOAD, ("padding", f"V{FRAME_SIZE - 44}")])

_GROUP, _GROUP_PAUSE = 32, 0.003
_SO_SNDBUFFORCE = 32
_libc = ctypes.CDLL(None, use_errno=True)


class Schedule(NamedTuple):
    """Every ``interval`` s: the first ``timed`` frames, and ``others`` of the rest in turn."""

    frames: NDArray[np.void]
    interfaces: list[int]
    timed: int
    others: float
    interval: float
    limit: float


class _Batch:
    """A frame for each stream, laid out so that one ``sendmmsg`` call sends any run of them."""

    def __init__(self, channel: socket.socket, schedule: Schedule) -> None:
        self._descriptor = channel.fileno()
        self.frames = frames = schedule.frames.copy()
        self._seq, self._sent = frames["seq"], frames["sent"]
        count = len(frames)
        self._to = np.zeros(
            count, [("family", "u2"), ("type", ">u2"), ("index", "i4"), ("", "V12")]
        )
        self._to["family"], self._to["type"] = socket.AF_PACKET, 0x8100
        self._to["index"] = schedule.interfaces
        each = np.arange(count, dtype=np.uintp)
        self._vectors = np.zeros((count, 2), np.uintp)
        skipped = np.where(frames["vlan"], 0, 4).astype(np.uintp)
        self._vectors[:, 0] = frames.ctypes.data + each * frames.itemsize + skipped
        self._vectors[:, 1] = frames.itemsize - skipped
        pointers = [("to", "P"), ("to_size", "u4"), ("vectors", "P"), ("vector_count", "P")]
        header = np.dtype([*pointers, ("control", "P", 2), ("flags", "i4")], align=True)
        self._messages = np.zeros(count, np.dtype([("h", header), ("sent", "u4")], align=True))
        headers = self._messages["h"]
        headers["to"] = self._to.ctypes.data + each * self._to.itemsize
        headers["to_size"] = self._to.itemsize
        headers["vectors"] = self._vectors.ctypes.data + each * self._vectors.strides[0]
        headers["vector_count"] = 1
        self._address = self._messages.ctypes.data

    def send(self, start: int, stop: int) -> None:
        self._sent[start:stop] = time.time_ns()
        position = start
        while position < stop:
            first = ctypes.c_void_p(self._address + position * self._messages.itemsize)
            done = _libc.sendmmsg(self._descriptor, first, stop - position, 0)
            if done < 0:
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            position += done
        self._seq[start:stop] += 1

    def send_one_each(self) -> None:
        """One frame on every stream, slowly enough for switches that have to look each one up."""
        for start in range(0, len(self.frames), _GROUP):
            self.send(start, min(start + _GROUP, len(self.frames)))
            time.sleep(_GROUP_PAUSE)


def _run(batch: _Batch, schedule: Schedule, parent: Parent) -> None:
    """Send until the parent says stop, and from the schedule's limit on only wait for that."""
    timed, count = schedule.timed, len(schedule.frames)
    position, credit = timed, 0.0
    due = time.monotonic()
    end = due + schedule.limit
    while True:
        with contextlib.suppress(queue.Empty):
            parent.receive(max(0, due - time.monotonic()) if due < end else None)
            return
        batch.send(0, timed)
        credit += schedule.others
        if credit >= 1 and count > timed:
            stop = min(position + int(credit), count)
            batch.send(position, stop)
            position, credit = stop if stop < count else timed, credit % 1
        # A tick that was missed is not made up for: a burst would only add to the delay.
        due = max(due + schedule.interval, time.monotonic())


def send_probes(parent: Parent) -> None:
    for thread in threading.enumerate():  # the one that hears "stop" too, or a loop would starve it
        promote(thread.native_id or 0, PROBE)
    channel = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    channel.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, 1 << 26)
    while True:
        schedule = parent.receive()
        batch = _Batch(channel, schedule)
        batch.send_one_each()
        parent.send(None)
        _run(batch, schedule, parent)
        batch.send_one_each()
        parent.send(batch.frames["seq"].tolist())
