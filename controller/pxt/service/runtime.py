"""Puts the controller together, and starts its jobs."""

from __future__ import annotations

import logging
import math
import os
import socket
import time
from collections.abc import Mapping

import eventlet
import eventlet.wsgi
from eventlet.queue import Empty, LightQueue

from pxt.formats.load import load
from pxt.formats.plan_file import require_valid
from pxt.model import Plan, PxtError, scheme_of
from pxt.model.checker import check_plan
from pxt.model.clients import host_demands
from pxt.model.network import NOTHING_KNOWN
from pxt.model.options import check_failover
from pxt.service.context import Context
from pxt.service.control import Alone, Control, freeze_heap
from pxt.service.etcd.location import is_url
from pxt.service.http.api import make_api
from pxt.service.http.metrics import Metrics
from pxt.service.jobs import Job, give_up
from pxt.service.listening import PatientListener, share_of_files
from pxt.service.network.start import starting_plan
from pxt.service.settings import Address, Settings, is_loopback, read_token
from pxt.service.standby.shared import Shared
from pxt.service.term import leaders_jobs
from pxt.switching.engine import Engine, ErrorNames
from pxt.views.events import describe

_IDLE_CLIENT = 10
"""Seconds for which an API connection may stay silent."""

_HUB_TICK = 0.001
_blocking_sleep = eventlet.patcher.original("time").sleep


class Service:
    """Everything but the OpenFlow connections. The process must be patched for eventlet."""

    log = logging.getLogger("pxt")

    def __init__(self, plan: Plan, settings: Settings, error_name: ErrorNames) -> None:
        address, token = (
            Address.parse(settings.api, settings.name_of("api")),
            read_token(settings.token_file),
        )
        if not token and not is_loopback(address.host):
            flag = settings.name_of("token_file")
            raise PxtError(f"an API on {address} needs a token. Give its file with {flag}.")
        check_failover(plan.options, settings.failover)
        finds_demands = plan.network.discover or host_demands(plan.network, plan.demands)
        if finds_demands and scheme_of(plan.options).whole_cycles:
            raise PxtError(
                "p-cycles are planned for all demands at once, so not for hosts or under discovery"
            )
        try:
            listener = socket.create_server(address.resolved(), family=address.family)
        except OSError as error:
            raise address.refusal("the API", settings.name_of("api"), error) from None
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        self.context = context = Context(plan, settings, error_name, self._ring)
        self.event_log, self._alarm = context.event_log, LightQueue()
        self._asleep_until = math.inf
        self._digested = 0
        self.control: Control = (Shared if is_url(settings.state or "") else Alone)(context)
        self._metrics = Metrics(self.control, settings.metrics_limit)
        api = make_api(self.control, context, self._metrics, token)
        context.jobs.start(
            Job("run the timers", self._tick),
            Job("log events", self._digest_events),
            # Also while no change can be stored: a port must come up all the same.
            Job("put a drill's ports up", self._end_cuts, 0.1),
            *leaders_jobs(lambda: self.control.term if self.control.may_change else None),
        )
        eventlet.spawn(self._serve_api, listener, api)
        self.log.info("API and status page on http://%s/", address)
        freeze_heap()

    @property
    def engine(self) -> Engine:
        return self.control.term.engine

    @classmethod
    def from_environment(cls, variables: Mapping[str, str], error_name: ErrorNames) -> Service:
        settings = Settings.from_environment(variables)
        if settings.network is None:
            return cls(Plan(NOTHING_KNOWN), settings, error_name)
        loaded = load(settings.network, parallel=settings.parallel)
        if loaded.plan:
            require_valid(check_plan(loaded.plan), settings.network)
        plan = starting_plan(loaded.network, loaded.plan, settings.discover)
        return cls(plan, settings, error_name)

    def wake(self) -> None:
        """Have the engine's timers looked at again, as an event may have set one."""
        due = self.engine.failover.due
        # Until then there is nothing to do, and the switches need the processor.
        if due is None or self._asleep_until > due:
            self._ring()

    def close(self) -> None:
        """Stop. The switches keep their rules, and so their traffic."""
        if self.engine.writes:
            self.control.term.cuts.close()
        self.control.close()

    def _end_cuts(self) -> bool:
        return self.engine.writes and self.control.term.cuts.work()

    def _ring(self) -> None:
        if self._alarm.empty():
            self._alarm.put(None)

    def _serve_api(self, listener: socket.socket, api: object) -> None:
        cause = "it has ended"
        try:
            eventlet.wsgi.server(
                PatientListener(listener),
                api,
                log_output=False,
                log=logging.getLogger("pxt.http"),
                debug=False,
                minimum_chunk_size=0,
                max_size=share_of_files(),
                socket_timeout=_IDLE_CLIENT,
            )
        except Exception as error:
            cause = str(error)
        give_up(f"the API listener has failed: {cause}")

    def _tick(self) -> None:
        delay = self.engine.tick()
        if self.engine.is_signalling:
            # The hub rounds a timeout up to whole ms, which would add to each modelled delay.
            if delay < _HUB_TICK:
                _blocking_sleep(delay)
            delay = max(0, delay - _HUB_TICK)
        self._asleep_until = time.monotonic() + delay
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
        events = [] if self.engine.quiet else self.event_log.after(self._digested, 10)
        for event in events:
            self._digested = event["seq"]
            self._metrics.count(event)
            if event["kind"] not in ("write", "demand"):
                record = self.log.makeRecord("pxt", logging.INFO, "", 0, describe(event), (), None)
                record.created, record.msecs = event["time"], event["time"] % 1 * 1000
                self.log.handle(record)
        eventlet.sleep(0 if events else 0.2)
