"""The process that sends probe frames, in the clients' namespace.

It reads a ``Schedule``, answers when the timed streams have started, sends until it is told to
stop or the schedule's limit is reached, and answers with the time of each frame sent.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import itertools
import os
import queue
import socket
import struct
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pxt.workers import Parent
from pxt_lab.measure.receiver import listen_for_probes
from pxt_lab.testbed.priority import PROBE, promote

THINNED = 0.02
"""Seconds between the frames of a timed stream, once it is known to be restored."""
_GROUP, _GROUP_PAUSE = 32, 0.003
_RUN_STREAM_SENT = struct.Struct("=42xII10xq")
_SO_SNDBUFFORCE = 32
_libc = ctypes.CDLL(None, use_errno=True)


class Schedule(NamedTuple):
    """Each stream has a frame every ``periods[i]`` s from ``phases[i]`` on, at the nearest tick."""

    frames: NDArray[np.void]
    interfaces: list[int]
    periods: list[float]
    phases: list[float]
    tick: float
    limit: float


def shared_moment(path: Path) -> NDArray[np.int64]:
    """A time in ns that the parent can give the sender without waking it: when a fault was made.

    A stream that delivers a frame sent after that has been restored, and is thinned out.
    """
    return np.memmap(path, np.int64, "r+" if path.exists() else "w+", shape=1).view(np.ndarray)


class _Batch:
    """A frame for each stream, laid out so that one ``sendmmsg`` call sends any of them."""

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
        self._whole = self._messages.view(f"V{self._messages.itemsize}")  # which is copied faster
        self._log: list[tuple[NDArray[np.intp], int]] = []

    def send(self, streams: NDArray[np.intp]) -> None:
        messages, position = self._whole[streams], 0
        address = messages.ctypes.data
        self._sent[streams] = now = time.time_ns()
        while position < len(streams):
            first = ctypes.c_void_p(address + position * messages.itemsize)
            done = _libc.sendmmsg(self._descriptor, first, len(streams) - position, 0)
            if done < 0:
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
            position += done
        self._seq[streams] += 1
        self._log.append((streams, now))

    def send_one_each(self) -> None:
        """One frame on every stream, slowly enough for switches that have to look each one up."""
        for start in range(0, len(self.frames), _GROUP):
            self.send(np.arange(start, min(start + _GROUP, len(self.frames))))
            time.sleep(_GROUP_PAUSE)

    def times(self) -> list[NDArray[np.int64]]:
        """When each frame of each stream was sent."""
        if not self._log:
            return []
        streams = np.concatenate([sent for sent, _ in self._log])
        times = np.repeat([when for _, when in self._log], [len(sent) for sent, _ in self._log])
        return np.split(times[np.argsort(streams, kind="stable")], np.cumsum(self._seq)[:-1])


def _restored(arrivals: socket.socket, run: int, made: NDArray[np.int64]) -> list[int]:
    """The streams that have delivered a frame sent since the fault was made."""
    found, since = [], int(made[0])
    with contextlib.suppress(BlockingIOError):
        for _ in range(256):
            its_run, stream, sent = _RUN_STREAM_SENT.unpack_from(
                arrivals.recv(_RUN_STREAM_SENT.size)
            )
            if its_run == run and 0 < since < sent:
                found.append(stream)
    return found


def _run(
    batch: _Batch, schedule: Schedule, parent: Parent, restored: Callable[[], list[int]]
) -> None:
    """Send until the parent says stop, and from the schedule's limit on only wait for that."""
    periods = np.array(schedule.periods) / schedule.tick
    turns = np.array(schedule.phases) / schedule.tick
    thinned = THINNED / schedule.tick
    fine = set(np.flatnonzero(periods < thinned).tolist())
    due = time.monotonic()
    end = due + schedule.limit
    for tick in itertools.count():
        with contextlib.suppress(queue.Empty):
            parent.receive(max(0, due - time.monotonic()) if due < end else None)
            return
        if fine:
            for stream in fine.intersection(restored()):
                periods[stream], turns[stream] = thinned, tick + thinned
                fine.remove(stream)
        if len(streams := (turns < tick + 0.5).nonzero()[0]):
            batch.send(streams)
            turns[streams] += periods[streams]
        # A tick that was missed is not made up for: a burst would only add to the delay.
        due = max(due + schedule.tick, time.monotonic())


def send_probes(parent: Parent, moment_file: Path) -> None:
    # Promote the thread that reads "stop" too, or a forwarding loop would starve it.
    for thread in threading.enumerate():
        promote(thread.native_id or 0, PROBE)
    channel = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    channel.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, 1 << 26)
    arrivals, made = listen_for_probes(None), shared_moment(moment_file)
    arrivals.setblocking(False)
    while True:
        schedule = parent.receive()
        batch, run = _Batch(channel, schedule), int(schedule.frames["run"].max(initial=0))
        batch.send_one_each()
        parent.send(None)
        _run(batch, schedule, parent, functools.partial(_restored, arrivals, run, made))
        batch.send_one_each()
        parent.send(batch.times())
