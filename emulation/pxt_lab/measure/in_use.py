"""Finds the demands that the hosts' own traffic crosses."""

from __future__ import annotations

import contextlib
import socket
import time
from collections import Counter
from collections.abc import Sequence

from pxt.model import RoutedDemand, node_pair
from pxt_lab.measure.receiver import listen_for_others
from pxt_lab.testbed.network import Testbed

_LOOK = 0.03
"""Seconds of listening, to tell what flows now from what has flowed since the last step."""


class HostTraffic:
    """Its socket is read only between steps. Once that is full, the kernel drops the rest."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._socket = listen_for_others(testbed.clients.space)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self._socket.setblocking(False)

    def close(self) -> None:
        self._socket.close()

    def demands(self, demands: Sequence[RoutedDemand]) -> list[RoutedDemand]:
        """Those that hosts have sent on since the last call, the busiest at present first."""
        if not (earlier := self._take()):
            return []
        time.sleep(_LOOK)
        now = self._take()
        # Between two trunks, hosts use the first demand.
        joining = {(node_pair(*d.ends), d.hosts): d for d in reversed(demands)}
        ways = [way for counts in (now, earlier) for way, _ in counts.most_common()]
        return [joining[way] for way in dict.fromkeys(ways) if way in joining]

    def _take(self) -> Counter[tuple[tuple[str, str], bool]]:
        testbed, pairs = self._testbed, Counter[bytes]()
        with contextlib.suppress(BlockingIOError):
            for _ in range(10_000):
                pairs[self._socket.recv(12)] += 1
        hosts = testbed.hosts
        places = {hosts.named[name].MAC(): (at[0], True) for name, at in hosts.places.items()}
        places.update({host.MAC(): (node, False) for node, host in testbed.trunk_hosts.items()})
        found: Counter[tuple[tuple[str, str], bool]] = Counter()
        for pair, count in pairs.items():
            one, other = places.get(pair[:6].hex(":")), places.get(pair[6:].hex(":"))
            if one and other:
                found[node_pair(one[0], other[0]), one[1]] += count
        return found
