"""A controller's side of the election: what it asks of its elector, and what it has won."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import eventlet

from pxt.service.etcd.election import Standing
from pxt.service.etcd.location import Location
from pxt.service.standby.elector import HEARTBEAT, Wish, elect
from pxt.switching.roles import Roles, is_later, latest
from pxt.switching.status import Report
from pxt.workers import Worker, WorkerDied

_LONGEST_BACK_OFF = 60.0
"""Seconds that the switches are left to a controller that takes them outside the election."""
_CUT_OFF, _ASIDE = 2.0, 1.5
"""Seconds after which a leader that has lost all its switches stands aside, and for how long."""
_FIRST_WORD, _LAST_WORD = 10.0, 1.0
"""Seconds that the elector has to say who leads, and to resign."""


class Candidacy:
    """``standing`` is etcd's last word. Nothing here waits for etcd, but joining and closing."""

    def __init__(self, location: Location, address: str, report: Report) -> None:
        self._location, self.address, self._report = location, address, report
        self.standing = Standing()
        self._spent: int | None = None
        self._back_off, self._retry_at, self._last_switch = 0.0, -math.inf, -math.inf
        self._closed = False
        self._elector = self._start_elector()

    def join(
        self, roles: Roles, is_fit: Callable[[], bool], on_replaced: Callable[[], None]
    ) -> None:
        """Stand for election whenever ``is_fit``. Returns once it is known who leads."""
        self._roles, self._is_fit, self._on_replaced = roles, is_fit, on_replaced
        for talk in self._speak, self._listen:
            eventlet.spawn(self._keep_on, talk)
        _wait_until(lambda: self.standing != Standing(), _FIRST_WORD)

    def close(self) -> None:
        """Resigning spares a standby the wait for the lease."""
        self._closed = True
        self._elector.send(None)
        _wait_until(lambda: not self._elector.alive, _LAST_WORD)
        self._elector.kill()

    @property
    def won(self) -> int | None:
        """The generation that etcd has given us, if it is of use."""
        ours, seen = self.standing.generation, self._roles.seen
        if not self.standing.fence or ours is None or self._closed or self.is_backing_off:
            return None
        is_spent = self._spent is not None and not is_later(ours, self._spent)
        return None if is_spent or (seen is not None and is_later(seen, ours)) else ours

    @property
    def is_backing_off(self) -> bool:
        return time.monotonic() < self._retry_at

    @property
    def other_leader(self) -> str | None:
        """Without etcd, the last that is known, unless a switch has heard from a later one."""
        standing = self.standing
        is_outdated = standing.problem and self._roles.seen not in (None, standing.generation)
        return None if standing.fence or is_outdated else standing.leader

    def spend(self, generation: int | None) -> None:
        """Have no more use for a generation. If we still hold the lease, etcd gives us another."""
        self._spent = latest(self._spent, generation)

    def _keep_on(self, talk: Callable[[], None]) -> None:
        while not self._closed:
            talk()

    def _speak(self) -> None:
        roles, now = self._roles, time.monotonic()
        leads, has_switches = roles.generation is not None, bool(roles.dpids)
        if has_switches or not leads:
            self._last_switch = now if leads else -math.inf
        is_cut_off = 0 < now - self._last_switch - _CUT_OFF < _ASIDE
        # Our own id is no reason for a later one. Another's is, if a switch has seen it.
        ours = self.standing.generation if self.standing.fence else None
        above = latest(self._spent, None if roles.seen == ours else roles.seen)
        self._elector.send(Wish((leads or self._is_fit()) and not is_cut_off, has_switches, above))
        eventlet.sleep(HEARTBEAT)

    def _listen(self) -> None:
        try:
            standing: Standing = self._elector.receive()
        except (EOFError, WorkerDied) as error:
            if not self._closed:
                self._take(self.standing._replace(fence=None, problem=str(error)))
                eventlet.sleep(1)
                old, self._elector = self._elector, self._start_elector()
                old.close()
        else:
            self._take(standing)

    def _take(self, standing: Standing) -> None:
        roles, before, self.standing = self._roles, self.standing, standing
        if bool(standing.problem) != bool(before.problem):
            self._report("etcd", time.monotonic(), problem=standing.problem)
        if before.fence and standing.fence not in (None, before.fence):
            if latest(before.generation, roles.seen) != before.generation:
                self._note_rival()
        elif not standing.fence and not standing.problem and standing.generation is not None:
            roles.seen = latest(roles.seen, standing.generation)
            if roles.generation not in (None, standing.generation):
                self._on_replaced()

    def _note_rival(self) -> None:
        """A switch had a later id than etcd gave out. If that recurs, someone else is at work."""
        now = time.monotonic()
        is_again = now < self._retry_at + 2 * _LONGEST_BACK_OFF
        self._back_off = min(max(1.0, 2 * self._back_off), _LONGEST_BACK_OFF) if is_again else 0.0
        self._retry_at = now + self._back_off

    def _start_elector(self) -> Worker:
        return Worker("the election process", elect, self._location, self.address)


def _wait_until(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        eventlet.sleep(0.02)
