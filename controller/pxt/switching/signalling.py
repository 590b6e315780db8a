"""Under a model of signalling, a node's rules wait until an optical node would have switched."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from math import inf
from typing import NamedTuple

from pxt.protection.circuits import SpanState
from pxt.protection.fabric import Inlet
from pxt.protection.signalling import Busy, Signalling, Switchover
from pxt.protection.state import Protection
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch, Write
from pxt.switching.wire import Rules


class _Encoded(NamedTuple):
    """A write for some waiting inlets. It is valid while its slots hold the rules of ``before``."""

    switch: Switch
    inlets: list[Inlet]
    before: dict[int, Rules | None]
    write: Write


class ModelledSignalling:
    """Holds a protection switch back at each node, if there is a ``model`` of signalling."""

    def __init__(self, state: Protection, model: Signalling | None, sends_on_both: bool) -> None:
        self._state, self._model, self._sends_on_both = state, model, sends_on_both
        self._busy: Busy = {}
        self.waiting: dict[Inlet, float] = {}
        self._encoded: dict[tuple[float, str], _Encoded] = {}

    def hold(self, spans: list[SpanState], now: float) -> list[Inlet]:
        """Returns the inlets of the spans' switches that need not wait."""
        by_span = {span: self._state.fabric.switched_by(span) for span in spans}
        if not self._model:
            return [inlet for inlets in by_span.values() for inlet in inlets]
        switchovers = {
            span: Switchover(span.circuit.demand, span.working, route, dict(inlets))
            for span, inlets in by_span.items()
            if (route := span.protection)
        }
        times = self._model.switch_times(
            list(switchovers.values()),
            self._state.links.down,
            sends_on_both=self._sends_on_both,
            now=now,
            busy=self._busy,
        )
        for span, switched in zip(switchovers, times):
            for inlet in by_span[span]:
                # Two spans can meet at an inlet of a trail. Neither may wait for the other.
                self.waiting[inlet] = min(switched[inlet[0]], self.waiting.get(inlet, inf))
        return []

    def encode(self, rules: EndnodeRules, switches: Mapping[str, Switch]) -> None:
        """Use the wait to make the writes, or their making would add to the modelled delay."""
        groups: dict[tuple[float, str], list[Inlet]] = {}
        for inlet, time in self.waiting.items():
            groups.setdefault((time, inlet[0]), []).append(inlet)
        selection = self._state.selection
        for (time, node), inlets in sorted(groups.items()):
            if not ((switch := switches.get(node)) and switch.ready):
                continue
            wanted = rules.slotted(inlets, lambda inlet: rules.at(inlet, selection))
            if write := switch.prepare(wanted):
                before = {slot: switch.table.get(slot) for slot in wanted}
                self._encoded[time, node] = _Encoded(switch, inlets, before, write)

    def discard_encoded(self) -> None:
        self._encoded.clear()

    def release(self, now: float, clock: Callable[[], float]) -> list[Inlet]:
        """Send the encoded writes that are due. Returns the other inlets that are."""
        for key in [key for key in self._encoded if key[0] <= now]:
            switch, inlets, before, write = self._encoded.pop(key)
            if switch.ready and all(switch.table.get(slot) == before[slot] for slot in before):
                switch.send(write, clock())
                for inlet in inlets:
                    del self.waiting[inlet]
        due = [inlet for inlet, time in self.waiting.items() if time <= now]
        for inlet in due:
            del self.waiting[inlet]
        return due
