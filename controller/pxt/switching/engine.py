"""The controller without its sockets: puts the parts together, and runs their timers."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

from pxt.model import Network, Options, scheme_of
from pxt.model.options import FailoverMode
from pxt.model.wiring import Wiring
from pxt.protection.circuits import Policy
from pxt.protection.state import Protection
from pxt.switching.cabling import Cabling
from pxt.switching.connections import Connections
from pxt.switching.failover import Failover
from pxt.switching.prepared import PreparedFailovers
from pxt.switching.rules import rules_for
from pxt.switching.status import Report, Statuses
from pxt.switching.switch import Switch
from pxt.switching.writer import ModelledSignalling, Writer

_WATCH_INTERVAL = 1.0


class Engine:
    """Port changes go to ``failover``, and all other news of a switch to ``connections``.

    Nothing blocks. Call ``tick`` when it asks to be called, and after each piece of news.
    """

    def __init__(
        self,
        network: Network,
        options: Options,
        policy: Policy,
        *,
        clock: Callable[[], float],
        report: Report,
        failover: FailoverMode = "controller",
        cross_connect_delay: float = 0.0,
    ) -> None:
        scheme = scheme_of(options)
        self.wiring = Wiring(network)
        self.state = Protection(network, policy, reactive=not scheme.reserves)
        self.rules = rules_for(options, failover)(self.wiring, self.state.fabric)
        self.switches = {node: Switch(node) for node in network.nodes}
        self.cabling = Cabling(self.wiring, self.switches)
        parts = self.state, self.rules, self.switches
        self._signalling = ModelledSignalling(cross_connect_delay, in_turn=not scheme.sends_on_both)
        self.prepared = PreparedFailovers(*parts, enabled=not cross_connect_delay)
        self.statuses = Statuses(*parts, self._signalling.waiting, report)
        self._writer = Writer(*parts, self._signalling, self.prepared, self.statuses, clock)
        self.failover = Failover(self._writer, self.cabling, report)
        self.connections = Connections(self._writer, self.failover, self.cabling, report)
        self._clock = clock
        self._next_watch = 0.0

    @contextlib.contextmanager
    def editing(self) -> Iterator[tuple[Protection, float]]:
        """Lend out the up-to-date state and the time; afterwards, send what has changed."""
        with self.connections.in_step() as now:
            yield self.state, now

    @property
    def quiet(self) -> bool:
        """Whether switches have just been sent a switchover, so that other work should wait."""
        return self._clock() < self._writer.quiet_until

    @property
    def settled(self) -> bool:
        """Whether no timer is running and every write has been answered."""
        if self.failover.due is not None or self._signalling.waiting:
            return False
        connected = (switch for switch in self.switches.values() if switch.connection)
        return self.state.at_rest and all(switch.answered for switch in connected)

    @property
    def idle(self) -> bool:
        """Whether the background work is done: failovers prepared, and changes reported."""
        return self.prepared.idle and self.statuses.idle

    def tick(self) -> float:
        """Run timers and a slice of background work. Returns the seconds until the next call."""
        now = self._clock()
        self.connections.resume(now)
        if self.failover.due is not None:
            return max(0.0, self.failover.due - now)
        if now >= self._writer.quiet_until:
            if now >= self._next_watch:
                self._next_watch = now + _WATCH_INTERVAL
                self.connections.audit(now)
            if not self.prepared.idle:
                self.prepared.work()
            self.statuses.work(now)
        work = max(self._next_watch if self.idle else now, self._writer.quiet_until)
        timers = self.state.next_deadline(), self.connections.takeover.deadline
        return max(0.0, min(work, *timers, *self._signalling.waiting.values()) - now)
