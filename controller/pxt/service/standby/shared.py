"""A controller whose state is in etcd. Every change of its role begins a new term.

A leader's term starts as after a restart: read the switches, adopt who is on protection, and send
the difference. A standby's does the same and sends nothing, so it shows what the switches hold.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

import eventlet
from eventlet.semaphore import Semaphore

from pxt.model import Plan, PxtError
from pxt.service.control import freeze_heap, worker_problems
from pxt.service.errors import NotLeading, Unavailable
from pxt.service.etcd.election import Standing
from pxt.service.etcd.gateway import require_client
from pxt.service.etcd.location import Location
from pxt.service.event_log import EventLog
from pxt.service.network.stored import READS
from pxt.service.provisioning import CONFIRM_WAIT
from pxt.service.settings import Settings
from pxt.service.standby.elector import HEARTBEAT, Wish, elect
from pxt.service.standby.replica import Replica
from pxt.service.term import Term
from pxt.switching.engine import Engine
from pxt.switching.roles import Roles, is_later, latest
from pxt.switching.takeover import GRACE
from pxt.workers import Remote, Worker, WorkerDied

Result = TypeVar("Result")

FRESH, FOLLOW = 0.5, 2.0
"""Seconds for which a standby's term serves: if it is being read, and if the state has changed."""
_REST = 20
"""Where it can, a standby rests so many times as long as its last term took to build."""
_LONGEST_BACK_OFF = 60.0
"""Seconds that the switches are left to a controller that takes them outside the election."""
_CUT_OFF, _ASIDE = 2.0, 1.5
"""Seconds after which a leader that has lost all its switches stands aside, and for how long."""
_PAUSE, _FIRST_WORD = 0.02, 10.0


class _Access:
    """One term's way to the planning process. Only while it has a generation can it change."""

    def __init__(self, call: Callable[..., Any], generation: int | None) -> None:
        self._call, self.generation = call, generation

    def call(self, method: Callable[..., Result], *arguments: object) -> Result:
        result: Result = self._call(self, method, arguments)
        return result


def _is_as_expected(engine: Engine) -> bool:
    """Whether the leader has had no reason to change a rule since the switches were read."""
    connected = (switch for switch in engine.switches.values() if switch.connection)
    return engine.settled and all(switch.settled for switch in connected)


class Shared:
    def __init__(
        self, plan: Plan, settings: Settings, event_log: EventLog, wake: Callable[[], None]
    ) -> None:
        self._location = Location.parse(settings.state or "", settings.name_of("state"))
        self._address = settings.advertised()
        require_client()
        self._plan, self._settings, self._event_log, self._wake = plan, settings, event_log, wake
        self._standing = Standing()
        self._spent: int | None = None
        """The latest generation of ours that is of no more use."""
        self._unfit: str | None = None
        """Why this controller cannot use the state, and so must not lead."""
        self._calls, self._turn = Semaphore(), Semaphore()
        self._watched: dict[object, object] = {}
        self._head: bytes | None = None
        self._built, self._cost, self._reading_until = -math.inf, 0.0, -math.inf
        self._closed, self._announced = False, dict[str, Any]()
        self._back_off, self._retry_at = 0.0, -math.inf
        self._last_switch = -math.inf
        self._elector = self._start_elector()
        try:
            self.worker = self._start_worker()
            self._access = _Access(self._call, None)
            self.term = self._build(self._access)
            self.roles = Roles(self.term.engine, time.monotonic, shared=True)
            self.roles.on_deposed = self._step_down
            self._started = time.monotonic()
            self._join()
        except BaseException:
            self._elector.close()
            raise

    def steps(self) -> list[Callable[[], None]]:
        return [self._take_turn]

    @property
    def leads(self) -> bool:
        return self.roles.generation is not None

    @property
    def may_change(self) -> bool:
        return self._refusal() is None

    def for_reading(self, *, fresh: bool = True) -> Term:
        if fresh and not self.leads:
            asked = time.monotonic()
            with self._turn:
                lasts = max(FRESH, _REST * self._cost * _is_as_expected(self.term.engine))
                is_old = self._built < asked - lasts or self._head != self._standing.head
                if is_old and not self.leads and self._wanted() is None:
                    self._follow()
        self._await_switches()
        return self.term

    def for_changing(self) -> Term:
        self._await_switches()
        if refusal := self._refusal():
            raise refusal
        return self.term

    def role(self) -> dict[str, Any]:
        return {
            "role": "leader" if self.leads else "standby",
            "leader": self._address if self.leads else self._other_leader(),
            "generation": self.roles.generation if self.leads else self._standing.generation,
            "etcd": not self._standing.problem,
        }

    def problems(self) -> list[str]:
        found = [*self.roles.problems(), *worker_problems(self.worker)]
        if self._unfit:
            found.append(f"this controller cannot take over: {self._unfit}")
        if self._standing.problem:
            what = "changes are refused" if self.leads else "this controller cannot take over"
            found.append(f"{what}, because {self._standing.problem}")
        elif time.monotonic() < self._retry_at:
            found.append("a controller that does not share this state keeps taking the switches")
        elif self.leads and not self.may_change:
            found.append("changes are refused until this controller has been elected again")
        elif not self.leads and not self._other_leader():
            found.append("no controller leads")
        return found

    def replace_worker(self) -> None:
        """Without etcd that fails. The leader goes on protecting, and it is tried again."""
        self._spend()
        with self._turn:
            worker = self._start_worker()
            with self._calls:
                self.worker.close()
                self.worker = worker

    def close(self) -> None:
        """Resigning spares a standby the wait for the lease."""
        self._closed = True
        self._step_down()
        self.worker.kill()
        self._elector.send(None)
        deadline = time.monotonic() + 1
        while self._elector.alive and time.monotonic() < deadline:
            eventlet.sleep(_PAUSE)
        self._elector.kill()

    def _join(self) -> None:
        """The state has been found to fit. If nobody leads, lead before the API is opened."""
        for talk in self._speak, self._listen:
            eventlet.spawn(self._keep_on, talk)
        deadline = time.monotonic() + _FIRST_WORD
        while self._standing == Standing() and time.monotonic() < deadline:
            eventlet.sleep(_PAUSE)
        self._take_turn()

    def _keep_on(self, talk: Callable[[], None]) -> None:
        while not self._closed:
            talk()

    def _speak(self) -> None:
        # Our own id is no reason for a later one. Another's is, if a switch has seen it.
        seen = self.roles.seen
        ours = self._standing.generation if self._standing.fence else None
        above = latest(self._spent, None if seen == ours else seen)
        now, has_switches = time.monotonic(), bool(self.roles.dpids)
        if has_switches:
            self._last_switch = now
        is_cut_off = self.leads and 0 < now - self._last_switch - _CUT_OFF < _ASIDE
        is_fit = self.leads or (self.worker.alive and not self._unfit)
        self._elector.send(Wish(is_fit and not is_cut_off, has_switches, above))
        eventlet.sleep(HEARTBEAT)

    def _listen(self) -> None:
        try:
            standing: Standing = self._elector.receive()
        except (EOFError, WorkerDied) as error:
            if not self._closed:
                self._standing = self._standing._replace(fence=None, problem=str(error))
                eventlet.sleep(1)
                old, self._elector = self._elector, self._start_elector()
                old.close()
            return
        before, self._standing = self._standing, standing
        if bool(standing.problem) != bool(before.problem):
            self._event_log.record("etcd", time.monotonic(), problem=standing.problem)
        ours, seen = before.generation, self.roles.seen
        if before.fence and standing.fence not in (None, before.fence):
            if ours is not None and seen is not None and is_later(seen, ours):
                self._note_rival()
        elif not standing.fence and not standing.problem and standing.generation is not None:
            ours = self.roles.generation
            self.roles.seen = latest(self.roles.seen, standing.generation)
            if ours is not None and standing.generation != ours:
                self._step_down()

    def _note_rival(self) -> None:
        """A switch has a later id than etcd gave out. Once is history; more often is a fight."""
        now = time.monotonic()
        is_again = now < self._retry_at + 2 * _LONGEST_BACK_OFF
        self._back_off = min(max(1.0, 2 * self._back_off), _LONGEST_BACK_OFF) if is_again else 0.0
        self._retry_at = now + self._back_off

    def _wanted(self) -> int | None:
        """The generation that etcd has given us, if it is of use."""
        ours, seen = self._standing.generation, self.roles.seen
        if not self._standing.fence or ours is None or self._closed:
            return None
        if time.monotonic() < self._retry_at:
            return None
        is_spent = self._spent is not None and not is_later(ours, self._spent)
        return None if is_spent or (seen is not None and is_later(seen, ours)) else ours

    def _take_turn(self) -> None:
        with self._turn:
            standing, wanted = self._standing, self._wanted()
            if wanted is not None and wanted != self._access.generation:
                if not standing.problem:
                    self._lead(wanted, standing.fence)
            elif not self.leads:
                is_due = time.monotonic() > self._built + max(FOLLOW, _REST * self._cost)
                is_behind = self._head != standing.head or self._unfit
                if self.term.engine.writes or (is_due and is_behind and not standing.problem):
                    self._follow()
        self._announce()
        eventlet.sleep(_PAUSE)

    def _lead(self, generation: int, fence: bytes | None) -> None:
        """An earlier term of ours goes on protecting until the new one is ready."""
        self._access.generation = None
        self._access = access = _Access(self._call, generation)
        try:
            with self._calls:
                self.worker.call(Replica.lead, fence)
            term = self._build(access)
        except PxtError as error:
            self._spend()
            if not isinstance(error, (Unavailable, WorkerDied)):
                self._unfit = str(error)
                self._step_down()
            raise
        freeze_heap()
        if self._wanted() == generation:
            self._unfit, self._watched = None, {}
            self._last_switch = -math.inf
            term.log_start(str(self._location))
            self._begin(term, generation)

    def _follow(self) -> None:
        began, head = time.monotonic(), self._head
        self._access.generation = None
        try:
            if not self._standing.problem:
                with self._calls:
                    self._head = self.worker.call(Replica.follow)
                self._unfit = None
        except (Unavailable, WorkerDied):
            pass  # what was last read will do, and the health has the cause
        except PxtError as error:
            self._unfit = str(error)
        term = self._build(_Access(self._call, None))
        if head == self._head and not self.term.engine.writes:
            term.provisioner.revision = self.term.provisioner.revision
        self._begin(term, None)
        self._built = time.monotonic()
        self._cost = self._built - began

    def _build(self, access: _Access) -> Term:
        watching = self._watch if access.generation is None else None
        parts = self._plan, self._settings, self._event_log, self._wake
        return Term(access, *parts, self, watching)

    def _begin(self, term: Term, generation: int | None) -> None:
        now, engine = time.monotonic(), term.engine
        if now > self._started + GRACE and (dpids := self.roles.dpids):
            engine.connections.takeover.wait_only_for(map(engine.wiring.node.get, dpids))
        self.term, self._reading_until = term, now + CONFIRM_WAIT
        self.roles.hand_over(engine, generation)
        self._wake()

    def _await_switches(self) -> None:
        """Just after a term has begun, it knows nothing of them."""
        while time.monotonic() < self._reading_until:
            if self.roles.is_asking or self.term.engine.is_reading:
                eventlet.sleep(0.002)
            else:
                self._reading_until = -math.inf

    def _step_down(self) -> None:
        self._spend()
        self.roles.step_down()

    def _spend(self) -> None:
        """Make no more changes under this generation. If we still lead, etcd gives us another."""
        self._spent = latest(self._spent, self._access.generation)
        self._access.generation = None

    def _call(self, access: _Access, method: Callable[..., Any], arguments: tuple[object]) -> Any:
        with self._calls:
            if access.generation is None and method not in READS:
                raise self._refusal() or NotLeading("nothing was changed: an election came between")
            try:
                return self.worker.call(Replica.run, method, *arguments)
            except (Unavailable, WorkerDied):
                if access is self._access:
                    self._spend()
                raise

    def _refusal(self) -> Unavailable | None:
        problem, ours = self._standing.problem, self.roles.generation
        if ours is not None and problem:
            return Unavailable(f"nothing was changed, because {problem}")
        if ours is not None and ours == self._access.generation:
            return None
        if leader := self._other_leader():
            return NotLeading(
                f"this controller is a standby, and the leader is at {leader}", leader
            )
        return NotLeading(f"nothing was changed, because {problem or 'no controller leads yet'}")

    def _other_leader(self) -> str | None:
        standing = self._standing
        is_replaced = self.roles.seen not in (None, standing.generation) and bool(standing.problem)
        return None if standing.fence or is_replaced else standing.leader

    def _announce(self) -> None:
        role = {key: value for key, value in self.role().items() if key != "etcd"}
        if role != self._announced:
            self._announced = role
            self._event_log.record("role", time.monotonic(), **role)

    def _watch(self, kind: str, at: float, **details: Any) -> None:
        """A standby reports only ports and connections, and not again with each term."""
        if kind in ("link", "switch"):
            thing = tuple(details["link"]) if kind == "link" else details["node"]
            if self._watched.get(thing) != details:
                self._watched[thing] = details
                self._event_log.record(kind, at, **details)

    def _start_worker(self) -> Remote:
        return Remote("the planning process", Replica, self._location, self._plan)

    def _start_elector(self) -> Worker:
        return Worker("the election process", elect, self._location, self._address)
