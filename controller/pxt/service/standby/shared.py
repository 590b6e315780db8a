"""A controller whose state is in etcd. Every change of its role begins a new term.

A leader's term starts as after a restart: read the switches, adopt who is on protection, and send
the difference. A standby's does the same and sends nothing, so it shows what the switches hold.
"""

from __future__ import annotations

import gc
import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

import eventlet
from eventlet.semaphore import Semaphore

from pxt.model import Plan, PxtError
from pxt.service.control import freeze_heap, worker_problems
from pxt.service.errors import NotLeading, Unavailable, Uncertain
from pxt.service.etcd.election import Standing
from pxt.service.etcd.gateway import require_client
from pxt.service.etcd.location import Location
from pxt.service.event_log import EventLog
from pxt.service.network.stored import READS
from pxt.service.provisioning import CONFIRM_WAIT
from pxt.service.settings import Settings
from pxt.service.standby.candidacy import Candidacy
from pxt.service.standby.replica import Replica
from pxt.service.term import Term
from pxt.switching.engine import Engine
from pxt.switching.roles import Roles
from pxt.switching.takeover import GRACE
from pxt.workers import Remote, WorkerDied

Result = TypeVar("Result")

FRESH, FOLLOW = 0.5, 2.0
"""Seconds for which a standby's term serves: if it is being read, and if the state has changed."""
_REST = 20
"""Where it can, a standby rests so many times as long as its last term took to build."""
_PAUSE = 0.02
_STOPPED = "the controller was stopped during the request, so a change may or may not be stored"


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
        address = settings.advertised()
        require_client()
        self._plan, self._settings, self._event_log, self._wake = plan, settings, event_log, wake
        self._calls, self._turn = Semaphore(), Semaphore()
        # Why this controller cannot use the state, and so must not lead.
        self._unreadable: str | None = None
        self._misfit: str | None = None
        # The state's head: as the elector last had it, as it has been read, and in the term.
        self._asked_for: bytes | None = None
        self._fetched: bytes | None = None
        self._head: bytes | None = None
        self._built, self._cost, self._reading_until = -math.inf, 0.0, -math.inf
        self._is_closed = False
        self._announced: dict[str, Any] = {}
        self._watched: dict[object, object] = {}
        self._candidacy = Candidacy(self._location, address, event_log.record)
        try:
            self.worker = self._start_worker()
            self._access = _Access(self._call, None)
            self.term = self._build(self._access)
            self.roles = Roles(self.term.engine, time.monotonic, shared=True)
            self.roles.on_deposed = self._step_down
            self._started = time.monotonic()
            # Only now is the state known to fit. If nobody leads, lead before the API is opened.
            self._candidacy.join(self.roles, self._is_fit, self._step_down)
            self._take_turn()
        except BaseException:
            self._candidacy.close()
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
                if not self.leads and self._candidacy.won is None:
                    self._fetch()
                    lasts = max(FRESH, _REST * self._cost * _is_as_expected(self.term.engine))
                    if self._built < asked - lasts or self._head != self._fetched:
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
            "leader": self._candidacy.address if self.leads else self._candidacy.other_leader,
            "generation": self.roles.generation if self.leads else self._standing.generation,
            "etcd": not self._standing.problem,
        }

    def problems(self) -> list[str]:
        found = [*self.roles.problems(), *worker_problems(self.worker)]
        if unfit := self._unreadable or self._misfit:
            found.append(f"this controller cannot take over: {unfit}")
        if self._standing.problem:
            what = "changes are refused" if self.leads else "this controller cannot take over"
            found.append(f"{what}, because {self._standing.problem}")
        elif self._candidacy.is_backing_off:
            found.append("a controller that does not share this state keeps taking the switches")
        elif self.leads and not self.may_change:
            found.append("changes are refused until this controller has been elected again")
        elif not self.leads and not self._candidacy.other_leader:
            found.append("no controller leads")
        return found

    def replace_worker(self) -> None:
        """Without etcd that fails. The leader goes on protecting, and it is tried again."""
        self._spend()
        with self._turn:
            worker = self._start_worker()
            with self._calls:
                self.worker.close()
                self.worker, self._asked_for = worker, None

    def close(self) -> None:
        self._is_closed = True
        self._step_down()
        self.worker.kill()
        self._candidacy.close()

    @property
    def _standing(self) -> Standing:
        return self._candidacy.standing

    def _is_fit(self) -> bool:
        return self.worker.alive and not (self._unreadable or self._misfit)

    def _take_turn(self) -> None:
        with self._turn:
            standing, won = self._standing, self._candidacy.won
            if won is not None and won != self._access.generation:
                if not standing.problem:
                    self._lead(won, standing.fence)
            elif not self.leads:
                if self.term.engine.writes:
                    self._follow()
                self._fetch()
                is_due = time.monotonic() > self._built + max(FOLLOW, _REST * self._cost)
                if is_due and (self._head != self._fetched or self._misfit):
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
            gc.disable()  # it would go over the new term again and again, and find nothing
            term = self._build(access)
        except PxtError as error:
            self._spend()
            if not isinstance(error, (Unavailable, WorkerDied)):
                self._misfit = str(error)
                self._step_down()
            raise
        finally:
            gc.enable()
        freeze_heap()
        if self._candidacy.won == generation:
            self._unreadable, self._misfit, self._watched = None, None, {}
            term.log_start(str(self._location))
            self._begin(term, generation)
        else:
            self._spend()

    def _fetch(self) -> None:
        """Have each change read soon, as etcd may be gone when it is needed."""
        standing = self._standing
        if standing.head != self._asked_for and not standing.problem:
            self._asked_for = standing.head
            try:
                with self._calls:
                    self._fetched = self.worker.call(Replica.fetch)
                self._unreadable = None
            except (Unavailable, WorkerDied):
                self._asked_for = None  # what was last read will do, and the health has the cause
            except PxtError as error:
                self._unreadable = str(error)

    def _follow(self) -> None:
        began, head = time.monotonic(), self._head
        self._access.generation = None
        try:
            if not self._unreadable:
                with self._calls:
                    self._head = self._fetched = self.worker.call(Replica.follow)
                self._misfit = None
        except WorkerDied:
            raise
        except PxtError as error:
            self._misfit = str(error)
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
        """Make no more changes under this generation."""
        self._candidacy.spend(self._access.generation)
        self._access.generation = None

    def _call(self, access: _Access, method: Callable[..., Any], arguments: tuple[object]) -> Any:
        with self._calls:
            if access.generation is None and method not in READS:
                raise self._refusal() or NotLeading("nothing was changed: an election came between")
            try:
                return self.worker.call(Replica.run, method, *arguments)
            except (Unavailable, WorkerDied):
                if self._is_closed:
                    raise Uncertain(_STOPPED) from None
                if access is self._access:
                    self._spend()
                raise

    def _refusal(self) -> Unavailable | None:
        problem, ours = self._standing.problem, self.roles.generation
        if ours is not None and problem:
            return Unavailable(f"nothing was changed, because {problem}")
        if ours is not None and ours == self._access.generation:
            return None
        if leader := self._candidacy.other_leader:
            return NotLeading(
                f"this controller is a standby, and the leader is at {leader}", leader
            )
        return NotLeading(f"nothing was changed, because {problem or 'no controller leads yet'}")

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
