"""From the protection state to the wire.

First install, a new demand, failover, reversion and reconnection are one operation: the state
machine names the inlets that may have changed, and each switch gets the difference between their
rules and what it holds.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass

from pxt.model.clients import HostTable
from pxt.protection.circuits import SpanState
from pxt.protection.fabric import Inlet
from pxt.protection.state import Protection
from pxt.switching.prepared import PreparedFailovers
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.rules.fixed import fixed_rules
from pxt.switching.rules.hosts import local_rules, remote_rules
from pxt.switching.rules.layout import FIXED_SLOT, HOST_SLOT
from pxt.switching.signalling import ModelledSignalling
from pxt.switching.status import Statuses
from pxt.switching.switch import Switch
from pxt.switching.wire import Rules

QUIET_TIME = 0.1
"""Seconds after a switchover in which the controller leaves the processor to the switches."""


@dataclass
class Writer:
    """Sends differences, and tells the prepared failovers and the statuses what that outdates."""

    state: Protection
    rules: EndnodeRules
    switches: Mapping[str, Switch]
    signalling: ModelledSignalling
    prepared: PreparedFailovers
    statuses: Statuses
    clock: Callable[[], float]
    hosts: HostTable
    discover: bool
    writes: bool = True
    quiet_until: float = 0.0

    def send_changes(
        self, now: float, sent: Container[SpanState] = (), also: Iterable[Inlet] = ()
    ) -> bool:
        """Send what the state machine has changed. Returns whether it had moved anything.

        The switches of spans that are ``sent`` have their rules already.
        """
        changes = self.state.take_changes()
        self.statuses.recheck(changes.circuits)
        inlets = [*changes.inlets, *also]
        if activated := [span for span in changes.activated if span not in sent]:
            inlets += self.signalling.hold(activated, min(now, changes.failed_at))
        if changes.moved or inlets:
            self.signalling.discard_encoded()
        inlets += self.signalling.release(now, self.clock)
        if changes.moved:
            self.quiet_until = max(self.quiet_until, now + QUIET_TIME)
            self.outdate_all()
        elif inlets:
            self.prepared.discard(inlets)
        selection = self.state.selection
        due = (inlet for inlet in inlets if inlet not in self.signalling.waiting)
        # A host's rules name its node's demands, so they change in the same write.
        numbers: dict[str, set[int]] = {}
        for ends in (circuit.demand.ends for circuit in changes.circuits if circuit.client.hosts):
            for node in ends:
                numbers.setdefault(node, set()).update(*map(self.hosts.at, ends))
        self.send(due, lambda inlet: self.rules.at(inlet, selection), numbers)
        if activated and self.writes:
            self.signalling.encode(self.rules, self.switches)
        return changes.moved

    def send(
        self,
        inlets: Iterable[Inlet],
        rules_at: Callable[[Inlet], Rules],
        hosts: Mapping[str, Iterable[int]] = {},
    ) -> None:
        """One write for each switch, sent as soon as it is worked out."""
        by_node: dict[str, dict[Inlet, None]] = {}
        for inlet in inlets:
            by_node.setdefault(inlet[0], {})[inlet] = None
        for node, touched in by_node.items():
            if self.switches[node].ready:
                wanted = self.rules.slotted(touched, rules_at)
                wanted.update(self._host_rules(node, hosts.get(node, ())))
                self._write(self.switches[node], wanted)

    def send_hosts(self, switch: Switch, numbers: Iterable[int]) -> None:
        """Bring the rules for some hosts, which may be gone, up to date."""
        if switch.ready:
            self._write(switch, self._host_rules(switch.node, numbers))

    def send_all(self, switch: Switch) -> None:
        """Send a switch all that it lacks, and remove what it has too much."""
        node, rules, selection = switch.node, self.rules, self.state.selection
        kind = {"discover": self.discover, "open_vswitch": switch.is_open_vswitch}
        echo = self.state.policy.restore
        wanted = {FIXED_SLOT: fixed_rules(rules.wiring, node, rules.secret, echo=echo, **kind)}
        wanted.update(rules.by_slot(self.state.fabric.inlets_at(node, selection), selection))
        wanted.update(self._host_rules(node, self.hosts.by_number))
        self._write(switch, {**wanted, **{slot: {} for slot in switch.table if slot not in wanted}})

    def clear(self, switch: Switch) -> None:
        if switch.ready:
            self._write(switch, {slot: {} for slot in switch.table})

    def _host_rules(self, node: str, numbers: Iterable[int]) -> dict[int, Rules]:
        wanted: dict[int, Rules] = {}
        demands, ports = self.state.fabric.host_demands[node], self.rules.wiring.host_ports[node]
        for number in numbers:
            host, rules = self.hosts.by_number.get(number), {}
            if host and host.node == node:
                rules = local_rules(host, ports, sorted(demands.values()))
            elif host and ports:
                rules = remote_rules(host, demands.get(host.node))
            wanted[HOST_SLOT + number] = rules
        return wanted

    def outdate_all(self) -> None:
        self.statuses.recheck_all()
        self.prepared.discard_all()

    def _write(self, switch: Switch, wanted: dict[int, Rules]) -> None:
        if not self.writes:
            switch.compare(wanted)
        elif write := switch.prepare(wanted):
            switch.send(write, self.clock())
