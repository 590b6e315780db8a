"""The controller without its sockets: puts the parts together, and hands each its messages."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator

from pxt.model import Network, Options, scheme_of
from pxt.model.clients import HostTable
from pxt.model.wiring import Wiring, common_part
from pxt.protection.circuits import Circuit, Command
from pxt.protection.links import Drains
from pxt.protection.settings import EngineSettings
from pxt.protection.signalling import Signalling
from pxt.protection.state import Protection
from pxt.switching import counters, wire
from pxt.switching.checking import cabling, load
from pxt.switching.checking.tables import TableAudits
from pxt.switching.checks import Checks
from pxt.switching.connections import Connections
from pxt.switching.failover import Failover
from pxt.switching.learning.arrivals import Arrivals
from pxt.switching.learning.discovery import Discovery
from pxt.switching.learning.hosts import HostLearning
from pxt.switching.learning.memory import Interfaces, Learnt
from pxt.switching.prepared import PreparedFailovers
from pxt.switching.rules import rules_for
from pxt.switching.rules.layout import CHECK_TYPE
from pxt.switching.signalling import ModelledSignalling
from pxt.switching.status import Report, Statuses
from pxt.switching.switch import PORTS_XID, Connection, Switch
from pxt.switching.wire import Multipart, Type, replies
from pxt.switching.writer import Writer

ErrorNames = Callable[[int, int], str]
"""Gives the name of an OpenFlow error's type and code."""

_WATCH_INTERVAL = 0.1
"""Seconds between rounds of checking and discovery."""
_HOLD_INTERVAL = 0.002
"""Seconds between looks at new hosts' frames that wait for their rules."""
_CHECK_TYPE, _TAG_TYPE = CHECK_TYPE.to_bytes(2, "big"), wire.ETH_TYPE_VLAN.to_bytes(2, "big")


class Engine:
    """Give it each connection with ``open``, and all their messages with ``receive``.

    Nothing blocks. Call ``tick`` when it asks to be called, and after each piece of news. Others
    may read its parts, but change them only through its methods.
    """

    def __init__(
        self,
        network: Network,
        options: Options,
        settings: EngineSettings,
        learnt: Learnt,
        *,
        clock: Callable[[], float],
        report: Report,
        error_name: ErrorNames,
        writes: bool = True,
    ) -> None:
        """Without ``writes`` it is a standby's, which only compares the switches' rules."""
        self.options, self.writes, self.error_name = options, writes, error_name
        scheme, discover = scheme_of(options), network.discover
        self.network, self.wiring = network, Wiring(network)
        wiring, self._clock = self.wiring, clock
        policy = settings.policy(discover)
        state = Protection(network, policy, reactive=not scheme.reserves, options=options)
        self.state = state
        self.rules = rules_for(options, settings.failover)(wiring, state.fabric, learnt.secret)
        self.switches = switches = {node: Switch(node) for node in network.nodes}
        ports = wiring.host_ports  # hosts are stored a little later than their ports
        self.hosts = HostTable(h for h in learnt.hosts if h.port in ports.get(h.node, ()))
        parts = state, self.rules, switches

        model = None
        if settings.cross_connect_delay or settings.signalling:
            delay, at_once = settings.cross_connect_delay / 1000, settings.cross_connects_at_once
            travel = state.travel if settings.signalling else {}
            model = Signalling(delay, settings.handshake, at_once, travel)
        self._signalling = ModelledSignalling(state, model, scheme.sends_on_both)
        self.prepared = PreparedFailovers(*parts, enabled=writes and not model)
        self.statuses = Statuses(*parts, self._signalling.waiting, report)
        helpers = self._signalling, self.prepared, self.statuses
        self._writer = writer = Writer(*parts, *helpers, clock, self.hosts, discover, writes)
        self._cabling = cables = cabling.Cabling(wiring, switches)
        self._audits = audits = TableAudits(wiring, switches)
        self.failover = Failover(writer, cables, report)
        self._connections = Connections(writer, self.failover, cables, audits, report)

        self.counters = counters.Counters(self.rules, switches)
        inputs = self._connections, self.failover, cables
        self.checks = Checks(writer, *inputs, audits, self.counters, settings, report)
        self._learning = HostLearning(writer, cables, audits, report, learnt.last_host)
        self._arrivals = Arrivals(wiring, switches, self._connections.connect, discover)
        self.discovery = None
        if discover:
            seen = cables, self._arrivals, self.hosts, learnt.interfaces
            self.discovery = Discovery(wiring, switches, *seen)
        self._connections.on_filled = self._note_filled
        self._provisioners = 0
        self._next_watch = 0.0

    def open(self, dpid: int, connection: Connection) -> None:
        self._arrivals.open(dpid, connection, self._clock())

    def close(self, connection: Connection) -> None:
        self._arrivals.close(connection, self._clock())

    def expect_only(self, dpids: Iterable[int]) -> None:
        """When taking over, wait for no other switches than these."""
        self._connections.takeover.wait_only_for(map(self.wiring.node.get, dpids))

    def receive(self, connection: Connection, message: bytes) -> bool:
        """Take a message. Returns whether it is ours alone, and of no use to other applications."""
        _, kind, _, xid = wire.HEADER.unpack_from(message)
        now = self._clock()
        if not (switch := self._arrivals.switch_of(connection)):
            if ours := self._arrivals.receive(connection, kind, xid, message):
                self._arrivals.admit(now)
            return ours or (kind == Type.PACKET_IN and replies.packet_in(message)[0])
        switch.heard = now
        if kind == Type.PORT_STATUS:
            self._port(switch, *replies.port_status(message))
        elif kind == Type.BARRIER_REPLY:
            return self._connections.barrier(switch, xid)
        elif kind == Type.ERROR:
            error = replies.error(message)
            lacks_rule = error in replies.NO_SUCH_RULE
            self._connections.error(switch, xid, self.error_name(*error), lacks_rule=lacks_rule)
        elif kind == Type.MULTIPART_REPLY:
            if xid == load.XID and replies.kind_of(message) == Multipart.PORT_STATS:
                self.checks.loss.load.hear(switch.node, message, now)
                return True
            if xid == counters.XID:
                self.counters.hear(switch.node, message)
                return True
            is_asked = xid == PORTS_XID or self._audits.answers(switch, xid)
            if replies.kind_of(message) == Multipart.PORT_DESC and is_asked:
                for port in filter(switch.is_news, replies.ports(message)):
                    self._port(switch, port, deleted=False)
                return True
            return xid == PORTS_XID or self._connections.reply(switch, xid, message)
        elif kind == Type.PACKET_IN:
            return self._frame(switch, *replies.packet_in(message), now)
        return False

    def _note_filled(self, switch: Switch) -> None:
        if self.writes:
            self.counters.note_filled(switch, self._clock())
        if self.discovery:
            self.discovery.note_switch(switch)

    def _port(self, switch: Switch, port: replies.Port, deleted: bool) -> None:
        was_up, up = switch.is_up(port.number), switch.note_port(port, deleted=deleted)
        self.failover.port_changed(switch, port.number, up)
        if not up:
            self._learning.forget_port(switch.node, port.number)
        if self.discovery and switch.ports is not None and not (up and was_up):
            self.discovery.note_port(switch, port.number)

    def _frame(
        self, switch: Switch, by_our_rule: bool, port: int, frame: bytes, now: float
    ) -> bool:
        node, here = switch.node, (switch.node, port)
        if frame.startswith(cabling.HEADER, len(cabling.NEIGHBOUR)):
            if there := self._cabling.sender_of(frame, now):
                if changed := self._cabling.hear(here, there):
                    with self._connections.in_step():
                        self.failover.update_links(changed, now)
                if self.discovery:
                    self.discovery.hear(here, there, now)
                self._learning.hear_loop(here, there, now)
            return True
        untagged = frame[16:] if frame[12:14] == _TAG_TYPE else frame[12:]
        if untagged[:2] == _CHECK_TYPE:
            if not (link := self.wiring.links[node].get(port)):
                return by_our_rule  # a client's, or one of ours that found no rule to leave by
            self.checks.hear(link, node, frame, untagged[2:], now)
            return True
        is_for_hosts = port in self.wiring.host_ports[node] and switch.is_up(port)
        is_in_doubt = self.discovery and here in self.discovery.probing
        if by_our_rule and is_for_hosts and not is_in_doubt:
            self._learning.hear(switch, port, frame, now)
        return by_our_rule

    def rewire(self, network: Network) -> None:
        """Go over to other nodes, links or ports. No circuit may be on one that goes."""
        wiring, switches, state = self.wiring, self.switches, self.state

        def uses(node: str) -> object:
            return wiring.links[node], wiring.host_ports[node], wiring.client.get(node)

        with self._connections.in_step() as now:
            before = {node: uses(node) for node in switches}
            # Unplanned routes leave what goes while its ports are known, and take nothing new yet.
            state.set_network(common_part(self.network, network), now)
            self._writer.send_changes(now)
            leaving = [(wiring.dpid[n], switches.pop(n)) for n in before if n not in network.nodes]
            self.network = network
            wiring.update(network)
            switches.update({node: Switch(node) for node in network.nodes if node not in switches})
            state.set_network(network, now)
            for part in self._cabling, self._learning, self.checks.capacities, self.discovery:
                if part:
                    part.rewired()
            for node, switch in switches.items():
                if before.get(node) != uses(node):
                    if switch.ready:
                        self._writer.send_all(switch)
                    self._connections.switch_changed(switch, now)
            self.failover.update_links(state.links.state, now)
            self._writer.outdate_all()
            for dpid, switch in leaving:
                self._writer.clear(switch)
                connection = switch.connection
                switch.attach(None, now)
                self._audits.restart(switch)
                self._connections.takeover.forget(switch)
                if connection:
                    self._arrivals.open(dpid, connection, now)
        self._arrivals.admit(now)

    def add(self, circuits: Iterable[Circuit]) -> None:
        with self._connections.in_step() as now:
            for circuit in circuits:
                self.state.add(circuit, now)

    def arm(self, circuits: Iterable[Circuit]) -> None:
        with self._connections.in_step() as now:
            for circuit in circuits:
                self.state.arm(circuit, now)
                self.prepared.discard(self.state.fabric.inlets_of(circuit))

    def hand_over(self, circuits: Iterable[Circuit]) -> None:
        """Give each demand's frames to these circuits, which were added without them."""
        with self._connections.in_step() as now:
            for circuit in circuits:
                self.state.hand_over(circuit, now)

    def remove(self, circuits: Iterable[Circuit]) -> None:
        with self._connections.in_step() as now:
            for circuit in circuits:
                if circuit.live:
                    self.counters.forget(circuit)
                self.state.remove(circuit, now)

    def command(self, circuits: Iterable[Circuit], command: Command | None) -> None:
        with self._connections.in_step() as now:
            for circuit in circuits:
                self.state.command(circuit.demand.id, command, now)

    def set_drains(self, drains: Drains) -> None:
        with self._connections.in_step() as now:
            self.failover.repairs += bool(self.state.links.drained)  # demands may use those again
            self.state.set_drains(drains, now)

    def catch_up(self) -> None:
        """Bring the state up to date with a failover that was sent ahead of it."""
        with self._connections.in_step():
            pass

    def batch(self, *, adding: bool) -> contextlib.AbstractContextManager[None]:
        """For many calls in a row of ``add``, or of the other methods that change circuits."""
        return self.prepared.batch(adding=adding)

    @property
    def interfaces(self) -> Interfaces:
        return self.discovery.interfaces if self.discovery else Interfaces()

    @property
    def last_host(self) -> int:
        return self._learning.last_number

    def set_interfaces(self, interfaces: Interfaces) -> None:
        if self.discovery:
            self.discovery.interfaces = interfaces

    def look_again(self) -> None:
        """Have what discovery has seen compared with the network in service once more."""
        if self.discovery:
            self.discovery.findings += 1

    def note_followed(self, findings: int) -> None:
        """Say that the network in service reflects so many of discovery's findings."""
        if self.discovery:
            self.discovery.followed = findings

    @contextlib.contextmanager
    def provisioning(self) -> Iterator[None]:
        """Meanwhile the demands may not all be there, so hosts' first frames wait."""
        self._provisioners += 1
        try:
            yield
        finally:
            self._provisioners -= 1

    def problems(self) -> list[str]:
        now, drained = self._clock(), self.state.links.drained
        found = [*self._arrivals.problems(now), *self._cabling.problems(drained)]
        found += [*self.checks.problems(now), *self._audits.problems(now)]
        found += [
            *self._learning.problems(),
            *(self.discovery.problems() if self.discovery else ()),
        ]
        for node, switch in self.switches.items():
            if switch.rejected:
                causes = ", ".join(sorted(set(switch.rejected.values())))
                found.append(f"{node} has rejected rules: {causes}")
        return found

    @property
    def is_failing_over(self) -> bool:
        return self._clock() < self.failover.ends

    @property
    def quiet(self) -> bool:
        """Whether switches have just been sent a switchover, so that other work should wait."""
        return self._clock() < self._writer.quiet_until

    @property
    def is_signalling(self) -> bool:
        """Whether some node's rules wait for a modelled delay."""
        return bool(self._signalling.waiting)

    @property
    def settled(self) -> bool:
        """Whether no timer is running and every write has been answered."""
        if self.failover.due is not None or self.is_signalling:
            return False
        if self._is_changing or not self._learning.idle:
            return False
        links = self.state.links
        if self.writes and any(links.state[link] == "up" for link in links.unchecked):
            return False
        connected = (switch for switch in self.switches.values() if switch.connection)
        return self.state.at_rest and all(switch.answered for switch in connected)

    @property
    def is_reading(self) -> bool:
        """Whether a switch is connected, and has yet to say what it holds."""
        if not all(arrival.described for arrival in self._arrivals.waiting.values()):
            return True
        return any(switch.connection and not switch.ready for switch in self.switches.values())

    @property
    def _is_changing(self) -> bool:
        seen = self.discovery if self.writes else None
        return bool(self._provisioners or (seen and (seen.has_news or seen.is_probing)))

    @property
    def idle(self) -> bool:
        """Whether the background work is done: failovers prepared, and changes reported."""
        return self.prepared.idle and self.statuses.idle

    @property
    def _is_preparing(self) -> bool:
        return not (self.prepared.idle or self.prepared.is_paused)

    def tick(self) -> float:
        """Run timers and a slice of background work. Returns the seconds until the next call."""
        now = self._clock()
        self._connections.resume(now)
        if self.failover.due is not None:
            return max(0.0, self.failover.due - now)
        if now >= self._writer.quiet_until:
            if now >= self._next_watch:
                self._next_watch = now + _WATCH_INTERVAL
                self._watch(now)
            if self._is_preparing:
                self.prepared.work()
            self.statuses.work(now)
            self._learning.work(now, demands_are_ready=not self._is_changing)
        work = (
            self._next_watch if self._learning.idle else min(self._next_watch, now + _HOLD_INTERVAL)
        )
        if self._is_preparing or not self.statuses.idle or self._learning.is_writing:
            work = now
        timers = self.state.next_deadline(), self._connections.takeover.deadline
        work = max(work, self._writer.quiet_until)
        # By the clock again, or the work above would make a modelled cross-connect late.
        return max(0.0, min(work, *timers, *self._signalling.waiting.values()) - self._clock())

    def _watch(self, now: float) -> None:
        self._arrivals.admit(now)
        if not self.writes:
            return
        self._connections.audit(now)
        self.checks.work(now, is_provisioning=bool(self._provisioners))
        if self.discovery:
            self.discovery.work(now)
