"""Sends bursts of small numbered frames over single links, and finds what became of each."""

from __future__ import annotations

import itertools
import secrets
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from pxt.model import LinkId
from pxt.model.wiring import Wiring
from pxt.switching import wire
from pxt.switching.checking.frames import SHORTEST, link_frame
from pxt.switching.rules.layout import ECHO
from pxt.switching.switch import Switch

FRAMES = 10
SIZE = FRAMES * SHORTEST
"""Bytes."""
_KEPT = 30.0
"""Seconds for which a late frame is still recognised."""

MAGIC = b"PXTB"
_BODY = struct.Struct("!4sIB")
"""The burst's number, and the frame's place in it."""


@dataclass
class Burst:
    """``listener`` is ``origin`` itself if the frames are to be echoed."""

    link: LinkId
    origin: str
    listener: str
    sent: float
    deadline: float
    arrived: set[int] = field(default_factory=set)
    delay: float | None = None
    """Seconds that the first frame to arrive has taken."""

    @property
    def holes(self) -> int:
        """The frames that were lost though a later one arrived. A full queue leaves none."""
        return max(self.arrived, default=-1) + 1 - len(self.arrived)


class Bursts:
    def __init__(self, wiring: Wiring, switches: Mapping[str, Switch]) -> None:
        self._wiring, self._switches = wiring, switches
        self._under_way: dict[int, Burst] = {}
        self._overdue: dict[int, Burst] = {}
        self._numbers = itertools.count(secrets.randbits(32))

    def send(self, link: LinkId, origin: str, wait: float, now: float, *, echo: bool) -> None:
        number, port = next(self._numbers) % 2**32, self._wiring.port[origin, link]
        listener = origin if echo else link[link[0] == origin]
        self._under_way[number] = Burst(link, origin, listener, now, now + wait)
        bodies = (_BODY.pack(MAGIC, number, place) for place in range(FRAMES))
        frames = (link_frame(body, mark=ECHO * echo) for body in bodies)
        self._switches[origin].tell(b"".join(wire.packet_out(port, frame) for frame in frames))

    def hear(self, link: LinkId, node: str, body: bytes, now: float) -> Burst | None:
        """Returns the frame's burst, if this is the first of it to arrive, however late."""
        if len(body) < _BODY.size:
            return None
        _, number, place = _BODY.unpack_from(body)
        burst = self._under_way.get(number) or self._overdue.get(number)
        if not burst or (burst.link, burst.listener) != (link, node) or place >= FRAMES:
            return None
        burst.arrived.add(place)
        if burst.delay is not None:
            return None
        burst.delay = now - burst.sent
        return burst

    def finished(self, now: float) -> Iterator[Burst]:
        """Those that have arrived whole, or whose missing frames no busy switch can explain."""
        self._overdue = {n: one for n, one in self._overdue.items() if now < one.sent + _KEPT}
        for number, burst in list(self._under_way.items()):
            ends = [self._switches.get(node) for node in burst.link[:2]]
            there = {end.node: end for end in ends if end and not end.is_absent(now)}
            if not there.keys() >= {burst.origin, burst.listener}:
                del self._under_way[number]
            elif len(burst.arrived) == FRAMES:
                yield self._under_way.pop(number)
            elif now >= burst.deadline:
                reports = [end.has_reported_until(burst.deadline, now) for end in there.values()]
                if all(reports):
                    self._overdue[number] = self._under_way.pop(number)
                    if not any(end.was_busy(burst.sent, now) for end in there.values()):
                        yield burst
