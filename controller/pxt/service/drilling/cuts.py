"""Takes links down for a drill, and sees to it that they come up again.

A port is stored before it is ordered down, and forgotten once its switch says that it is on again.
Its time limit is not stored: a controller that starts, or takes over, puts it up at once.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from pxt.model import LinkId, link_label
from pxt.service import snapshot
from pxt.service.context import Context
from pxt.service.errors import Conflict
from pxt.service.provisioning import Provisioner
from pxt.service.stored_plan import StoredPlan
from pxt.switching.checking.cabling import SwitchPort
from pxt.switching.status import link_details

_ANSWER_WAIT, _POLL = 3.0, 0.005
"""Seconds."""


class _Cut(NamedTuple):
    port: SwitchPort
    until: float


class DrillCuts:
    """Its methods wait, so call them from green threads."""

    def __init__(self, provisioner: Provisioner, context: Context) -> None:
        self._provisioner, self._context = provisioner, context
        self._engine = provisioner.engine
        self._cuts: dict[LinkId, _Cut] = {}
        self._stored = provisioner.planning.read(snapshot.drilled_ports)
        """It may have more than the store, but never less."""

    def report(self) -> list[dict[str, Any]]:
        now = self._context.clock()
        return [
            {**link_details(link), "node": node, "port": port, "seconds": max(0, until - now)}
            for link, ((node, port), until) in self._cuts.items()
        ]

    def hold(self, links: Collection[LinkId], seconds: float) -> None:
        """Have just these links down. One that is down already keeps its time limit.

        Raises:
            Conflict: A link is not up, or its switch has not taken the port down.
        """
        new: dict[LinkId, SwitchPort] = {}
        self._release([link for link in self._cuts if link not in links])
        if not {*links} <= self._cuts.keys():
            with self._provisioner.changing():
                new = {link: self._port_of(link) for link in links if link not in self._cuts}
                self._store(self._stored.union(new.values()))
                for link in new:
                    self._port_of(link)  # it may have failed while the store was busy
                for link, port in new.items():
                    self._cuts[link] = _Cut(port, self._context.clock() + seconds)
                    self._order([port], up=False)
        self._await_answers(new.values())
        if refused := [link for link, port in new.items() if not self._is_disabled(port)]:
            self._release(new)
            raise Conflict(
                "{} has not taken its port {} down. ".format(*new[refused[0]])
                + "Cut links by your own means, with --cut-command and --repair-command."
            )
        self.work()

    def work(self) -> bool:
        """Put up the ports that are no longer to be down. Returns whether any is left."""
        now = self._context.clock()
        self._release([link for link, cut in self._cuts.items() if now >= cut.until])
        if not self._unwanted():
            return False
        # Not under the lock: a long change, or a store that is full, must not keep a port down.
        self._await_answers(self._unwanted())
        ordered = self._order(filter(self._is_disabled, self._unwanted()), up=True)
        self._await_answers(ordered)
        if any(map(self._is_back, self._unwanted())):
            with self._provisioner.changing():
                back = {port for port in self._unwanted() if self._is_back(port)}
                self._store(self._stored - back)
        if left := sorted(port for port in ordered if self._is_disabled(port)):
            raise Conflict("{} keeps its port {} down".format(*left[0]))
        return bool(self._unwanted())

    def close(self) -> None:
        """The controller is about to stop. The ports stay stored, as no answer is waited for."""
        self._cuts.clear()
        self._order(self._stored, up=True)

    def _release(self, links: Iterable[LinkId]) -> None:
        self._order([cut.port for k in links if (cut := self._cuts.pop(k, None))], up=True)

    def _unwanted(self) -> frozenset[SwitchPort]:
        return self._stored.difference(cut.port for cut in self._cuts.values())

    def _port_of(self, link: LinkId) -> SwitchPort:
        """A link that is down is refused, so no port is ever put up that someone else took down."""
        self._engine.catch_up()
        if self._engine.state.links.state.get(link) != "up":
            raise Conflict(f"link {link_label(link)} is not up")
        return link[0], self._engine.wiring.port[link[0], link]

    def _store(self, ports: frozenset[SwitchPort]) -> None:
        self._stored |= ports
        self._provisioner.planning.call(StoredPlan.store_drilled_ports, ports)
        self._stored = ports

    def _order(self, ports: Iterable[SwitchPort], *, up: bool) -> list[SwitchPort]:
        """Returns those whose switches are there to be told."""
        told = []
        for node, number in ports:
            switch = self._engine.switches.get(node)
            if switch and switch.ready and number in switch.details:
                now = self._context.clock()
                switch.set_port(number, now, up=up)
                self._context.event_log.record("drill", now, node=node, port=number, over=up)
                told.append((node, number))
        return told

    def _await_answers(self, ports: Iterable[SwitchPort]) -> None:
        clock, switches = self._context.clock, self._engine.switches
        asked, end = [switches[n] for n, _ in ports if n in switches], clock() + _ANSWER_WAIT
        while any(one.ready and not one.knows_ports for one in asked) and clock() < end:
            self._context.sleep(_POLL)

    def _is_disabled(self, port: SwitchPort) -> bool:
        switch = self._engine.switches.get(port[0])
        return bool(switch and port[1] in switch.details and switch.details[port[1]].disabled)

    def _is_back(self, port: SwitchPort) -> bool:
        """Or out of our hands, as its node has left the network."""
        if not (switch := self._engine.switches.get(port[0])):
            return True
        return switch.knows_ports and not self._is_disabled(port)
