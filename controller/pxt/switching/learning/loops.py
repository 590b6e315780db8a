"""Finds host ports that lead to each other, before a broadcast can go round between them."""

from __future__ import annotations

import math
from collections.abc import Iterator

from pxt.switching import wire
from pxt.switching.checking.cabling import NOBODY, Cabling, SwitchPort
from pxt.switching.switch import Switch

WAIT, FRESH, BLOCKED = 0.02, 0.15, 5.0
"""Seconds: that a cable frame may take, that the answer holds, and that a loop is remembered."""


class LoopGuard:
    """A port sends a cable frame before it gets a host. If another hears it, neither gets any.

    Only a known host's frames are let in, so a port without hosts passes nothing on.
    """

    def __init__(self, cabling: Cabling) -> None:
        self._cabling = cabling
        self._asked: dict[SwitchPort, float] = {}
        self._loops: dict[SwitchPort, tuple[SwitchPort, float]] = {}

    def ask(self, switch: Switch, port: int, now: float) -> None:
        if now > self._asked.get((switch.node, port), -math.inf) + FRESH:
            self._asked[switch.node, port] = now
            self._cabling.announce(switch, [port], now, to=NOBODY)
            switch.tell(wire.barrier(0))

    def has_answer(self, switch: Switch, port: int, now: float) -> bool:
        asked = self._asked.get((switch.node, port), -math.inf)
        return switch.heard >= asked and now >= asked + WAIT

    def is_blocked(self, here: SwitchPort, now: float) -> bool:
        return here in self._loops and now < self._loops[here][1] + BLOCKED

    def hear(self, here: SwitchPort, there: SwitchPort, now: float) -> None:
        self._loops.update({here: (there, now), there: (here, now)})

    def forget(self, here: SwitchPort) -> None:
        self._asked.pop(here, None)
        self.clear(here)

    def clear(self, here: SwitchPort) -> None:
        if here in self._loops:
            self._loops.pop(self._loops.pop(here)[0], None)

    def ports(self) -> list[SwitchPort]:
        return list({*self._asked, *self._loops})

    def problems(self) -> Iterator[str]:
        """A loop is reported until a port goes down or gets a host, though it may be quiet."""
        for here, (there, _) in sorted(self._loops.items()):
            if here <= there:
                yield (
                    "{} port {} and {} port {} are for hosts but lead to each other, ".format(
                        *here, *there
                    )
                    + "so neither is used. Unplug one, or make them a link."
                )
