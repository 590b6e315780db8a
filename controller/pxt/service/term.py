"""An engine and all that goes with it, built from the stored state.

A controller on SQLite has one term. One on etcd begins another whenever it is elected, just as if
it had been restarted, but with the switches still connected.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable

from pxt.model import Plan
from pxt.model.words import counted
from pxt.service.event_log import EventLog
from pxt.service.network.changes import NetworkChanges
from pxt.service.network.following import Follower
from pxt.service.network.stored import StoredNetwork
from pxt.service.provisioning import PlanningProcess
from pxt.service.reports import Oversight, Reports
from pxt.service.rerouting import ReroutePolicy
from pxt.service.settings import Settings
from pxt.service.store.records import WAITING
from pxt.switching.engine import Engine
from pxt.switching.status import Report

_BLOCKED_LOGGED = 10


class Term:
    """With ``watching``, it is a standby's: it writes nothing, and its events go there."""

    def __init__(
        self,
        worker: PlanningProcess,
        plan: Plan,
        settings: Settings,
        event_log: EventLog,
        wake: Callable[[], None],
        oversight: Oversight,
        watching: Report | None = None,
    ) -> None:
        self.engine = engine = Engine(
            worker.call(StoredNetwork.network),
            plan.options,
            settings.policy,
            worker.call(StoredNetwork.learnt),
            clock=time.monotonic,
            report=watching or event_log.record,
            failover=settings.failover,
            cross_connect_delay=settings.cross_connect_delay / 1000,
            signalling=settings.signalling,
            handshake=settings.handshake,
            cross_connects_at_once=settings.cross_connects_at_once,
            mtu=settings.mtu,
            writes=not watching,
        )
        if not engine.discovery and not watching:
            worker.call(StoredNetwork.add_missing, ())
        self._resumed, demands = worker.call(StoredNetwork.snapshot)
        self.provisioner = NetworkChanges(engine, worker, event_log, wake)
        self.provisioner.restore(demands)
        self.follower = follower = Follower(engine, self.provisioner, plan.network, time.monotonic)
        self.reports = Reports(
            engine, self.provisioner, oversight, lambda: follower.idle or not oversight.may_change
        )
        after = settings.reroute_after
        self._rerouting = None if after is None else ReroutePolicy(engine.state, after)

    def reroute(self) -> None:
        if policy := self._rerouting:
            for circuit in policy.due(time.monotonic()):
                self.provisioner.reroute(circuit, policy.still_due)

    def log_start(self, store: str) -> None:
        log, count = logging.getLogger("pxt"), len(self.engine.state.circuits)
        how = "resumed, with the routes stored in" if self._resumed else "planned and stored in"
        if self.engine.discovery and not count:
            log.info("waiting for switches; what is discovered is stored in %s", store)
        else:
            log.info("%s %s %s", counted(count, "demand"), how, store)
        blocked = [entry for entry in self.provisioner.blocked if entry["cause"] != WAITING]
        for entry in blocked[:_BLOCKED_LOGGED]:
            log.warning("demand %s is blocked: %s", entry["id"], entry["cause"])
        if more := blocked[_BLOCKED_LOGGED:]:
            log.warning('and %d more; "pxt demands" lists all', len(more))
