"""An engine and all that goes with it, built from the stored state.

A controller on SQLite has one term. One on etcd begins another whenever it is elected, just as if
it had been restarted, but with the switches still connected.
"""

from __future__ import annotations

import logging
from collections.abc import Callable

from pxt.model.words import counted
from pxt.service import snapshot
from pxt.service.context import Context
from pxt.service.draining import Draining
from pxt.service.drilling.cuts import DrillCuts
from pxt.service.drilling.probes import DrillProbes
from pxt.service.jobs import Job
from pxt.service.network import stored
from pxt.service.network.changes import NetworkChanges
from pxt.service.network.following import Follower
from pxt.service.planning_process import Planning
from pxt.service.provisioning import Provisioner
from pxt.service.reports import Oversight, Reports
from pxt.service.rerouting import ReroutePolicy
from pxt.service.store.records import WAITING
from pxt.service.tidying import Tidying
from pxt.service.what_if import WhatIf
from pxt.switching.engine import Engine
from pxt.switching.status import Report

_BLOCKED_LOGGED = 10


class Term:
    """With ``watching``, it is a standby's: it writes nothing, and its events go there."""

    def __init__(
        self,
        planning: Planning,
        context: Context,
        oversight: Oversight,
        watching: Report | None = None,
    ) -> None:
        outline = planning.read(snapshot.outline)
        self.planning, self._clock, self._resumed = planning, context.clock, outline.resumed
        self.engine = engine = Engine(
            outline.network,
            context.plan.options,
            context.settings,
            outline.learnt,
            clock=context.clock,
            report=watching or context.event_log.record,
            error_name=context.error_name,
            writes=not watching,
        )
        if not engine.discovery and not watching:
            planning.call(stored.add_missing, ())
        self.provisioner = Provisioner(engine, planning, context)
        self.changes = changes = NetworkChanges(self.provisioner)
        self.draining = Draining(self.provisioner, context)
        self.cuts, self.probes = DrillCuts(self.provisioner, context), DrillProbes(engine, context)
        self.what_if = WhatIf(engine, planning, context)
        self.follower = Follower(engine, changes, context.plan.network, context.clock)
        self.reports = Reports(
            self.provisioner,
            oversight,
            context,
            lambda: changes.is_complete or not oversight.may_change,
        )
        self._tidying = Tidying(self.provisioner, context) if context.settings.tidy else None
        after = context.settings.reroute_after
        self._rerouting = None if after is None else ReroutePolicy(engine.state, after)

    def tidy(self) -> None:
        if self._tidying:
            self._tidying.work()

    def reroute(self) -> None:
        if policy := self._rerouting:
            now = self._clock()
            for circuit in policy.due(now):
                self.provisioner.reroute(circuit, policy.still_due)
            policy.note_tried(now)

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


def leaders_jobs(leading: Callable[[], Term | None]) -> list[Job]:
    """They work on whichever term is ``leading``, and rest while none is."""

    def job(what: str, step: Callable[[Term], object], pause: float) -> Job:
        return Job(what, lambda: (term := leading()) and step(term), pause)

    return [
        job("finish a change", lambda term: term.provisioner.finish_change(), 0.1),
        job("take up what discovery has found", lambda term: term.follower.discover(), 0.05),
        job("join and protect the demands", lambda term: term.follower.complete(), 0.05),
        job("store the hosts", lambda term: term.provisioner.store_hosts(), 0.25),
        job("reroute", Term.reroute, 0.1),
        job("tidy the protection", Term.tidy, 0.05),
    ]
