"""Switches come and go: each is read, filled with its rules, and checked every few seconds."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator

from pxt.switching.checking.cabling import Cabling
from pxt.switching.checking.tables import TableAudits
from pxt.switching.failover import Failover
from pxt.switching.status import Report
from pxt.switching.switch import Connection, Switch
from pxt.switching.takeover import Takeover
from pxt.switching.writer import Writer


class Connections:
    """``on_filled`` is told of each switch that has confirmed a full set of rules."""

    def __init__(
        self,
        writer: Writer,
        failover: Failover,
        cabling: Cabling,
        audits: TableAudits,
        report: Report,
    ) -> None:
        self._writer, self._failover, self._cabling = writer, failover, cabling
        self._state, self._rules, self._switches = writer.state, writer.rules, writer.switches
        self._audits, self._clock, self._report = audits, writer.clock, report
        self.takeover = Takeover(self._state, self._rules, self._switches)
        self.on_filled: Callable[[Switch], None] = lambda _: None

    @contextlib.contextmanager
    def in_step(self) -> Iterator[float]:
        """Bring the state up to date and give the time. Afterwards, send what has changed."""
        now = self._clock()
        self._failover.catch_up()
        yield now
        self._settle(now)

    def resume(self, now: float) -> None:
        """Run the timers and send what has changed, unless a failover is to be left in peace."""
        if (due := self._failover.due) is None or now >= due:
            self._failover.catch_up()
            self._settle(now)

    def connect(self, switch: Switch, connection: Connection | None) -> None:
        """Take a switch's new connection, or None for the loss of it."""
        with self.in_step() as now:
            old = switch.connection
            switch.attach(connection, now)
            self._audits.restart(switch)
            self.switch_changed(switch, now)
        self._report("switch", now, node=switch.node, connected=connection is not None)
        if old:
            old.close()

    def reply(self, switch: Switch, xid: int, reply: bytes) -> bool:
        """Take a part of a list. Returns whether it was we who had asked for it."""
        if xid == switch.reading:
            switch.note_reply(reply)
        elif self._audits.answers(switch, xid):
            self._audits.note_reply(switch, reply, self._clock())
        else:
            return False
        return True

    def barrier(self, switch: Switch, xid: int) -> bool:
        """Take a barrier reply. Returns whether it answers a write or a ping of ours."""
        now, write = self._clock(), None
        if switch.hear_ping(xid, now):
            return True
        if xid == switch.reading:
            self.takeover.note_read(switch, now)
        elif self._audits.answers(switch, xid):
            # Reading a switch again also retries the rules that it has rejected.
            is_intact = self._audits.finish(switch)
            if not is_intact:
                self._report("tampered", now, node=switch.node)
            if not is_intact or switch.rejected:
                self._read_again(switch)
        elif write := switch.confirm(xid):
            took = round((now - write.sent) * 1000, 3)
            self._report("write", write.sent, node=switch.node, rules=len(write.slots), ms=took)
            self._writer.statuses.recheck_unprotected()
            if switch.rejected and not switch.rejected.keys().isdisjoint(write.result):
                self._failover.catch_up()
                self.switch_changed(switch, now)
        self.resume(now)
        return write is not None

    def error(self, switch: Switch, xid: int, cause: str, *, lacks_rule: bool) -> None:
        """With ``lacks_rule``, the switch says that a group or a meter is not there."""
        if lacks_rule and not switch.rejected and switch.slot_of(xid) is not None:
            # It had accepted that rule, so someone has deleted it, and perhaps others too.
            self._report("tampered", self._clock(), node=switch.node)
            self._read_again(switch)
        elif switch.reject(xid, cause):
            with self.in_step() as now:
                self.switch_changed(switch, now)
            self._report("rejected", now, node=switch.node, cause=cause)

    def audit(self, now: float) -> None:
        """Drop the switches that do not answer, and question a few whose turn it is."""
        allowed = 1 + len(self._switches) // 4
        for switch in self._switches.values():
            if switch.is_silent(now) or self._audits.is_silent(switch, now):
                self.connect(switch, None)
            elif allowed and (part := self._audits.ask(switch, now)) is not None:
                allowed -= 1
                if not part:
                    self._cabling.announce(switch, self._rules.wiring.links[switch.node], now)

    def _read_again(self, switch: Switch) -> None:
        with self.in_step() as now:
            switch.read(now)
            self.switch_changed(switch, now)

    def _settle(self, now: float) -> None:
        read = self.takeover.release(now)
        for switch in read:
            self.switch_changed(switch, now)
        for switch in read:
            self._fill(switch, now)
        self._writer.send_changes(now)
        for switch in self._switches.values():
            if (switch.retrying or not switch.filled) and switch.answered:
                switch.finish_filling()
                self.switch_changed(switch, now)
                self._cabling.announce(switch, self._rules.wiring.links[switch.node], now)
                self.on_filled(switch)
                self._writer.send_changes(now)
        while True:
            unconfirmed = {node for node, switch in self._switches.items() if not switch.answered}
            self._state.advance(now, unconfirmed)
            if not self._writer.send_changes(now):
                return

    def _fill(self, switch: Switch, now: float) -> None:
        self._writer.send_all(switch)
        if switch.filled and any(write.result.keys() - switch.rejected for write in switch.writes):
            switch.filled = False  # a retry has found more amiss than the rejected rules
            self.switch_changed(switch, now)

    def switch_changed(self, switch: Switch, now: float) -> None:
        # Links first, so that a switch that is back is not taken to confirm an old fault.
        self._failover.update_links(self._rules.wiring.links[switch.node].values(), now)
        rejected = set(self._rules.inlets(switch.node, switch.rejected))
        self._state.set_switch(switch.node, switch.filled, rejected, now)
        self._writer.outdate_all()
