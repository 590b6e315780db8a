"""Copies a controller's state between SQLite files and etcd."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator

from pxt import formats
from pxt.model import Plan, PxtError
from pxt.model.network import NOTHING_KNOWN
from pxt.service.etcd.election import Election
from pxt.service.etcd.location import Location, is_url
from pxt.service.etcd.store import EtcdStore
from pxt.service.opening import read_records
from pxt.service.store import records
from pxt.service.store.base import Change, Store, whole
from pxt.service.store.sqlite import SqliteStore

_LEASE = 60
"""Seconds for which a copy may keep controllers from leading."""


def copy_state(source: str, target: str, *, force: bool = False) -> tuple[int, str]:
    """Returns how many demands there are, and the target's name. It gets all or nothing."""
    change = _read(source)
    with writing(target, "TO") as store:
        if not store.empty and not force:
            raise PxtError(f"{store.name} holds a state already. To replace it, use --force.")
        store.write(change)
    return len(list(change.put)), store.name


@contextlib.contextmanager
def writing(state: str, flag: str) -> Iterator[Store]:
    """A store that no controller can write to meanwhile."""
    if not is_url(state):
        with contextlib.closing(SqliteStore(state)) as file:
            yield file
        return
    with contextlib.closing(EtcdStore(Location.parse(state, flag))) as store:
        election = Election(store.gateway, None, _LEASE)
        try:
            standing = election.step()
            if not standing.fence:
                who = f"the controller at {standing.leader}" if standing.leader else "another copy"
                cause = standing.problem or f"{who} holds this state. Stop all that use it first."
                raise PxtError(f"{store.name}: {cause}")
            store.catch_up()
            store.fence = standing.fence
            yield store
        finally:
            election.resign()


def _read(state: str) -> Change:
    if not is_url(state) and not os.path.exists(state):
        raise PxtError(f"{state}: no such file")
    store = EtcdStore(Location.parse(state, "FROM")) if is_url(state) else SqliteStore(state)
    with contextlib.closing(store):
        if store.empty:
            raise PxtError(f"{store.name} holds no state")
        with records.reading(store.name):
            change = whole(store)._replace(origin="copy")
            read_records(store, Plan(NOTHING_KNOWN))
            for entry in change.put:
                formats.routed_from_json(entry)
    return change
