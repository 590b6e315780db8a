"""Failovers worked out ahead of time: for each link, the bytes to send if it fails next."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from pxt.model import Channel, LinkId
from pxt.model.clients import Client
from pxt.protection.circuits import SpanState
from pxt.protection.fabric import Inlet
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
        self._outdated: list[dict[LinkId, Prepared]] = []
        self.discard_all()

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
            if link in links or not channels.isdisjoint(failover.depends_on):
                del self.by_link[link]
                self._to_prepare[link] = None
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
        spans = self._state.preview(link)
        if spans is None or self._state.links.state[link] == "down":
            return
        failover = Prepared({span: {} for span in spans})
        failover.depends_on = {hop for span in spans for hop in span.spare}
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
