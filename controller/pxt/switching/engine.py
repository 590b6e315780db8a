"""The controller without its sockets: switch events in, OpenFlow bytes out.

First install, a new demand, failover, reversion and reconnection are one operation: the state
machine names the inlets that may have changed, and each switch gets the difference between their
rules and what it holds.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, Protocol

from pxt.model import LinkId, Network, Options, PxtError
from pxt.model.wiring import Wiring
from pxt.protection.circuits import Circuit, Policy
from pxt.protection.fabric import Inlet
from pxt.protection.state import Protection
from pxt.switching.burst import HUSH, Burst
from pxt.switching.cabling import Cabling
from pxt.switching.prepared import Armoury
from pxt.switching.rules.channels import FIXED_SLOT, EndnodeRules, OnePlusOneRules
from pxt.switching.rules.inswitch import InSwitchRules
from pxt.switching.status import Inspector, Status
from pxt.switching.switch import Connection, Switch
from pxt.switching.takeover import Takeover
from pxt.switching.wire import Rules

FailoverMode = Literal["controller", "switch"]

_WATCH_INTERVAL = 1.0


class Report(Protocol):
    def __call__(self, kind: str, at: float, **details: Any) -> None: ...


def rules_for(options: Options, failover: FailoverMode) -> type[EndnodeRules]:
    if failover == "controller":
        return OnePlusOneRules if options.scheme == "dedicated" else EndnodeRules
    if (options.scheme, options.scope) != ("pxt", "path"):
        raise PxtError("--failover switch needs a plan with --scheme pxt and --scope path")
    return InSwitchRules


class Engine:
    """Keeps the switches in step with the protection state. No method blocks.

    Call ``tick`` when it asks to be called, and after any other method.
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
        self.wiring = Wiring(network)
        self.state = Protection(network, policy, reactive=options.scheme == "reroute")
        self.rules = rules_for(options, failover)(self.wiring, self.state.fabric)
        self.switches = {node: Switch(node) for node in network.nodes}
        self.cabling = Cabling(self.wiring, self.switches)
        self.armoury = Armoury(self.state, self.rules, self.switches, not cross_connect_delay)
        self._delayed: dict[Inlet, float] = {}
        self.inspector = Inspector(self.state, self.rules, self.switches, self._delayed)
        self._clock, self._report = clock, report
        self._delay = cross_connect_delay
        self._signalled = options.scheme != "dedicated"
        self._network = network
        self._burst: Burst | None = None
        self._hush_until = self._next_watch = 0.0
        self.takeover = Takeover(self.state, self.rules, self.switches)
        self._reported: dict[str, Status] = {}
        self._stale: dict[Circuit, None] = {}
        self._all_stale = False
        self._provisional: dict[Circuit, None] = {}

    @contextlib.contextmanager
    def editing(self) -> Iterator[tuple[Protection, float]]:
        """Lend out the up-to-date state and the time; afterwards, send what has changed."""
        now = self._clock()
        self._catch_up()
        yield self.state, now
        self._settle(now)

    @property
    def hushed(self) -> bool:
        return self._clock() < self._hush_until

    @property
    def settled(self) -> bool:
        """Whether no timer is running and every write has been answered."""
        if self._burst or self._delayed:
            return False
        connected = (switch for switch in self.switches.values() if switch.connection)
        return self.state.at_rest and all(switch.answered for switch in connected)

    @property
    def armed(self) -> bool:
        """Whether the background work is done: failovers prepared, and changes reported."""
        return self.armoury.idle and not self._stale and not self._all_stale

    def connect(self, switch: Switch, connection: Connection | None) -> None:
        """Take a switch's new connection, or None for the loss of it."""
        with self.editing() as (_, now):
            old = switch.connection
            switch.attach(connection, now)
            self._switch_changed(switch, now)
        self._report("switch", now, node=switch.node, connected=connection is not None)
        if old:
            old.close()

    def port_changed(self, switch: Switch, port: int, up: bool | None) -> None:
        now = self._clock()
        link = self.wiring.links[switch.node].get(port)
        switch.note_port(port, up)
        if link and not up:
            self._hush_until = now + HUSH
            if self._fail_over(link, now):
                return
        # Nothing is sent until the next tick, so the links of a failed node make one write.
        self._catch_up()
        if link:
            self._update_links([link, *self.cabling.unplug(switch.node, port)], now)
        elif port == self.wiring.client[switch.node]:
            self._review_all()
        if link and up:
            self.cabling.announce(switch, [port])

    def barrier(self, switch: Switch, xid: int) -> None:
        now = self._clock()
        if xid == switch.reading:
            self.takeover.note_read(switch, now)
        elif write := switch.confirm(xid):
            took = round((now - write.sent) * 1000, 3)
            self._report("write", write.sent, node=switch.node, rules=len(write.slots), ms=took)
            if switch.rejected and not switch.rejected.keys().isdisjoint(write.result):
                self._catch_up()
                self._switch_changed(switch, now)
        self._stale.update(self._provisional)
        self._provisional.clear()
        self._resume(now)

    def error(self, switch: Switch, xid: int, cause: str) -> None:
        if switch.reject(xid, cause):
            with self.editing() as (_, now):
                self._switch_changed(switch, now)
            self._report("rejected", now, node=switch.node, cause=cause)

    def flow_count(self, switch: Switch, xid: int, flows: int) -> None:
        if switch.is_audit(xid):
            self.cabling.note_audit(switch.node)
        if switch.fails_audit(xid, flows):
            with self.editing() as (_, now):
                switch.read(now)
                self._switch_changed(switch, now)

    def frame(self, switch: Switch, port: int, frame: bytes) -> None:
        if links := self.cabling.hear(switch.node, port, frame):
            with self.editing() as (_, now):
                self._update_links(links, now)

    def tick(self) -> float:
        """Run timers and a slice of background work. Returns the seconds until the next call."""
        now = self._clock()
        self._resume(now)
        if now >= self._hush_until and not self._burst:
            if now >= self._next_watch:
                self._watch(now)
            if not self.armoury.idle:
                self.armoury.work()
            self._report_statuses(now)
        wake = self._next_watch if self.armed else now
        if self._burst:
            return max(0.0, self._burst.due - now)
        timers = self.state.next_deadline(), self.takeover.deadline, *self._delayed.values()
        return max(0.0, min(max(wake, self._hush_until), *timers) - now)

    def _resume(self, now: float) -> None:
        if not self._burst or now >= self._burst.due:
            self._catch_up()
            self._settle(now)

    def _fail_over(self, link: LinkId, now: float) -> bool:
        """Try the fast path. Returns whether it has dealt with the link."""
        if not self._burst:
            if link not in self.armoury.armed:
                return False
            for switch, write in self.armoury.armed[link].writes:
                switch.send(write, self._clock())
            self._burst = Burst(self._network, self.armoury.armed, link, now)
            self.armoury.disarm_all()
        elif link in self._burst.links:
            return True
        elif (rules := self._burst.extend(link, now)) is not None:
            self._send(rules, rules.__getitem__)
        else:
            return False
        self._report("link", now, link=list(link), state="down")
        return True

    def _catch_up(self) -> None:
        if burst := self._burst:
            self._burst = None
            for link, then in burst.links.items():
                self.state.set_link(link, "down", then)
            self._flush(then, burst)

    def _settle(self, now: float) -> None:
        read = self.takeover.release(now)
        for switch in read:
            self._switch_changed(switch, now)
        for switch in read:
            self._refill(switch, now)
        self._flush(now)
        for switch in self.switches.values():
            if (switch.retrying or not switch.filled) and switch.answered:
                switch.finish_filling()
                self._switch_changed(switch, now)
                self.cabling.announce(switch, self.wiring.links[switch.node])
                self._flush(now)
        while True:
            unconfirmed = {node for node, switch in self.switches.items() if not switch.answered}
            self.state.advance(now, unconfirmed)
            if not self._flush(now):
                return

    def _flush(self, now: float, burst: Burst | None = None) -> bool:
        """Send what the state machine has changed. Returns whether it had moved anything."""
        changes = self.state.take_changes()
        self._stale.update(dict.fromkeys(changes.circuits))
        inlets = changes.inlets + (burst.unverified if burst else [])
        for span in changes.activated:
            if not burst or span not in burst.exact:
                inlets += self._pace(self.state.fabric.switched_by(span), now)
        for inlet in [inlet for inlet, due in self._delayed.items() if due <= now]:
            del self._delayed[inlet]
            inlets.append(inlet)
        if changes.moved:
            self._hush_until = max(self._hush_until, now + HUSH)
            self._review_all()
        elif inlets:
            self.armoury.disarm(inlets)
        selection = self.state.selection
        due_now = (inlet for inlet in inlets if inlet not in self._delayed)
        self._send(due_now, lambda inlet: self.rules.at(inlet, selection))
        return changes.moved

    def _send(self, inlets: Iterable[Inlet], rules_at: Callable[[Inlet], Rules]) -> None:
        """One write for each switch, sent as soon as it is worked out."""
        by_node: dict[str, dict[Inlet, None]] = {}
        for inlet in inlets:
            by_node.setdefault(inlet[0], {})[inlet] = None
        for node, touched in by_node.items():
            if self.switches[node].ready:
                self._write(self.switches[node], self.rules.slotted(touched, rules_at))

    def _write(self, switch: Switch, wanted: dict[int, Rules]) -> None:
        if write := switch.prepare(wanted):
            switch.send(write, self._clock())

    def _pace(self, inlets: list[Inlet], now: float) -> list[Inlet]:
        """Model hop-by-hop signalling: each node that must switch does so after the one before."""
        if not self._delay:
            return inlets
        turn = {node: i for i, node in enumerate(dict.fromkeys(node for node, _ in inlets))}
        for inlet in inlets:
            self._delayed[inlet] = now + self._delay * (1 + turn[inlet[0]] * self._signalled)
        return []

    def _update_links(self, links: Iterable[LinkId], now: float) -> None:
        for link in links:
            before = self.state.links.state[link]
            if (after := self.cabling.state(link, before)) != before:
                self.armoury.disarm_all()
                self.state.set_link(link, after, now)
                self._report("link", now, link=list(link), state=after)

    def _switch_changed(self, switch: Switch, now: float) -> None:
        # Links first, so that a switch that is back is not taken to confirm an old fault.
        self._update_links(self.wiring.links[switch.node].values(), now)
        rejected = set(self.rules.inlets(switch.node, switch.rejected))
        self.state.set_switch(switch.node, switch.filled, rejected, now)
        self._review_all()

    def _review_all(self) -> None:
        self._all_stale = True
        self.armoury.disarm_all()

    def _refill(self, switch: Switch, now: float) -> None:
        """Send a switch that has just been read what it lacks, and remove what it has too much."""
        selection = self.state.selection
        wanted = self.rules.by_slot(self.state.fabric.inlets_at(switch.node, selection), selection)
        wanted[FIXED_SLOT] = self.rules.fixed(switch.node)
        self._write(switch, {**wanted, **{slot: {} for slot in switch.table if slot not in wanted}})
        if switch.filled and any(write.result.keys() - switch.rejected for write in switch.writes):
            switch.filled = False  # a retry has found more amiss than the rejected rules
            self._switch_changed(switch, now)

    def _watch(self, now: float) -> None:
        self._next_watch = now + _WATCH_INTERVAL
        for switch in self.switches.values():
            if switch.is_silent(now):
                self.connect(switch, None)
            elif switch.audit(now):
                self.cabling.announce(switch, self.wiring.links[switch.node])

    def _report_statuses(self, now: float, most: int = 8) -> None:
        if self._all_stale:
            self._stale.update(dict.fromkeys(self.state.circuits.values()))
            self._all_stale = False
        while self._stale and most:
            most -= 1
            circuit, _ = self._stale.popitem()
            name = circuit.demand.id
            if name not in self.state.circuits:
                self._reported.pop(name, None)
                self._provisional.pop(circuit, None)
            elif circuit.live:
                status = self.inspector.status(circuit)
                if not status.protected:
                    self._provisional[circuit] = None
                if status.state != "unconfirmed" and status != self._reported.get(name):
                    self._reported[name] = status
                    self._report("demand", now, id=name, **status._asdict())
