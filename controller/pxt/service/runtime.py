"""Puts the controller together, and runs its green threads."""

from __future__ import annotations

import gc
import logging
import os
import socket
import time
from collections.abc import Callable, Mapping
from typing import Any

import eventlet
import eventlet.wsgi
from eventlet.queue import Empty, LightQueue

from pxt.formats.load import load
from pxt.model import Plan, PxtError
from pxt.model.words import counted
from pxt.planning import plan_network
from pxt.service.event_log import EventLog
from pxt.service.http.api import make_api
from pxt.service.http.metrics import Metrics
from pxt.service.provisioning import Provisioner
from pxt.service.reports import Reports
from pxt.service.rerouting import ReroutePolicy
from pxt.service.settings import Address, Settings, is_loopback, read_token
from pxt.service.stored_plan import StoredPlan
from pxt.switching.engine import Engine
from pxt.views.events import describe
from pxt.workers import Remote

_BLOCKED_LOGGED = 10


class Service:
    """Everything but the OpenFlow connections. The process must be patched for eventlet."""

    log = logging.getLogger("pxt")

    def __init__(self, plan: Plan, settings: Settings) -> None:
        address, token = Address.parse(settings.api, "--api"), read_token(settings.token_file)
        if not token and not is_loopback(address.host):
            raise PxtError(f"an API on {address} needs a token. Give one with --token-file FILE.")
        self._event_log = EventLog()
        self.engine = Engine(
            plan.network,
            plan.options,
            settings.policy,
            clock=time.monotonic,
            report=self._event_log.record,
            failover=settings.failover,
            cross_connect_delay=settings.cross_connect_delay / 1000,
        )
        try:
            listener = socket.create_server(address.resolved(), family=address.family)
        except OSError as error:
            raise address.refusal("the API", "--api", error) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        self._alarm = LightQueue()
        self._provisioner = self._open_state(plan, settings.state_file())
        reports = Reports(self.engine, self._provisioner, lambda: self._worker.alive)
        self._metrics = Metrics(reports)
        api = make_api(
            plan.network, self._provisioner, reports, self._event_log, self._metrics, token
        )
        self._threads = [
            eventlet.spawn(self._repeat, self._tick),
            eventlet.spawn(self._repeat, self._digest_events),
        ]
        eventlet.spawn(
            eventlet.wsgi.server,
            listener,
            api,
            log_output=False,
            log=logging.getLogger("pxt.http"),
            debug=False,
            minimum_chunk_size=0,
            socket_timeout=120,
        )
        if settings.reroute_after is not None:
            policy = ReroutePolicy(self.engine.state, settings.reroute_after)
            self._threads.append(eventlet.spawn(self._repeat, lambda: self._reroute(policy)))
        self._digested = 0
        self.log.info("API and status page on http://%s/", address)
        # A full collection of what start-up has built would stall a failover for tens of ms.
        gc.collect()
        gc.freeze()

    @classmethod
    def from_environment(cls, variables: Mapping[str, str]) -> Service:
        settings = Settings.from_environment(variables)
        loaded = load(settings.network)
        return cls(loaded.plan or plan_network(loaded.network), settings)

    def wake(self) -> None:
        """Have the engine's timers looked at again, as an event may have set one."""
        if self._alarm.empty():
            self._alarm.put(None)

    def close(self) -> None:
        """Stop. The switches keep their rules, and so their traffic."""
        self._worker.close()  # safe at any moment: SQLite rolls back what is half done
        for thread in self._threads:
            thread.kill()

    def _open_state(self, plan: Plan, path: str) -> Provisioner:
        # Planning and disk syncs must delay no failover. A thread would hold the interpreter lock.
        file = path if path == ":memory:" else os.path.abspath(path)
        self._worker = Remote("the planning process", StoredPlan, file, plan)
        resumed, demands = self._worker.call(StoredPlan.snapshot)
        how = "resumed, with the routes stored in" if resumed else "planned and stored in"
        self.log.info("%s %s %s", counted(len(demands), "demand"), how, path)
        provisioner = Provisioner(self.engine, self._worker, self._event_log, self.wake)
        provisioner.restore(demands)
        for entry in provisioner.blocked[:_BLOCKED_LOGGED]:
            self.log.warning("demand %s is blocked: %s", entry["id"], entry["cause"])
        if more := provisioner.blocked[_BLOCKED_LOGGED:]:
            self.log.warning('and %d more; "pxt demands" lists all', len(more))
        return provisioner

    def _repeat(self, step: Callable[[], Any]) -> None:
        while True:
            try:
                step()
            except Exception:  # Protection must outlive a fault in any one step.
                self.log.exception("internal error")
                eventlet.sleep(1)

    def _tick(self) -> None:
        delay = self.engine.tick()
        try:
            if delay:
                self._alarm.get(timeout=delay)
        except Empty:
            return
        # Whatever an event has queued for the switches goes out first.
        eventlet.sleep(0)
        if not delay:
            os.sched_yield()  # under real-time priority, nothing else would make us take turns

    def _digest_events(self) -> None:
        """Count and log events well after the fact, away from the failover that made them."""
        events = [] if self.engine.quiet else self._event_log.after(self._digested, 10)
        for event in events:
            self._digested = event["seq"]
            self._metrics.count(event)
            if event["kind"] not in ("write", "demand"):
                record = self.log.makeRecord("pxt", logging.INFO, "", 0, describe(event), (), None)
                record.created, record.msecs = event["time"], event["time"] % 1 * 1000
                self.log.handle(record)
        eventlet.sleep(0 if events else 0.2)

    def _reroute(self, policy: ReroutePolicy) -> None:
        for circuit in policy.due(time.monotonic()):
            self._provisioner.reroute(circuit, policy.still_due)
        eventlet.sleep(0.1)
