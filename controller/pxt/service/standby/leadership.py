"""Whether this controller leads: a state machine with no I/O and no clock.

It hears what etcd and the switches say, and says what to ask of the election, when to take over,
and whether a change may be made. ``shared.py`` carries that out.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pxt.service.errors import NotLeading, Unavailable
from pxt.service.etcd.election import Standing
from pxt.switching.roles import is_later, latest

_LONGEST_BACK_OFF = 60.0
"""Seconds that the switches are left to a controller that takes them outside the election."""
CUT_OFF = 2.0
"""Seconds after which a leader that has lost all its switches stands aside."""
ASIDE = 1.5
"""Seconds for which it does so."""


class Role(enum.Enum):
    STANDBY = enum.auto()
    """It changes neither the switches nor the store."""
    LEADER = enum.auto()
    """It changes both."""
    CARETAKER = enum.auto()
    """A leader whose copy of the state may be stale. It protects until it or another is elected."""


class Mandate(NamedTuple):
    """A won election. The switches check its ``generation``, and etcd checks its ``fence``."""

    generation: int
    fence: bytes


class Candidacy(NamedTuple):
    """What to ask of the election. ``above`` is a generation id that ours must be later than."""

    eligible: bool
    has_switches: bool
    above: int | None = None


class Leadership:
    """To take over, call ``begin`` with the mandate that is ``due``, read the state, and ``lead``.

    Attributes:
        generation: the one that the switches have from us, unless we are a standby.
        mandate: the one under which the store may be written, from ``begin`` on.
        unfit: why this controller cannot use the state, and so must not stand.
    """

    def __init__(self, address: str) -> None:
        self.address, self.role, self.standing = address, Role.STANDBY, Standing()
        self.generation: int | None = None
        self.mandate: Mandate | None = None
        self.unfit: str | None = None
        self._seen: int | None = None
        """The latest generation id that a switch has shown, or that etcd has given to another."""
        self._used: int | None = None
        """The latest of our own that has had its turn."""
        self._has_switches, self._last_switch = False, -math.inf
        self._back_off, self._retry_at = 0.0, -math.inf

    def hear_etcd(self, standing: Standing, now: float) -> None:
        before, self.standing = self.standing, standing
        if self.mandate and standing.fence != self.mandate.fence:
            self.lose_store()
        if before.fence and standing.fence not in (None, before.fence):
            if latest(before.generation, self._seen) != before.generation:
                self._note_rival(now)
        elif not standing.fence and not standing.problem and standing.generation is not None:
            self._seen = latest(self._seen, standing.generation)
            if self.generation not in (None, standing.generation):
                self.step_down()

    def hear_switches(self, seen: int | None, are_connected: bool, now: float) -> None:
        """``seen`` is the latest generation id that any has shown."""
        self._seen, self._has_switches = latest(self._seen, seen), are_connected
        if seen is not None and self.generation is not None and is_later(seen, self.generation):
            self.step_down()
        if self.role is Role.STANDBY or are_connected:
            self._last_switch = -math.inf if self.role is Role.STANDBY else now

    def begin(self, mandate: Mandate) -> None:
        self.lose_store()
        self.mandate, self._used = mandate, latest(self._used, mandate.generation)

    def lead(self, mandate: Mandate, now: float) -> bool:
        """The state has been read under this mandate. Returns whether that still holds."""
        if mandate != self.mandate or mandate != self._won(now):
            self.lose_store()
            return False
        self.role, self.generation, self.unfit = Role.LEADER, mandate.generation, None
        return True

    def lose_store(self) -> None:
        """Make no more changes until the next election, which we may win at once."""
        self.mandate = None
        if self.role is Role.LEADER:
            self.role = Role.CARETAKER

    def step_down(self) -> None:
        self.role, self.generation, self.mandate = Role.STANDBY, None, None

    def set_unfit(self, cause: str | None) -> None:
        self.unfit = cause
        if cause:
            self.step_down()

    def due(self, now: float) -> Mandate | None:
        """The mandate to take over with now, if there is one."""
        won = None if self.standing.problem else self._won(now)
        return won if won and (self._used is None or is_later(won.generation, self._used)) else None

    def candidacy(self, can_plan: bool, now: float) -> Candidacy:
        is_fit = self.role is not Role.STANDBY or (can_plan and not self.unfit)
        stands_aside = 0 < now - self._last_switch - CUT_OFF < ASIDE
        # Ask for a later generation id if ours has been given up, or a switch has seen another's.
        ours = self.standing.generation if self.standing.fence else None
        given_up = None if self.mandate else self._used
        above = latest(given_up, None if self._seen == ours else self._seen)
        return Candidacy(is_fit and not stands_aside, self._has_switches, above)

    def refusal(self) -> Unavailable | None:
        """Why no change can be made here now."""
        problem = self.standing.problem
        if self.role is not Role.STANDBY and problem:
            return Unavailable(f"nothing was changed, because {problem}")
        if self.role is Role.LEADER:
            return None
        if leader := self._other_leader:
            return NotLeading(
                f"this controller is a standby, and the leader is at {leader}", leader
            )
        return NotLeading(f"nothing was changed, because {problem or 'no controller leads yet'}")

    def report(self) -> dict[str, Any]:
        """As the API shows it."""
        if self.role is Role.STANDBY:
            leader, generation = self._other_leader, self.standing.generation
            return {"role": "standby", "leader": leader, "generation": generation}
        return {"role": "leader", "leader": self.address, "generation": self.generation}

    def problems(self, now: float) -> Iterator[str]:
        is_standby = self.role is Role.STANDBY
        if self.unfit:
            yield f"this controller cannot take over: {self.unfit}"
        if self.standing.problem:
            what = "this controller cannot take over" if is_standby else "changes are refused"
            yield f"{what}, because {self.standing.problem}"
        elif now < self._retry_at:
            yield "a controller that does not share this state keeps taking the switches"
        elif self.role is Role.CARETAKER:
            yield "changes are refused until this controller has been elected again"
        elif is_standby and not self._other_leader:
            yield "no controller leads"

    @property
    def _other_leader(self) -> str | None:
        """Without etcd, the last that is known, unless a switch has heard from a later one."""
        standing = self.standing
        is_outdated = standing.problem and self._seen not in (None, standing.generation)
        return None if standing.fence or is_outdated else standing.leader

    def _won(self, now: float) -> Mandate | None:
        """What etcd has given us, unless the switches would refuse it."""
        ours, fence = self.standing.generation, self.standing.fence
        if not fence or ours is None or now < self._retry_at:
            return None
        return (
            None if self._seen is not None and is_later(self._seen, ours) else Mandate(ours, fence)
        )

    def _note_rival(self, now: float) -> None:
        """A switch had a later id than etcd gave out. If that recurs, someone else is at work."""
        is_again = now < self._retry_at + 2 * _LONGEST_BACK_OFF
        self._back_off = min(max(1.0, 2 * self._back_off), _LONGEST_BACK_OFF) if is_again else 0.0
        self._retry_at = now + self._back_off
