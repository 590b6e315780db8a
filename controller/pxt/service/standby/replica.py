"""The shared state in the planning process, which alone reads it from etcd and writes it there."""

from __future__ import annotations

import contextlib
import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pxt.model import Plan
from pxt.service.errors import NotLeading
from pxt.service.etcd.history import Backup, Head
from pxt.service.etcd.location import Location
from pxt.service.etcd.store import EtcdStore
from pxt.service.settings import state_folder
from pxt.service.snapshot import Snapshot
from pxt.service.store.base import Change, MemoryStore, whole
from pxt.service.store.sqlite import SqliteStore
from pxt.service.stored_plan import StoredPlan

_RESTORED = "%s: etcd has lost the state or its latest changes, and gets this controller's copy"
OBJECTIONS = 2.0
"""Seconds that other controllers get to overrule a restored state, before it is put in service."""


def unmerged_states(location: Location) -> list[Path]:
    """The files of this machine with requests that etcd's state lacks."""
    return sorted(state_folder().glob(f"{location.name}-unmerged-*.db"))


class Replica:
    """A standby's plan is on a copy in memory, as opening a state may write to it."""

    _stored: StoredPlan
    _opened: Head

    def __init__(self, location: Location, plan: Plan, backup: Backup) -> None:
        self._location, self._plan = location, plan
        self._etcd = EtcdStore(location, backup, self._keep)
        self._open_copy()

    def snapshot(self) -> Snapshot:
        return self._stored.snapshot()

    def news_since(self, known: Head) -> Backup:
        return self._etcd.backup.news_since(known)

    def fetch(self) -> None:
        """Read what the leader has stored, which is cheap. An empty etcd is left to the leader."""
        self._etcd.catch_up()
        if self._etcd.is_ahead and self._etcd.head:
            logging.getLogger("pxt").warning(_RESTORED, self._etcd.name)
            self._etcd.overrule()

    def follow(self) -> None:
        """Open what has been read, which needs no etcd."""
        self._etcd.fence = None
        if self._stored.store is self._etcd or self._opened != self._etcd.backup.head:
            self._open_copy()

    def lead(self, fence: bytes) -> None:
        etcd, has_led = self._etcd, self._stored.store is self._etcd
        etcd.catch_up()
        etcd.fence = fence
        if etcd.is_ahead:
            logging.getLogger("pxt").warning(_RESTORED, etcd.name)
            etcd.write(Change())
            if not has_led:
                time.sleep(OBJECTIONS)
                etcd.catch_up()
        if self._stored.store == etcd.contents:
            self._stored.store = etcd  # a large plan takes seconds to open
        else:
            self._stored = StoredPlan(etcd, self._plan)

    def run(self, method: Callable[..., Any], *arguments: object) -> Any:
        """Call a method of the stored plan."""
        if self._stored.store is not self._etcd:
            raise NotLeading("nothing was changed, because this controller does not lead")
        return method(self._stored, *arguments)

    def _open_copy(self) -> None:
        self._stored = StoredPlan(self._etcd.contents.copy(), self._plan)
        self._opened = self._etcd.backup.head

    def _keep(self, ours: MemoryStore) -> None:
        with contextlib.suppress(OSError):  # opening the file then gives the cause
            state_folder().mkdir(parents=True, exist_ok=True)
        file = (
            state_folder()
            / f"{self._location.name}-unmerged-{self._etcd.backup.head.digest[:8]}.db"
        )
        with contextlib.closing(SqliteStore(str(file))) as store:
            store.write(whole(ours))
