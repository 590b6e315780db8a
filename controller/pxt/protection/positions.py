"""Which route each span is on, who holds each protection channel, and what that has changed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from pxt.model import Channel
from pxt.protection.circuits import Circuit, Position, Selection, SpanState
from pxt.protection.fabric import Fabric, Inlet
from pxt.protection.reroute import Rerouter

Spans = dict[SpanState, None]
"""A set of spans that keeps its order, so that the same events give the same decisions."""


@dataclass
class Changes:
    """What events have done since the caller last asked."""

    inlets: list[Inlet] = field(default_factory=list)
    """Inlets whose cross-connects may differ, other than by ``activated``."""
    activated: list[SpanState] = field(default_factory=list)
    failed_at: float = math.inf
    """When a link first failed, if that activated any."""
    circuits: list[Circuit] = field(default_factory=list)
    """Those added or removed."""
    moved: bool = False
    """Whether anything happened besides circuits being added and removed."""


class Positions:
    """Carries out what ``Protection`` decides."""

    def __init__(self, fabric: Fabric, rerouter: Rerouter, reactive: bool) -> None:
        self._fabric, self._rerouter, self._reactive = fabric, rerouter, reactive
        self.selection, self.changes = Selection(), Changes()
        self.holders: dict[Channel, SpanState] = {}
        self.holding: Spans = {}
        """The spans that hold protection channels: all that are not in the working position."""

    def rivals(self, span: SpanState) -> list[SpanState]:
        """The other spans that hold channels of this one's protection route."""
        holders = dict.fromkeys(map(self.holders.get, span.spare)) if self.holders else ()
        return [holder for holder in holders if holder and holder is not span]

    def is_unplanned(self, span: SpanState) -> bool:
        """Whether its protection route is found when needed, and given up afterwards."""
        return self._reactive or span.is_temporary

    def bar(self, span: SpanState, barred: bool) -> None:
        """Say whether switches that fail over by themselves must leave this span alone."""
        if barred != (span in self.selection.barred):
            self.selection.barred ^= {span}
            self.changes.inlets += self._fabric.switched_by(span)
            self.changes.moved = True

    def move(self, span: SpanState, position: Position) -> None:
        if span.position is position:
            return
        if span.is_temporary and span.position is Position.WORKING:
            span.circuit.temporaries.append(span)
        span.position, span.deadline = position, None
        changes, selection = self.changes, self.selection
        changes.moved = True
        if position is Position.PROTECTION:
            changes.activated.append(span)
            selection.sending.add(span)
        else:
            changes.inlets += reversed(self._fabric.switched_by(span))
            selection.sending.discard(span)
        if position in (Position.PREPARING, Position.PROTECTION):
            held = dict.fromkeys(span.spare, span)
            selection.listening.update(held)
            self.holders.update(held)
            self.holding[span] = None
        elif position is not Position.DRAINING:
            for hop in span.spare:
                selection.listening.pop(hop, None)
        if position is Position.WORKING:
            self._give_up_channels(span)

    def begin(self, span: SpanState, position: Position, now: float) -> None:
        """Move to a position that lasts until the switches have confirmed it."""
        self.move(span, position)
        span.told = now

    def _give_up_channels(self, span: SpanState) -> None:
        del self.holding[span]
        for hop in span.spare:
            del self.holders[hop]
        if span.is_temporary:
            span.circuit.temporaries.remove(span)
        if self.is_unplanned(span):
            self._rerouter.free(span.spare)
            span.protection = None
