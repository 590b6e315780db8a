"""Taking over switches from an earlier controller without moving their traffic.

The switches' own rules are the record of who is on protection, so failover never waits for a disk.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from pxt.protection.circuits import SpanState
from pxt.protection.fabric import End, ends_of
from pxt.protection.state import Protection
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.rules.fixed import has_echo
from pxt.switching.rules.inswitch import InSwitchRules
from pxt.switching.rules.layout import FIXED_SLOT
from pxt.switching.switch import Switch
from pxt.switching.tracing import Tracer

GRACE = 1.5
"""Seconds that a new controller waits for all the switches, once one shows that it had rules.

Open vSwitch retries a lost controller once a second at best.
"""

LATEST = 10.0
"""Seconds for which the channels of a demand whose ends are both late are given to no other.

After a long absence Open vSwitch retries only every eight seconds or so. Deciding on part of the
record could take a contested channel from the demand that is using it.
"""


class Takeover:
    """Holds back switches that have been read until it is safe to write to them."""

    def __init__(
        self, state: Protection, rules: EndnodeRules, switches: Mapping[str, Switch]
    ) -> None:
        self._state = state
        self._rules = rules
        self._switches = switches
        self._unseen = set(switches)
        self._awaited: set[str | None] = set(switches)
        self._starting = True
        self._held: dict[Switch, int | None] = {}
        self._with_rules: list[Switch] = []
        self._grace = self._latest = math.inf
        self._is_past_grace = False
        self._tracer = Tracer(state, rules, switches)
        self._needs_all: bool | None = None
        self._unseen_echo_from: float | None = None
        """From when a switch that has never connected is expected to echo check frames."""

    @property
    def deadline(self) -> float:
        return self._latest if self._is_past_grace else min(self._grace, self._latest)

    def wait_only_for(self, nodes: Iterable[str | None]) -> None:
        """The others have had their time to connect, while this controller stood by."""
        self._awaited = set(nodes)

    def can_echo(self, switch: Switch, now: float) -> bool:
        """Whether a switch that is away would send check frames back, if it were forwarding."""
        if switch.node in self._unseen:
            return self._unseen_echo_from is not None and now >= self._unseen_echo_from
        return FIXED_SLOT not in switch.rejected

    def note_read(self, switch: Switch, now: float) -> None:
        self._held[switch], self._needs_all = switch.reading, None
        if self._starting and switch.table and switch.node in self._unseen:
            # The earlier controller has treated the missing switches as it did this one.
            self._unseen_echo_from = now if has_echo(switch.table.get(FIXED_SLOT, {})) else math.inf
        elif self._unseen_echo_from is None:
            self._unseen_echo_from = now + LATEST  # the network may still be starting
        if switch.node in self._unseen and switch.table:
            self._with_rules.append(switch)
            if self._starting:
                self._starting, self._grace, self._latest = False, now + GRACE, now + LATEST
        self._unseen.discard(switch.node)

    def forget(self, switch: Switch) -> None:
        self._held.pop(switch, None)
        self._unseen.discard(switch.node)

    def release(self, now: float) -> list[Switch]:
        """Adopt what the held switches show, and return them ready to be written to."""
        if now >= self._latest:
            self._latest = math.inf
            self._state.set_unseen(frozenset(), now)
        self._is_past_grace = now >= self._grace
        if self._is_worth_waiting():
            return []
        self._grace = math.inf
        if not self._held:
            return []
        switches = [s for s, xid in self._held.items() if s.reading == xid]
        spans = list(self._on_protection(self._with_rules))
        self._state.adopt(spans, self._tracer.routes(self._with_rules), now)
        self._held, self._with_rules = {}, []
        if self._latest < math.inf:
            self._state.set_unseen(self._unseen, now)
            self._latest = self._latest if self._unseen else math.inf
        for switch in switches:
            switch.finish_reading()
        return switches

    def _is_worth_waiting(self) -> bool:
        """Switches that fail over by themselves lose nothing by a wait, and keep no record of it.

        Which of them have done so follows only from the ports of all. So they get until ``LATEST``,
        unless the others have no link up to the missing ones, as after a node's failure. The same
        goes if the missing switches may hold the rest of a temporary route.
        """
        missing = self._unseen & self._awaited
        if not missing or self._grace == math.inf:
            return False
        if not self._is_past_grace:
            return True
        if self._needs_all is None:
            is_in_switch = isinstance(self._rules, InSwitchRules)
            self._needs_all = is_in_switch or self._tracer.has_loose_ends(self._with_rules)
        if not self._needs_all or self._latest == math.inf:
            return False
        return not all(
            self._switches[node].has_said_down(port)
            for (node, link), port in self._rules.wiring.port.items()
            if node not in missing and not missing.isdisjoint(link[:2])
        )

    def _on_protection(self, switches: Sequence[Switch]) -> Iterator[SpanState]:
        ends: dict[str, list[End]] = {switch.node: [] for switch in switches}
        for circuit in self._state.circuits.values() if switches else ():
            for end in (end for span in circuit.spans for end in ends_of(span)):
                if end.node in ends and end.protection:
                    ends[end.node].append(end)
        for switch in switches:
            for end in ends[switch.node]:
                if self._rules.shows_protection(end, switch.table):
                    yield end.span
