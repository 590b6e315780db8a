"""A controller whose state is in etcd. It does what ``Leadership`` decides.

Every change of role begins a new term. A leader's starts as after a restart: read the switches,
adopt who is on protection, and send the difference. A standby's does the same and sends nothing,
so it shows what the switches hold.
"""

from __future__ import annotations

import contextlib
import gc
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from eventlet.semaphore import Semaphore

from pxt.model import PxtError
from pxt.service.context import Context
from pxt.service.control import freeze_heap
from pxt.service.errors import NotLeading, Unavailable, Uncertain
from pxt.service.etcd.election import Standing
from pxt.service.etcd.gateway import require_client
from pxt.service.etcd.history import Backup, Head
from pxt.service.etcd.location import Location
from pxt.service.installing import CONFIRM_WAIT
from pxt.service.jobs import Job
from pxt.service.planning_process import PlanningProcess
from pxt.service.standby.elector import HEARTBEAT, Elector
from pxt.service.standby.leadership import Leadership, Mandate, Role
from pxt.service.standby.replica import Replica, unmerged_states
from pxt.service.term import Term
from pxt.switching.engine import Engine
from pxt.switching.roles import Roles
from pxt.switching.takeover import GRACE

Result = TypeVar("Result")

FRESH = 0.5
"""Seconds for which a standby's term serves while it is being read."""
FOLLOW = 2.0
"""The same while it is not, if the state has changed."""
_REST = 20
"""Where it can, a standby rests so many times as long as its last term took to build."""
_FIRST_WORD = 10.0
"""Seconds that the elector has to say who leads."""
_LAST_WORD = 1.0
"""Seconds that it has to resign."""


class _Replicated:
    """The planning process, and a backup of its copy of the state, which the next one gets."""

    def __init__(self, location: Location, context: Context, leadership: Leadership) -> None:
        self.backup, self.leadership = Backup(), leadership
        self.process = PlanningProcess(
            context, Replica, lambda: (location, context.plan, self.backup), leadership.lose_store
        )

    def call(self, method: Callable[..., Result], *arguments: object) -> Result:
        result = self.process.call(method, *arguments)
        try:
            news = self.process.call(Replica.news_since, self.backup.head)
        except Unavailable:  # a change is acknowledged only once the backup has it too
            raise Uncertain(
                "the planning process has failed, so a change may or may not be stored"
            ) from None
        self.backup = self.backup.with_news(news)
        return result


class _Access:
    """One term's way to the planning process. It can change only while its mandate holds."""

    def __init__(self, replica: _Replicated, mandate: Mandate | None) -> None:
        self._replica, self._mandate = replica, mandate
        self.starts = replica.process.starts

    def read(self, function: Callable[..., Result], *arguments: object) -> Result:
        return self._replica.process.read(function, *arguments)

    def call(self, method: Callable[..., Result], *arguments: object) -> Result:
        leadership = self._replica.leadership
        if not self._mandate or self._mandate != leadership.mandate:
            raise leadership.refusal() or NotLeading(
                "nothing was changed: an election came between"
            )
        try:
            result: Result = self._replica.call(Replica.run, method, *arguments)
        except Unavailable:
            if self._mandate == leadership.mandate:
                leadership.lose_store()
            raise
        return result


class _View(NamedTuple):
    """A standby's term: the state that it shows, when it was built, and how long that took."""

    head: Head | None = None
    built: float = -math.inf
    cost: float = 0.0


def _is_as_expected(engine: Engine) -> bool:
    """Whether the leader has had no reason to change a rule since the switches were read."""
    connected = (switch for switch in engine.switches.values() if switch.connection)
    return engine.settled and all(switch.settled for switch in connected)


class Shared:
    def __init__(self, context: Context) -> None:
        settings, self._context, self._clock = context.settings, context, context.clock
        self._location = Location.parse(settings.state or "", settings.name_of("state"))
        self._leadership = Leadership(settings.advertised())
        require_client()
        self._elector = Elector(self._location, self._leadership.address)
        self._replica = _Replicated(self._location, context, self._leadership)
        self._turn, self._etcd_serves = Semaphore(), True
        self._view, self._fetched = _View(), Standing()
        self._started = self._term_began = self._clock()
        self._reported: dict[object, object] = {}
        self.term = self._build(None)
        self.roles = Roles(self.term.engine, self._hear_switches)
        # Only now is the state known to fit. If nobody leads, lead before the API is opened.
        context.jobs.start(
            Job("stand for election", self._tell_elector, HEARTBEAT),
            Job("follow the election", self._hear_elector, limit=None),
            *self._replica.process.jobs(),
        )
        try:
            self._wait_until(lambda: self._leadership.standing != Standing(), _FIRST_WORD)
            self._take_turn()
        except Unavailable:
            pass  # its job tries again
        except BaseException:
            self.close()
            raise
        context.jobs.start(
            Job("bring the state up to date from etcd", self._take_turn, 0.02),
            Job("merge two copies of the state", self._check_unmerged, 1),
        )

    @property
    def may_change(self) -> bool:
        return self._leadership.refusal() is None

    def for_reading(self, *, fresh: bool = True) -> Term:
        asked, leadership = self._clock(), self._leadership
        if fresh and leadership.role is Role.STANDBY:
            with self._turn:
                lasts = max(FRESH, _REST * self._view.cost * _is_as_expected(self.term.engine))
                if leadership.role is Role.STANDBY and not leadership.due(self._clock()):
                    # What was last read will do. The health has the cause.
                    with contextlib.suppress(PxtError):
                        self._fetch()
                    if self._view.built < asked - lasts or self._is_behind:
                        with contextlib.suppress(PxtError):
                            self._follow()
        self._await_switches()
        return self.term

    def for_changing(self) -> Term:
        self._await_switches()
        if refusal := self._leadership.refusal():
            raise refusal
        return self.term

    def role(self) -> dict[str, Any]:
        return {**self._leadership.report(), "etcd": not self._leadership.standing.problem}

    def problems(self) -> list[str]:
        own = self._leadership.problems(self._clock())
        return [*self.roles.problems(), *self._replica.process.problems(), *own]

    def close(self) -> None:
        """Resigning spares a standby the wait for the lease."""
        self._context.jobs.stop()
        self._leadership.step_down()
        self.roles.step_down()
        self._replica.process.kill("the controller was stopped during the request")
        self._elector.tell(None)
        self._wait_until(lambda: not self._elector.alive, _LAST_WORD)
        self._elector.close()

    def _tell_elector(self) -> None:
        self._hear_switches()
        can_plan = self._replica.process.is_running
        self._elector.tell(self._leadership.candidacy(can_plan, self._clock()))

    def _hear_elector(self) -> None:
        standing = self._leadership.standing
        try:
            standing = self._elector.hear()
            if self._etcd_serves == bool(standing.problem):
                self._etcd_serves = not standing.problem
                self._context.event_log.record("etcd", self._clock(), problem=standing.problem)
        except (PxtError, OSError) as error:
            standing = standing._replace(fence=None, problem=str(error))
            raise
        finally:
            self._leadership.hear_etcd(standing, self._clock())
            self._hear_switches()

    def _hear_switches(self) -> None:
        """Also stops a standby's writes at once, before its own term is ready."""
        self._leadership.hear_switches(self.roles.seen, bool(self.roles.dpids), self._clock())
        if self._leadership.role is Role.STANDBY:
            self.roles.step_down()

    def _take_turn(self) -> None:
        with self._turn:
            self._hear_switches()
            if not self._leadership.due(self._clock()):
                self._report_once("role", "role", self._clock(), self._leadership.report())
            if not self._replica.process.is_running:
                return
            if mandate := self._leadership.due(self._clock()):
                self._lead(mandate)
            elif self._leadership.role is Role.STANDBY:
                if self.term.engine.writes:
                    self._follow()
                self._fetch()
                is_due = self._clock() > self._view.built + max(FOLLOW, _REST * self._view.cost)
                if is_due and (self._is_behind or self._leadership.unfit):
                    self._follow()

    def _lead(self, mandate: Mandate) -> None:
        """An earlier term of ours goes on protecting until the new one is ready."""
        self._leadership.begin(mandate)
        self._fetched = Standing()
        try:
            with self._using_state():
                self._replica.call(Replica.lead, mandate.fence)
                gc.disable()  # it would go over the new term again and again, and find nothing
                term = self._build(mandate)
        except BaseException:
            self._leadership.lose_store()
            raise
        finally:
            gc.enable()
        freeze_heap()
        self._hear_switches()
        if self._leadership.lead(mandate, self._clock()):
            self._reported.clear()
            term.log_start(str(self._location))
            self._begin(term)

    @property
    def _is_behind(self) -> bool:
        return self._view.head != self._replica.backup.head

    def _fetch(self) -> None:
        """Read each change soon, as etcd may be gone when it is needed."""
        standing = self._leadership.standing
        if standing != self._fetched and not standing.problem:
            with self._using_state():
                self._replica.call(Replica.fetch)
            self._fetched = standing

    def _follow(self) -> None:
        """A state that cannot be opened leaves the last one that could on show."""
        began, shown = self._clock(), self._view.head
        with contextlib.suppress(_Unfit), self._using_state():
            self._replica.call(Replica.follow)
            shown = self._replica.backup.head
            if self._fetched == self._leadership.standing:
                self._leadership.set_unfit(None)
        term = self._build(None)
        if shown == self._view.head and not self.term.engine.writes:
            term.provisioner.revision = self.term.provisioner.revision
        self._begin(term)
        self._view = _View(shown, self._clock(), self._clock() - began)

    @contextlib.contextmanager
    def _using_state(self) -> Iterator[None]:
        try:
            yield
        except Unavailable:
            raise
        except PxtError as error:
            self._leadership.set_unfit(str(error))
            raise _Unfit(str(error)) from None

    def _build(self, mandate: Mandate | None) -> Term:
        watching = None if mandate else self._watch
        return Term(_Access(self._replica, mandate), self._context, self, watching)

    def _begin(self, term: Term) -> None:
        self.term, self._term_began = term, self._clock()
        if self._term_began > self._started + GRACE and self.roles.dpids:
            term.engine.expect_only(self.roles.dpids)
        self.roles.hand_over(term.engine, self._leadership.generation)
        self._context.wake()

    def _await_switches(self) -> None:
        """Just after a term has begun, it knows nothing of them."""
        left = self._term_began + CONFIRM_WAIT - self._clock()
        self._wait_until(lambda: not (self.roles.is_asking or self.term.engine.is_reading), left)

    def _wait_until(self, condition: Callable[[], bool], seconds: float) -> None:
        deadline = self._clock() + seconds
        while self._clock() < deadline and not condition():
            self._context.sleep(0.002)

    def _check_unmerged(self) -> None:
        for file in unmerged_states(self._location):
            raise PxtError(
                f"etcd lost changes and then took others. This controller's copy is in {file}. "
                "Repeat what is missing, and move that file away."
            )

    def _watch(self, kind: str, at: float, **details: Any) -> None:
        """A standby reports only ports and connections, and not again with each term."""
        if kind == "link":
            self._report_once((*details["link"], details.get("name")), kind, at, details)
        elif kind == "switch":
            self._report_once((details["node"],), kind, at, details)

    def _report_once(self, thing: object, kind: str, at: float, details: dict[str, Any]) -> None:
        if self._reported.get(thing) != details:
            self._reported[thing] = details
            self._context.event_log.record(kind, at, **details)


class _Unfit(PxtError):
    """The state is damaged, of a later release, or for another network."""
