"""What probes are sent as, and whether they came out as they should."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pxt_lab.measure.receiver import ETHER_TYPE, FRAME, FRAME_SIZE, IPV4, TRAILER
from pxt_lab.testbed.plain_hosts import DISCARD, Station


class Stream(NamedTuple):
    """Probes between two trunks, or with no ``vlan`` between hosts. No target means broadcast.

    Between stations that have IP addresses they are UDP datagrams, which any controller forwards.
    """

    source: Station
    target: Station | None
    vlan: int = 0

    @property
    def addresses(self) -> bytes:
        return (self.target.address if self.target else b"\xff" * 6) + self.source.address

    @property
    def ip_udp(self) -> bytes:
        if not (self.target and self.source.ip):
            return bytes(28)
        size, ends = FRAME_SIZE - 18, self.source.ip + self.target.ip
        head = struct.pack("!BxH2xHBB", 0x45, size, 0x4000, 64, 17)
        checksum = 0xFFFF - int.from_bytes(head + ends, "big") % 0xFFFF
        udp = struct.pack("!HHH2x", DISCARD, DISCARD, size - 20)
        return head + struct.pack("!H", checksum % 0xFFFF) + ends + udp


def frames_for(streams: Sequence[Stream], run: int) -> NDArray[np.void]:
    frames = np.zeros(len(streams), FRAME)
    frames["header"] = [
        s.addresses + b"\x81\0" + s.vlan.to_bytes(2, "big") if s.vlan else bytes(4) + s.addresses
        for s in streams
    ]
    frames["type"] = [IPV4 if stream.source.ip else ETHER_TYPE for stream in streams]
    frames["ip_udp"] = [stream.ip_udp for stream in streams]
    frames["vlan"], frames["trailer"] = [stream.vlan for stream in streams], TRAILER
    frames["port"] = [stream.target.interface if stream.target else 0 for stream in streams]
    frames["run"], frames["stream"] = run, range(len(streams))
    return frames


class Arrivals(NamedTuple):
    """A run's probes, by how they came out."""

    delivered: NDArray[np.void]
    """At their target, or as a broadcast at any other host port."""
    flooded: Counter[Stream]
    """At another host port than their target's, which is right only while the target is unknown."""
    misdelivered: int
    duplicates: int


def sort_out(
    arrived: NDArray[np.void], streams: Sequence[Stream], run: int, host_ports: Collection[int]
) -> Arrivals:
    stray = ~np.isin(arrived["type"], [ETHER_TYPE, IPV4])  # it has a tag too many
    stray |= arrived["tag"] & 0xFFF != arrived["vlan"]
    stray |= np.where(
        arrived["vlan"],
        arrived["interface"] != arrived["port"],
        ~np.isin(arrived["interface"], list(host_ports)),
    )
    own = arrived[~stray & (arrived["run"] == run)]
    wrong = own["addresses"] != np.array([s.addresses for s in streams], "S12")[own["stream"]]
    wrong |= own["interface"] == np.array([s.source.interface for s in streams])[own["stream"]]
    own = own[~wrong]
    elsewhere = (own["port"] != 0) & (own["interface"] != own["port"])
    copies = own[np.lexsort((own["interface"], own["seq"], own["stream"]))]
    again = np.all([np.diff(copies[key]) == 0 for key in ("interface", "seq", "stream")], axis=0)
    return Arrivals(
        own[~elsewhere],
        Counter(streams[number] for number in own["stream"][elsewhere]),
        int(stray.sum() + wrong.sum()),
        int(again.sum()),
    )
