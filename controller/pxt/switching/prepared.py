"""Failovers worked out ahead of time: for each link, the bytes to send if it fails next."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from pxt.model import Channel, LinkId
from pxt.model.clients import Client
from pxt.protection.circuits import SpanState
from pxt.protection.fabric import Inlet
from pxt.protection.preview import preview
from pxt.protection.state import Protection
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch, Write
from pxt.switching.wire import Rules

_SLICE = 32
"""Inlets worked out between two chances for a real failure to interrupt."""


@dataclass
class Prepared:
    """One write per switch, valid until a channel in ``depends_on`` gets other rules."""

    rules: dict[SpanState, dict[Inlet, Rules]]
    writes: list[tuple[Switch, Write]] = field(default_factory=list)
    depends_on: set[Channel] = field(default_factory=set)
    is_partial: bool = False
    """Whether it leaves out circuits that are being added."""
    is_exact: bool = True
    """Whether the state machine will do just the same, for the circuits that it covers."""
    is_urgent: bool = False
    """Whether the state machine may restore more traffic, and so must hear of it at once."""


class PreparedFailovers:
    """Keeps a failover ready for every link whose failure would need no arbitration."""

    def __init__(
        self, state: Protection, rules: EndnodeRules, switches: Mapping[str, Switch], enabled: bool
    ) -> None:
        self._state = state
        self._rules = rules
        self._switches = switches
        self._enabled = enabled
        self.by_link: dict[LinkId, Prepared] = {}
        self._to_prepare: dict[LinkId, None] = {}
        self._job: Iterator[None] | None = None
        self._job_depends_on: set[Channel] = set()
        self._outdated: list[dict[LinkId, Prepared]] = []
        self._established: dict[LinkId, int] | None = None
        """While circuits are being added: how many spans each link had before."""
        self.is_paused = False
        self.discard_all()

    @contextlib.contextmanager
    def batch(self, *, adding: bool) -> Iterator[None]:
        """Many changes are coming, and preparing for all spans after each would take too long.

        If they only add circuits, the failovers of the earlier circuits are kept ready meanwhile.
        """
        if adding:
            state = self._state
            self._established = {link: len(state.spans_on(link)) for link in state.links.state}
            self._job = None
        self.is_paused = not adding
        try:
            yield
        finally:
            self._established, self.is_paused, self._job = None, False, None
            # A partial failover serves until the whole one takes its place.
            self._to_prepare.update({k: None for k, one in self.by_link.items() if one.is_partial})

    @property
    def idle(self) -> bool:
        return not self._to_prepare

    def discard_all(self) -> None:
        self._to_prepare = dict.fromkeys(self._state.links.state if self._enabled else ())
        self._job = None
        if self.by_link:
            # Freeing them takes milliseconds, which a failover must not wait for.
            self._outdated.append(self.by_link)
            self.by_link = {}

    def discard(self, inlets: Iterable[Inlet]) -> None:
        """Drop the failovers that adding or removing a circuit on these inlets may outdate."""
        channels = {way for _, way in inlets if not isinstance(way, Client)}
        links = {link for link, _ in channels}
        for link, failover in list(self.by_link.items()):
            failover.is_partial |= link in links
            is_outdated = link in links and self._established is None
            if is_outdated or not channels.isdisjoint(failover.depends_on):
                del self.by_link[link]
                self._to_prepare[link] = None
        # Starting again after each of many additions, it would never be finished.
        if self._established is None or not channels.isdisjoint(self._job_depends_on):
            self._job = None

    def work(self) -> None:
        """Do a fraction of a millisecond's work."""
        if self._outdated:
            self._outdated[-1].popitem()
            self._outdated = list(filter(None, self._outdated))
            return
        link = next(iter(self._to_prepare))
        self._job = self._job or self._prepare(link)
        if next(self._job, StopIteration):
            self._job = None
            del self._to_prepare[link]

    def _prepare(self, link: LinkId) -> Iterator[None]:
        oldest = self._established[link] if self._established else None
        found = preview(self._state, link, oldest)
        if found is None or self._state.links.state[link] == "down":
            self.by_link.pop(link, None)
            return
        temporary = yield from self._state.temporary.foresee(link, found.stranded)
        spans = [*found.spans, *(temporary or ())]
        failover = Prepared({span: {} for span in spans}, is_partial=oldest is not None)
        failover.is_exact, failover.is_urgent = found.is_exact, found.is_urgent or temporary is None
        self._job_depends_on = failover.depends_on = {hop for span in spans for hop in span.spare}
        selection = self._state.selection.after_switching(spans)
        wanted: dict[str, dict[int, Rules]] = {}
        inlets = ((span, inlet) for span in spans for inlet in self._state.fabric.switched_by(span))
        for count, (span, inlet) in enumerate(inlets):
            if not count % _SLICE:
                yield
            node, way = inlet
            held, slot = self._rules.at(inlet, selection), self._rules.slot(inlet)
            if held != self._switches[node].table.get(slot, {}):
                wanted.setdefault(node, {})[slot] = failover.rules[span][inlet] = held
            if not isinstance(way, Client):
                failover.depends_on.add(way)
        for node, rules in wanted.items():
            switch = self._switches[node]
            if switch.ready and (write := switch.prepare(rules)):
                failover.writes.append((switch, write))
                yield
        # The longest write takes its switch longest, so it goes first.
        failover.writes.sort(key=lambda pair: -len(pair[1].data))
        self.by_link[link] = failover
