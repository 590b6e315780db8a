"""Puts the controller together, and runs its green threads."""

from __future__ import annotations

import logging
import math
import os
import socket
import time
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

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
from pxt.service.control import Alone, Control, freeze_heap
from pxt.service.errors import Unavailable
from pxt.service.etcd.location import is_url
from pxt.service.event_log import EventLog
from pxt.service.http.api import make_api
from pxt.service.http.metrics import Metrics
from pxt.service.listening import PatientListener, share_of_files
from pxt.service.network.start import starting_plan
from pxt.service.settings import Address, Settings, is_loopback, read_token
from pxt.service.standby.shared import Shared
from pxt.switching.engine import Engine
from pxt.views.events import describe

_MOST_DEATHS = 3
"""Of the planning process, in a minute."""
_IDLE_CLIENT = 10
"""Seconds for which an API connection may stay silent."""

_HUB_TICK = 0.001
_blocking_sleep = eventlet.patcher.original("time").sleep


class Service:
    """Everything but the OpenFlow connections. The process must be patched for eventlet."""

    log = logging.getLogger("pxt")

    def __init__(self, plan: Plan, settings: Settings) -> None:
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

        self.event_log, self._alarm = EventLog(), LightQueue()
        self._asleep_until = math.inf
        self._deaths: list[float] = []
        self._digested = 0
        kind = Shared if is_url(settings.state or "") else Alone
        self.control: Control = kind(plan, settings, self.event_log, self._ring)
        self._metrics = Metrics(self.control)
        api = make_api(self.control, self.event_log, self._metrics, token)
        steps = [self._tick, self._digest_events, self._watch_worker, self._follow]
        steps += [self._reroute] * (settings.reroute_after is not None) + self.control.steps()
        self._threads = [eventlet.spawn(self._repeat, step) for step in steps]
        eventlet.spawn(self._serve_api, listener, api)
        self.log.info("API and status page on http://%s/", address)
        freeze_heap()

    @property
    def engine(self) -> Engine:
        return self.control.term.engine

    @classmethod
    def from_environment(cls, variables: Mapping[str, str]) -> Service:
        settings = Settings.from_environment(variables)
        if settings.network is None:
            return cls(Plan(NOTHING_KNOWN), settings)
        loaded = load(settings.network)
        if loaded.plan:
            require_valid(check_plan(loaded.plan), settings.network)
        return cls(starting_plan(loaded.network, loaded.plan, settings.discover), settings)

    def wake(self) -> None:
        """Have the engine's timers looked at again, as an event may have set one."""
        due = self.engine.failover.due
        # Until then there is nothing to do, and the switches need the processor.
        if due is None or self._asleep_until > due:
            self._ring()

    def close(self) -> None:
        """Stop. The switches keep their rules, and so their traffic."""
        for thread in self._threads:
            thread.kill()
        self.control.close()

    def give_up(self, cause: str) -> NoReturn:
        """End the process as a failure, so that whatever supervises it starts it again."""
        self.log.critical("%s. Stopping; the switches keep their rules.", cause)
        self.control.worker.kill()
        os._exit(1)  # an exception would end only this green thread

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
        self.give_up(f"the API listener has failed: {cause}")

    def _watch_worker(self) -> None:
        eventlet.sleep(0.5)
        if self.control.worker.alive:
            return
        now = time.monotonic()
        self._deaths = [then for then in self._deaths if then > now - 60]
        if len(self._deaths) >= _MOST_DEATHS:
            self.give_up("the planning process keeps dying")
        self.log.warning("the planning process has died; starting another")
        try:
            self.control.replace_worker()
        except Unavailable:
            raise  # which is no reason to stop protecting
        except (PxtError, OSError) as error:
            self.give_up(str(error))
        self._deaths.append(now)

    def _follow(self) -> None:
        eventlet.sleep(0.05)
        if self.control.may_change:
            self.control.term.follower.step()

    def _repeat(self, step: Callable[[], Any]) -> None:
        while True:
            try:
                step()
            except PxtError as error:
                self.log.error("%s", error)
                eventlet.sleep(1)
            except Exception:  # Protection must outlive a fault in any one step.
                self.log.exception("internal error")
                eventlet.sleep(1)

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

    def _reroute(self) -> None:
        if self.control.may_change:
            self.control.term.reroute()
        eventlet.sleep(0.1)
