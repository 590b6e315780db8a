"""How much the links carry. The ports' counters are read only while check frames are in trouble."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pxt.model import LinkId
from pxt.model.wiring import Wiring
from pxt.switching import wire
from pxt.switching.checking.capacity import Capacities
from pxt.switching.switch import Switch
from pxt.switching.wire import replies

XID = 0x50585401
_INTERVAL = 0.4
"""Seconds between readings."""
_MOST_READINGS = 50
"""A second, of all switches together."""
_ALERT = 10.0
"""Seconds for which they go on after the last trouble."""
_LOADED = 50_000
"""Bytes a second that are clearly more than the checks' own."""
_NEARLY_FULL = 0.4
"""Of a slow link's measured rate, which can be twice too high."""


class _Reading(NamedTuple):
    """What a port had received, and how many frames and bytes a second since the reading before."""

    at: float
    frames: int
    size: int
    frame_rate: float = 0
    byte_rate: float = 0
    is_loaded: bool = False
    own: tuple[int, int] = 0, 0
    """The link's discounted bytes, at the reading before and at this one."""


class Load:
    def __init__(
        self, wiring: Wiring, switches: Mapping[str, Switch], capacities: Capacities
    ) -> None:
        self._wiring, self._switches, self._capacities = wiring, switches, capacities
        self._readings: dict[tuple[str, LinkId], _Reading] = {}
        self._own: Counter[LinkId] = Counter()
        self._due, self._until = 0.0, -math.inf
        self.loaded: set[LinkId] = set()
        """The links that carry clients' traffic, enough to be a possible cause of loss."""

    @property
    def lag(self) -> float:
        """Seconds from the first trouble until the load is known."""
        return 2 * self._interval

    @property
    def _interval(self) -> float:
        return max(_INTERVAL, len(self._switches) / _MOST_READINGS)

    def watch(self, now: float) -> None:
        self._until = now + _ALERT

    def discount(self, links: Iterable[LinkId], size: int) -> None:
        """Many frames are sent to find the place of a loss. As load, they would excuse others."""
        self._own.update(dict.fromkeys(links, size))

    def work(self, now: float) -> None:
        wiring, switches = self._wiring, self._switches
        self._readings = {
            (node, link): reading
            for (node, link), reading in self._readings.items()
            if now < self._until and (node, link) in wiring.port and switches[node].ready
        }
        self.loaded = {link for (_, link), reading in self._readings.items() if reading.is_loaded}
        if self._due <= now < self._until:
            self._due = now + self._interval
            for switch in switches.values():
                switch.tell(wire.ask_for_port_counts(XID))

    def hear(self, node: str, reply: bytes, now: float) -> None:
        for port, frames, size in replies.port_counts(reply):
            if not (link := self._wiring.links[node].get(port)):
                continue
            last, own = self._readings.get((node, link)), self._own[link]
            if not last:
                self._readings[node, link] = _Reading(now, frames, size, own=(own, own))
            # Two full frames on a slow link must not look like a flood, or a gap like a pause.
            elif (seconds := now - last.at) >= _INTERVAL / 2 + self._capacities.transit(link):
                rates = (frames - last.frames) / seconds, (size - last.size) / seconds
                # Some of those that were sent before the last reading have arrived since.
                usual = _LOADED + (own - last.own[0]) / seconds
                is_loaded = rates[1] >= min(usual, _NEARLY_FULL * self._capacities.rate(link))
                reading = _Reading(now, frames, size, *rates, is_loaded, (last.own[1], own))
                self._readings[node, link] = reading

    def is_nearly_full(self, link: LinkId) -> bool:
        most = max(reading.byte_rate for reading in self._at_ends(link))
        return most >= _NEARLY_FULL * self._capacities.rate(link)

    def time_for(self, frames: int, link: LinkId) -> float:
        """Seconds that the link takes over so many frames. 0 if one direction carries none."""
        rates = [reading.frame_rate for reading in self._at_ends(link)]
        return frames / max(rates) if min(rates) > 0 else 0

    def _at_ends(self, link: LinkId) -> list[_Reading]:
        return [self._readings.get((node, link), _Reading(0, 0, 0)) for node in link[:2]]
