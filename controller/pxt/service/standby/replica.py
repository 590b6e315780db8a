"""The shared state in the planning process, which alone reads it from etcd and writes it there."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

from pxt.model import Plan
from pxt.service.etcd.location import Location
from pxt.service.etcd.store import EtcdStore
from pxt.service.network.stored import StoredNetwork
from pxt.service.store.base import whole

_LOST = "%s: etcd has lost the state, and gets back what this controller last knew of it"


class Replica:
    """A standby's plan is on a copy in memory, as opening a state may write to it."""

    _stored: StoredNetwork
    _head: bytes | None

    def __init__(self, location: Location, plan: Plan) -> None:
        self._etcd, self._plan = EtcdStore(location), plan
        self._open_copy()

    def fetch(self) -> bytes | None:
        """Read what the leader has stored, which is cheap. Returns the head that this is as of."""
        self._etcd.catch_up()
        return self._etcd.head

    def follow(self) -> bytes | None:
        """Open what has been read, which needs no etcd. Returns its head."""
        self._etcd.fence = None
        if self._stored.store is self._etcd or self._head != self._etcd.head:
            self._open_copy()
        return self._head

    def lead(self, fence: bytes) -> None:
        self._etcd.catch_up()
        self._etcd.fence = fence
        if not self._etcd.head and not self._etcd.empty:
            # Starting from the network file again would take every later demand off the switches.
            logging.getLogger("pxt").warning(_LOST, self._etcd.name)
            self._etcd.write(whole(self._etcd))
        if self._stored.store == self._etcd.contents:
            self._stored.store = self._etcd  # a large plan takes seconds to open
        else:
            self._stored = StoredNetwork(self._etcd, self._plan)

    def run(self, method: Callable[..., Any], *arguments: object) -> Any:
        """Call a method of the stored plan."""
        return method(self._stored, *arguments)

    def _open_copy(self) -> None:
        self._stored = StoredNetwork(self._etcd.contents.copy(), self._plan)
        self._head = self._etcd.head
