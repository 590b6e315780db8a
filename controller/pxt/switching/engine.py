"""The controller without its sockets: puts the parts together, and hands each its messages."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from pxt.model import Network, Options, scheme_of
from pxt.model.clients import Host, HostTable
from pxt.model.options import FailoverMode
from pxt.model.wiring import Wiring, common_part
from pxt.protection.circuits import Policy
from pxt.protection.signalling import Handshake, Signalling
from pxt.protection.state import Protection
from pxt.switching import wire
from pxt.switching.checking import cabling, links, paths
from pxt.switching.checking.tables import TableAudits
from pxt.switching.connections import Connections
from pxt.switching.failover import Failover
from pxt.switching.learning.arrivals import Arrivals
from pxt.switching.learning.discovery import Discovery
from pxt.switching.learning.hosts import HostLearning
from pxt.switching.prepared import PreparedFailovers
from pxt.switching.rules import rules_for
from pxt.switching.rules.layout import CHECK_TYPE
from pxt.switching.signalling import ModelledSignalling
from pxt.switching.status import Report, Statuses
from pxt.switching.switch import Connection, Switch
from pxt.switching.wire import Multipart, Type, replies
from pxt.switching.writer import Writer

_WATCH_INTERVAL, _HOLD_INTERVAL = 0.1, 0.002
_CHECK_TYPE, _TAG_TYPE = CHECK_TYPE.to_bytes(2, "big"), wire.ETH_TYPE_VLAN.to_bytes(2, "big")


@dataclass
class Learnt:
    """What the engine must be given again after a restart, besides the network and its demands.

    ``secret`` is the destination address of check frames. Clients must not know it.
    """

    secret: bytes
    hosts: list[Host] = field(default_factory=list)
    last_host: int = 0
    hardware: dict[int, dict[int, str]] = field(default_factory=dict)
    ignored: set[str] = field(default_factory=set)


class Engine:
    """Give new connections to ``arrivals``, and all their messages to ``receive``.

    Nothing blocks. Call ``tick`` when it asks to be called, and after each piece of news.
    """

    def __init__(
        self,
        network: Network,
        options: Options,
        policy: Policy,
        learnt: Learnt,
        *,
        clock: Callable[[], float],
        report: Report,
        failover: FailoverMode = "controller",
        cross_connect_delay: float = 0.0,
        signalling: bool = False,
        handshake: Handshake = "in-turn",
        cross_connects_at_once: int | None = None,
        mtu: int = 1500,
        writes: bool = True,
    ) -> None:
        """Without ``writes`` it is a standby's, which only compares the switches' rules."""
        self.writes = writes
        scheme, discover = scheme_of(options), network.discover
        self.network, self.wiring = network, Wiring(network)
        wiring, self._clock, self._report = self.wiring, clock, report
        self.state = Protection(network, policy, reactive=not scheme.reserves, options=options)
        self.rules = rules_for(options, failover)(wiring, self.state.fabric, learnt.secret)
        self.switches = switches = {node: Switch(node) for node in network.nodes}
        self.hosts = HostTable(learnt.hosts)
        parts = self.state, self.rules, switches

        model = None
        if cross_connect_delay or signalling:
            travel = self.state.travel if signalling else {}
            model = Signalling(cross_connect_delay, handshake, cross_connects_at_once, travel)
        self._signalling = ModelledSignalling(self.state, model, scheme.sends_on_both)
        self.prepared = PreparedFailovers(*parts, enabled=writes and not model)
        self.statuses = Statuses(*parts, self._signalling.waiting, report)
        helpers = self._signalling, self.prepared, self.statuses
        self._writer = writer = Writer(*parts, *helpers, clock, self.hosts, discover, writes)
        self.cabling, self.audits = cabling.Cabling(wiring, switches), TableAudits(wiring, switches)
        self.failover = Failover(writer, self.cabling, report)
        self.connections = Connections(writer, self.failover, self.cabling, self.audits, report)

        self._link_checks = links.LinkChecks(self.state, wiring, switches, self.statuses, mtu)
        self._path_checks = paths.PathChecks(*parts, self.statuses, self.audits, mtu)
        self.learning = HostLearning(writer, self.cabling, self.audits, report, learnt.last_host)
        self.arrivals = Arrivals(wiring, switches, self.connections.connect, discover)
        self.discovery = None
        if discover:
            seen = self.cabling, self.arrivals, self.hosts, learnt.hardware, learnt.ignored
            self.discovery = Discovery(wiring, switches, *seen)
            self.connections.on_filled = self.discovery.note_switch
        self._secret, self._provisioners = learnt.secret, 0
        self.error_name: Callable[[int, int], str] = "error type {}, code {}".format
        self._next_watch = 0.0

    def receive(self, connection: Connection, message: bytes) -> bool:
        """Take a message. Returns whether it is ours alone, and of no use to other applications."""
        _, kind, _, xid = wire.HEADER.unpack_from(message)
        now = self._clock()
        if not (switch := self.arrivals.switch_of(connection)):
            if ours := self.arrivals.receive(connection, kind, xid, message):
                self.arrivals.admit(now)
            return ours or (kind == Type.PACKET_IN and replies.packet_in(message)[0])
        switch.heard = now
        if kind == Type.PORT_STATUS:
            self._port(switch, *replies.port_status(message))
        elif kind == Type.BARRIER_REPLY:
            return self.connections.barrier(switch, xid)
        elif kind == Type.ERROR:
            self.connections.error(switch, xid, self.error_name(*replies.error(message)))
        elif kind == Type.MULTIPART_REPLY:
            if replies.kind_of(message) == Multipart.PORT_DESC and self.audits.answers(switch, xid):
                for port in filter(switch.is_news, replies.ports(message)):
                    self._port(switch, port, deleted=False)
                return True
            return self.connections.reply(switch, xid, message)
        elif kind == Type.PACKET_IN:
            return self._frame(switch, *replies.packet_in(message), now)
        return False

    def _port(self, switch: Switch, port: replies.Port, deleted: bool) -> None:
        was_up, up = switch.is_up(port.number), switch.note_port(port, deleted=deleted)
        self.failover.port_changed(switch, port.number, up)
        if not up:
            self.learning.forget_port(switch.node, port.number)
        if self.discovery and switch.ports is not None and not (up and was_up):
            self.discovery.note_port(switch, port.number)

    def _frame(
        self, switch: Switch, by_our_rule: bool, port: int, frame: bytes, now: float
    ) -> bool:
        node, here = switch.node, (switch.node, port)
        if frame.startswith(cabling.HEADER, len(cabling.NEIGHBOUR)):
            if there := self.cabling.sender_of(frame, now):
                if changed := self.cabling.hear(here, there):
                    with self.editing():
                        self.failover.update_links(changed, now)
                if self.discovery:
                    self.discovery.hear(here, there, now)
                self.learning.hear_loop(here, there, now)
            return True
        untagged = frame[16:] if frame[12:14] == _TAG_TYPE else frame[12:]
        if untagged[:2] == _CHECK_TYPE:
            if port not in self.wiring.links[node]:
                return by_our_rule  # a client's, or one of ours that found no rule to leave by
            if untagged[2:6] == paths.MAGIC:
                self._path_checks.hear(node, frame, untagged[2:])
            elif untagged[2:6] == links.MAGIC:
                self._link_checks.hear(node, port, untagged[2:])
            return True
        is_for_hosts = port in self.wiring.host_ports[node] and switch.is_up(port)
        is_in_doubt = self.discovery and here in self.discovery.probing
        if by_our_rule and is_for_hosts and not is_in_doubt:
            self.learning.hear(switch, port, frame, now)
        return by_our_rule

    def rewire(self, network: Network) -> None:
        """Go over to other nodes, links or ports. No circuit may be on one that goes."""
        wiring, switches = self.wiring, self.switches

        def uses(node: str) -> object:
            return wiring.links[node], wiring.host_ports[node], wiring.client.get(node)

        with self.editing() as (state, now):
            before = {node: uses(node) for node in switches}
            # Reactive routes leave what goes while its ports are known, and take nothing new yet.
            state.set_network(common_part(self.network, network), now)
            self._writer.send_changes(now)
            leaving = [(wiring.dpid[n], switches.pop(n)) for n in before if n not in network.nodes]
            self.network = network
            wiring.update(network)
            switches.update({node: Switch(node) for node in network.nodes if node not in switches})
            state.set_network(network, now)
            for part in self.cabling, self.learning, self.discovery:
                if part:
                    part.rewired()
            for node, switch in switches.items():
                if before.get(node) != uses(node):
                    if switch.ready:
                        self._writer.send_all(switch)
                    self.connections.switch_changed(switch, now)
            self.failover.update_links(state.links.state, now)
            self._writer.outdate_all()
            for dpid, switch in leaving:
                self._writer.clear(switch)
                connection = switch.connection
                switch.attach(None, now)
                self.audits.restart(switch)
                self.connections.takeover.forget(switch)
                if connection:
                    self.arrivals.open(dpid, connection, now)
        self.arrivals.admit(now)

    @property
    def learnt(self) -> Learnt:
        seen, hosts = self.discovery, list(self.hosts.by_number.values())
        found = (seen.hardware, seen.ignored) if seen else ({}, set())
        return Learnt(self._secret, hosts, self.learning.last_number, *found)

    def take_on(self, learnt: Learnt) -> None:
        """Have discovery go by this hardware, and ignore this, from now on."""
        if self.discovery:
            self.discovery.hardware, self.discovery.ignored = learnt.hardware, learnt.ignored

    @contextlib.contextmanager
    def provisioning(self) -> Iterator[None]:
        """Meanwhile the demands may not all be there, so hosts' first frames wait."""
        self._provisioners += 1
        try:
            yield
        finally:
            self._provisioners -= 1

    def problems(self) -> list[str]:
        found = [*self.arrivals.problems(), *self.cabling.problems()]
        found += [loss.reason for loss in self.statuses.lossy_links.values()]
        found += self.audits.problems(self._clock())
        found += [*self.learning.problems(), *(self.discovery.problems() if self.discovery else ())]
        for node, switch in self.switches.items():
            if switch.rejected:
                causes = ", ".join(sorted(set(switch.rejected.values())))
                found.append(f"{node} has rejected rules: {causes}")
        return found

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
    def is_signalling(self) -> bool:
        """Whether some node's rules wait for a modelled delay."""
        return bool(self._signalling.waiting)

    @property
    def settled(self) -> bool:
        """Whether no timer is running and every write has been answered."""
        if self.failover.due is not None or self.is_signalling:
            return False
        if self._is_changing or not self.learning.idle:
            return False
        connected = (switch for switch in self.switches.values() if switch.connection)
        return self.state.at_rest and all(switch.answered for switch in connected)

    @property
    def is_reading(self) -> bool:
        """Whether a switch is connected, and has yet to say what it holds."""
        if not all(arrival.described for arrival in self.arrivals.waiting.values()):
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

    def tick(self) -> float:
        """Run timers and a slice of background work. Returns the seconds until the next call."""
        now = self._clock()
        self.connections.resume(now)
        if self.failover.due is not None:
            return max(0.0, self.failover.due - now)
        if now >= self._writer.quiet_until:
            if now >= self._next_watch:
                self._next_watch = now + _WATCH_INTERVAL
                self._watch(now)
            if not self.prepared.idle:
                self.prepared.work()
            self.statuses.work(now)
            self.learning.work(now, demands_are_ready=not self._is_changing)
        work = (
            self._next_watch if self.learning.idle else min(self._next_watch, now + _HOLD_INTERVAL)
        )
        if not self.idle or self.learning.is_writing:
            work = now
        timers = self.state.next_deadline(), self.connections.takeover.deadline
        work = max(work, self._writer.quiet_until)
        # By the clock again, or the work above would make a modelled cross-connect late.
        return max(0.0, min(work, *timers, *self._signalling.waiting.values()) - self._clock())

    def _watch(self, now: float) -> None:
        self.arrivals.admit(now)
        if not self.writes:
            return
        self.connections.audit(now)
        self._link_checks.work(now)
        self._path_checks.work(now)
        if self.discovery:
            self.discovery.work(now)
