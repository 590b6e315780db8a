"""Who leads. etcd decides: the leader is whoever has put the key ``leader`` on a lease of its own.

The key ``generation`` outlasts the leases. It holds the id that the latest leader gave the
switches. The value of ``leader`` has that id in it, and so is never the same twice.
"""

from __future__ import annotations

import contextlib
import json
import math
import time
from typing import NamedTuple

from pxt.service.errors import Unavailable
from pxt.service.etcd.gateway import Gateway, Refused, Value, get, holds, put
from pxt.switching.roles import is_later, successor

_ALARM_INTERVAL = 1.0
"""Seconds between checks that etcd would take a write."""


class Standing(NamedTuple):
    """What etcd last said."""

    leader: str | None = None
    """The address of the leader's API."""
    generation: int | None = None
    fence: bytes | None = None
    """If it is we who lead, the value of ``leader``. Every write depends on it."""
    head: bytes | None = None
    """Differs whenever the state does."""
    problem: str | None = None
    """Why etcd does not serve us. If it only refuses writes, the other fields are up to date."""


class Election:
    def __init__(self, gateway: Gateway, address: str | None, lease: int) -> None:
        self._gateway, self._address, self._seconds = gateway, address, lease
        self._keys = tuple(map(gateway.location.key_for, ("leader", "generation", "head")))
        self._lease = 0
        self._alarm: str | None = None
        self._alarm_checked = -math.inf
        self.standing = Standing()

    def step(self, *, eligible: bool = True, above: int | None = None) -> Standing:
        """Keep the lead, or take it if it is free. Our generation must be later than ``above``."""
        try:
            if not eligible:
                self.resign()
            if self._lease:
                answer = self._gateway.call("lease/keepalive", {"ID": str(self._lease)})
                if int(answer["result"].get("TTL", 0)) <= 0:  # it has run out
                    self._lease = 0
            leader, generation = self._look()
            ours = self.standing.generation if self.standing.fence else None
            is_outbid = ours is not None and above is not None and not is_later(ours, above)
            if eligible and (not leader or is_outbid):
                self._stand(leader, generation, above)
                self._look()
            self.standing = self.standing._replace(problem=self._current_alarm())
        except Unavailable as error:
            self.standing = self.standing._replace(problem=str(error))
        return self.standing

    def resign(self) -> None:
        """Let another take over now. If etcd does not hear of it, the lease runs out."""
        lease, self._lease = self._lease, 0
        self.standing = self.standing._replace(fence=None)
        if lease:
            with contextlib.suppress(Unavailable):
                self._gateway.call("lease/revoke", {"ID": str(lease)})

    def _current_alarm(self) -> str | None:
        """A full etcd still renews leases and answers reads, so nothing else would show it."""
        if time.monotonic() >= self._alarm_checked + _ALARM_INTERVAL:
            try:
                self._gateway.check_writable(self._keys[0])
                self._alarm = None
            except Refused as error:
                self._alarm = str(error)
            except Unavailable:
                pass  # no news. If etcd has gone, the next step says so
            self._alarm_checked = time.monotonic()
        return self._alarm

    def _look(self) -> tuple[Value | None, Value | None]:
        """Only this says who leads, so it does not matter if another answer was lost."""
        leader, generation, head = map(self._gateway.read(*map(get, self._keys)).get, self._keys)
        is_ours = bool(leader and self._lease and leader.lease == self._lease)
        try:
            self.standing = Standing(
                json.loads(leader.data)["api"] if leader else None,
                int(generation.data) if generation else None,
                leader.data if leader and is_ours else None,
                head.data if head else None,
            )
        except (ValueError, KeyError, TypeError):
            place = self._gateway.location
            raise Unavailable(f"{place}: the keys of the election are damaged") from None
        if leader and not is_ours:
            self._lease = 0
        return leader, generation

    def _stand(self, leader: Value | None, generation: Value | None, above: int | None) -> None:
        if not self._lease:
            self._lease = int(self._gateway.call("lease/grant", {"TTL": self._seconds})["ID"])
        # By the clock, the id rises also in an etcd that has never seen the earlier ones.
        number = successor(self.standing.generation, above, time.time_ns() // 1_000_000)
        claim = json.dumps({"api": self._address, "generation": number}).encode()
        leader_key, generation_key, _ = self._keys
        self._gateway.transact(
            [
                holds(leader_key, leader.data if leader else None),
                holds(generation_key, generation.data if generation else None),
            ],
            [put(leader_key, claim, self._lease), put(generation_key, b"%d" % number)],
        )
