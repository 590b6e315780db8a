"""Finds the links that are slow, and keeps the checks to a small share of them.

OpenFlow does not tell of a rate limit such as Mininet's ``bw``. So a train of full frames is sent
between two small ones, and the time between those at the far end gives the link's rate.
"""

from __future__ import annotations

import itertools
import math
import struct
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal

from pxt.model import LinkId
from pxt.model.wiring import Wiring
from pxt.protection.links import Links
from pxt.switching import wire
from pxt.switching.checking.frames import link_frame
from pxt.switching.switch import Switch

Purpose = Literal["loss", "link", "path", "capacity"]
_SHARES: dict[Purpose, float] = {"loss": 0.03, "link": 0.01, "path": 0.01, "capacity": 0.01}
"""Of a slow link's rate, for each kind of check."""

_TRAINS = 2, 6, 16
"""Full frames in each train. The next is sent only if the last passed in no time."""
_FULL = 1500
"""Bytes."""
_NOTICEABLE = 0.05
"""Seconds. So the longest train finds the links below about 3.6 Mbit/s."""
_FIRST_WAIT = 1.0
"""Seconds after which a train counts as lost, if its first frame has not come."""
_LAST_WAIT = 6.0
"""The same if its last has not."""
_REST = 30.0
"""Seconds before a link is measured again on suspicion."""

MAGIC = b"PXTC"
_BODY = struct.Struct("!4sI?")
"""The train's number, and whether this frame ends it."""
_FILLER = link_frame(b"", _FULL, kind=0x9000)
"""The next switch drops it, as a tagged frame that is on no channel."""


@dataclass
class _Way:
    """One direction of a link."""

    rate: float = math.inf
    """Bytes a second."""
    due: float = 0.0
    measured: float | None = None
    step: int = 0
    train: int | None = None
    sent: float = 0.0
    began: float | None = None
    answers: list[float] = field(default_factory=list)
    """When the switches answered after the first frame. A stall would hold those up as well."""


class Capacities:
    def __init__(self, links: Links, wiring: Wiring, switches: Mapping[str, Switch]) -> None:
        self._links, self._wiring, self._switches = links, wiring, switches
        self._ways: dict[tuple[LinkId, str], _Way] = {}
        """By the link and the node that it leads to."""
        self._free_at: dict[tuple[LinkId, Purpose], float] = {}
        self._numbers = itertools.count()

    def rate(self, link: LinkId) -> float:
        """Bytes a second in the slower direction. Infinite unless it is known to be slow."""
        ways = filter(None, (self._ways.get((link, node)) for node in link[:2]))
        return min((way.rate for way in ways), default=math.inf)

    def transit(self, link: LinkId) -> float:
        """Seconds for which a frame may have to wait behind a few full ones."""
        return 3 * _FULL / self.rate(link)

    def allows(self, purpose: Purpose, links: Collection[LinkId], now: float) -> bool:
        """Whether these links have room for a check now. If it is made, call ``charge``."""
        for link in links:
            ways = (self._ways.get((link, node)) for node in link[:2])
            if self._links.state[link] == "up" and any(not w or w.measured is None for w in ways):
                return False
            if now < self._free_at.get((link, purpose), now):
                return False
        return True

    def charge(self, purpose: Purpose, links: Collection[LinkId], size: int, now: float) -> None:
        for link in links:
            self._free_at[link, purpose] = now + size / (_SHARES[purpose] * self.rate(link))

    def doubt(self, link: LinkId) -> None:
        """Frames are late or lost there, so it may have been given a limit."""
        for way in filter(None, (self._ways.get((link, node)) for node in link[:2])):
            if way.rate == math.inf and way.measured is not None:
                way.due = min(way.due, way.measured + _REST)

    def rewired(self) -> None:
        links = self._links.state
        self._ways = {key: way for key, way in self._ways.items() if key[0] in links}
        self._free_at = {key: time for key, time in self._free_at.items() if key[0] in links}

    def work(self, now: float) -> None:
        for link, state in self._links.state.items():
            for target in link[:2] if state == "up" else ():
                way = self._ways.get((link, target)) or self._ways.setdefault(
                    (link, target), _Way()
                )
                if way.train is None:
                    if now >= way.due:
                        self._send(link, target, way, now)
                elif now > way.sent + (_FIRST_WAIT if way.began is None else _LAST_WAIT):
                    self._conclude(way, way.rate, now)

    def hear(self, link: LinkId, node: str, body: bytes, now: float) -> None:
        way = self._ways.get((link, node))
        if not way or len(body) < _BODY.size or (fields := _BODY.unpack_from(body))[1] != way.train:
            return
        if not fields[2]:
            way.began, way.answers = now, []
            for end in link[:2]:
                self._switches[end].ping(now, way.answers.append)
        elif way.began is not None and len(way.answers) == 2 and now > way.answers[1] + _NOTICEABLE:
            # A shaper lets the first frame by at once.
            self._conclude(way, (_TRAINS[way.step] - 1) * _FULL / (now - way.began), now)
        elif way.step + 1 < len(_TRAINS):
            way.step, way.train = way.step + 1, None
        else:
            self._conclude(way, math.inf, now)

    def _send(self, link: LinkId, target: str, way: _Way, now: float) -> None:
        source = link[link[0] == target]
        way.train, way.sent, way.began = next(self._numbers) % 2**32, now, None
        port = self._wiring.port[source, link]
        first, last = (link_frame(_BODY.pack(MAGIC, way.train, ends)) for ends in (False, True))
        self._switches[source].tell(
            wire.packet_out(port, first)
            + wire.packet_out(port, _FILLER, copies=_TRAINS[way.step])
            + wire.packet_out(port, last, copies=3)
        )

    @staticmethod
    def _conclude(way: _Way, rate: float, now: float) -> None:
        """A slow link is measured again, in case that was a stall, or its limit has gone."""
        spent = sum(_TRAINS[: way.step + 1]) * _FULL
        way.due = math.inf if rate == math.inf else now + spent / (_SHARES["capacity"] * rate)
        way.rate, way.measured, way.step, way.train = rate, now, 0, None
