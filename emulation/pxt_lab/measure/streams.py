"""What probes are sent as, and whether they came out as they should."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pxt_lab.measure.receiver import ETHER_TYPE, FRAME
from pxt_lab.testbed.plain_hosts import Station


class Stream(NamedTuple):
    """Probes between two trunks, or with no ``vlan`` between hosts. No target means broadcast."""

    source: Station
    target: Station | None
    vlan: int = 0

    @property
    def addresses(self) -> bytes:
        return (self.target.address if self.target else b"\xff" * 6) + self.source.address


def frames_for(streams: Sequence[Stream], run: int) -> NDArray[np.void]:
    frames = np.zeros(len(streams), FRAME)
    frames["header"] = [
        s.addresses + b"\x81\0" + s.vlan.to_bytes(2, "big") if s.vlan else bytes(4) + s.addresses
        for s in streams
    ]
    frames["type"], frames["vlan"] = ETHER_TYPE, [stream.vlan for stream in streams]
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
    stray = arrived["type"] != ETHER_TYPE  # it has a tag too many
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
