"""TCP streams between hosts around a fault, and what they delivered when.

iperf's own reports have no clock in common with the fault. So the bytes are counted from the
receiver's acknowledgements, which have the kernel's timestamps.
"""

from __future__ import annotations

import contextlib
import math
import shutil
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pxt.drills.step_result import Throughput
from pxt.model import PxtError
from pxt_lab.measure.probes import LIMIT
from pxt_lab.measure.receiver import filtered
from pxt_lab.testbed.namespace import listen_with_tags, read_with_tags
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.workspace import TestbedError, wait_for

_FIRST_PORT = 5201
_BEFORE, _AFTER = 0.5, 0.5
"""Seconds of traffic that are shown before the fault, and after the streams have recovered."""
_LONGEST_RECOVERY = 5.0
"""Seconds. After a long outage, TCP may take longer than this to try again."""
_BIN_MS, _MOST_BINS = 20, 250


def require_iperf() -> None:
    if not shutil.which("iperf"):
        raise PxtError("--iperf needs iperf on PATH. On Debian or Ubuntu: apt-get install iperf")


class _Stream:
    def __init__(self, testbed: Testbed, client: Any, server: Any, port: int) -> None:
        self._workspace, self._client, self._server = testbed.workspace, client, server
        self._port = port
        self.times: list[float] = []
        self.delivered: list[int] = []

    def start(self, stack: contextlib.ExitStack, rate: float) -> None:
        self._socket = stack.enter_context(listen_with_tags(self._server.space, 1 << 26, own=True))
        from_server = [(0x28, 0, 0, 12), (0x15, 0, 5, 0x0800), (0x30, 0, 0, 23), (0x15, 0, 3, 6)]
        from_server += [(0x28, 0, 0, 34), (0x15, 0, 1, self._port), (6, 0, 0, 54), (6, 0, 0, 0)]
        filtered(self._socket, from_server).setblocking(False)
        self._spawn(stack, self._server, "-s")
        if not wait_for(lambda: self._port in self._server.space.tcp_ports()[0], 10):
            raise TestbedError(f"iperf did not start: {self._workspace.last_log_line('iperf')}")
        # In short writes, or the rate would be kept by bursts that are longer than an outage.
        sending = "-c", self._server.IP(), "-b", f"{rate * 1e6:.0f}", "-l", 2896, "-t", LIMIT
        self._spawn(stack, self._client, *sending)
        stack.callback(self.read)

    def read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            while True:
                moment, _, frame = read_with_tags(self._socket)
                if len(frame) == 54 and frame[34:36] == struct.pack("!H", self._port):
                    self._note(moment / 1e9, int.from_bytes(frame[42:46], "big"))

    def _note(self, moment: float, acknowledged: int) -> None:
        last = self.delivered[-1] if self.delivered else acknowledged - 1
        if 0 < (new := (acknowledged - last) % 2**32) < 2**31:
            self.times.append(moment)
            self.delivered.append(last + new)

    def _spawn(self, stack: contextlib.ExitStack, host: Any, *flags: object) -> None:
        command = "iperf", "-p", self._port, *flags
        process = self._workspace.spawn("iperf", command, inside=host.pid)
        stack.callback(process.wait)
        stack.callback(process.kill)

    def around(self, fault: float, end: float) -> Throughput:
        times = (np.array(self.times) - fault) * 1000
        first, last = -_BEFORE * 1000, (end - fault) * 1000
        width = _BIN_MS * math.ceil((last - first) / _BIN_MS / _MOST_BINS)
        edges = np.arange(math.ceil(first / width), last // width + 1) * width
        totals = np.array([self.delivered[0], *self.delivered])[np.searchsorted(times, edges)]
        rates = np.diff(totals) * 8 / width / 1000
        moments = [*times[times <= 0][-1:], *times[(times > 0) & (times < last)], last]
        return Throughput(
            start_ms=float(edges[0]),
            bin_ms=width,
            mbit_s=rates.round(2).tolist(),
            before_mbit_s=round(float(rates[edges[1:] <= 0].mean()), 2),
            longest_pause_ms=round(float(np.diff(moments).max(initial=0)), 1),
        )


class Iperf:
    """``host`` finds a Mininet host by a name in ``pairs``. With no pairs, this does nothing."""

    def __init__(
        self,
        testbed: Testbed,
        pairs: Sequence[tuple[str, str]],
        rate: float,
        host: Callable[[str], Any],
    ) -> None:
        self._testbed, self._rate, self._ended = testbed, rate, 0.0
        self._hosts = {f"{a} to {b}": (host(a), host(b)) for a, b in pairs}
        self._streams: dict[str, _Stream] = {}
        self._runs = 0
        for name, (client, server) in self._hosts.items():
            if client is server:
                raise PxtError(f"iperf from {name}: both ends are one host")

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """A stream whose hosts are parted already is left out."""
        with contextlib.ExitStack() as stack:
            for name, hosts in self._hosts.items():
                # Another port each time, as the last connection may still be closing.
                self._runs += 1
                self._streams[name] = _Stream(self._testbed, *hosts, _FIRST_PORT + self._runs % 999)
                self._streams[name].start(stack, self._rate)
            if self._streams:
                wait_for(lambda: self._flowing(0) == len(self._streams), 3, pause=0.02)
                if not any(self._testbed.damage) and self._flowing(0) < len(self._streams):
                    idle = min(self._streams, key=lambda name: len(self._streams[name].times))
                    raise PxtError(
                        f"iperf from {idle} carries nothing, though nothing is broken. "
                        "Unlike the probes, it needs ARP requests to be delivered."
                    )
                time.sleep(_BEFORE)
            yield

    def await_recovery(self, pause: Callable[[float], None]) -> None:
        if self._streams:
            now = time.time()
            while self._flowing(now) < len(self._streams) and time.time() < now + _LONGEST_RECOVERY:
                pause(0.05)
            pause(_AFTER)
            self._ended = time.time()

    def take(self, fault: float) -> dict[str, Throughput]:
        """Of the last run, around a time in seconds since 1970."""
        streams, self._streams = self._streams, {}
        began = {name: one for name, one in streams.items() if one.times and one.times[0] < fault}
        return {name: one.around(fault, self._ended) for name, one in began.items()}

    def _flowing(self, since: float) -> int:
        for stream in self._streams.values():
            stream.read()
        return sum(len(one.times) > 2 and one.times[-1] > since for one in self._streams.values())
