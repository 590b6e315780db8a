"""Runs the checks that send frames, and makes what they find an input to the state of the links."""

from __future__ import annotations

from collections.abc import Iterator

from pxt.model import LinkId
from pxt.protection.settings import EngineSettings
from pxt.switching.checking import bursts, capacity, links, paths, streams
from pxt.switching.checking.cabling import Cabling
from pxt.switching.checking.loss import LossChecks
from pxt.switching.checking.tables import TableAudits
from pxt.switching.connections import Connections
from pxt.switching.counters import Counters
from pxt.switching.failover import Failover
from pxt.switching.status import Report, link_details
from pxt.switching.writer import Writer


class Checks:
    def __init__(
        self,
        writer: Writer,
        connections: Connections,
        failover: Failover,
        cabling: Cabling,
        audits: TableAudits,
        counters: Counters,
        settings: EngineSettings,
        report: Report,
    ) -> None:
        state, rules, switches = writer.state, writer.rules, writer.switches
        self._state, self._statuses, self._report = state, writer.statuses, report
        self._connections, self._failover, self._cabling = connections, failover, cabling
        self.capacities = capacities = capacity.Capacities(state.links, rules.wiring, switches)
        threshold, can_echo = settings.degrade_threshold / 100, connections.takeover.can_echo
        self.loss = LossChecks(state, rules.wiring, switches, capacities, threshold, can_echo)
        shared = capacities, self.loss, settings.mtu
        self._links = links.LinkChecks(state, rules.wiring, switches, self._statuses, *shared)
        self._paths = paths.PathChecks(
            state, rules, switches, self._statuses, audits, counters, *shared
        )
        self.streams = streams.Streams(rules, switches, counters)
        self._reported: set[tuple[LinkId, str]] = set()

    def hear(self, link: LinkId, node: str, frame: bytes, body: bytes, now: float) -> None:
        """Take a check frame that has come in by a link. ``body`` follows its Ethernet type."""
        if body.startswith(bursts.MAGIC):
            self.loss.hear(link, node, body, now)
        elif body.startswith(streams.MAGIC):
            self.streams.hear(node, body, now)
        elif body.startswith(paths.MAGIC):
            self._paths.hear(node, frame, body)
        elif body.startswith(links.MAGIC):
            self._links.hear(link, node, body)
        elif body.startswith(capacity.MAGIC):
            self.capacities.hear(link, node, body, now)

    def work(self, now: float, *, is_provisioning: bool) -> None:
        self.capacities.work(now)
        self.loss.work(now)
        if self._state.policy.restore:
            self._act()
        self._report_changes(now)
        self._links.work(now)
        if not is_provisioning:
            self._paths.work(now)

    def problems(self, now: float) -> Iterator[str]:
        drained = self._state.links.drained
        losses = self._statuses.lossy_links.items()
        yield from (loss.reason for link, loss in losses if link not in drained)
        yield from dict.fromkeys(self.loss.problems(now))

    def _act(self) -> None:
        """A link that passes only short frames is degraded too."""
        known, silent = self._state.links, frozenset(self.loss.silent)
        losses = self._statuses.lossy_links.items()
        too_small = (link for link, loss in losses if loss.is_by_size and loss.of_hosts)
        degraded = self.loss.degraded.union(too_small)
        unchecked = {link for link in known.unchecked if not self.loss.is_proved(link)}
        if (silent, degraded, unchecked) != (self._cabling.silent, known.degraded, known.unchecked):
            with self._connections.in_step() as now:
                changed, self._cabling.silent = silent ^ self._cabling.silent, silent
                self._failover.update_links(sorted(changed & {*known.state}), now)
                self._state.set_findings(degraded & {*known.state}, unchecked, now)

    def _report_changes(self, now: float) -> None:
        found = {(link, "degraded") for link in self._state.links.degraded}
        found.update((link, "congested") for link in self.loss.congested)
        for link, condition in sorted(found ^ self._reported):
            is_over = (link, condition) not in found
            self._report("condition", now, **link_details(link), condition=condition, over=is_over)
        self._reported = found
