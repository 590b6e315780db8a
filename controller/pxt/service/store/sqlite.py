"""The controller's state in an SQLite file.

Format 4 (``PRAGMA user_version``) has three tables. ``facts`` maps names to JSON values, ``hosts``
does so for addresses, and ``demands`` holds each routed demand as in a plan file, in order of
arrival, with its operator's command. Formats 1 to 3 lack ``hosts``, and get it at the first write.
"""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import sqlite3
from collections.abc import Iterator
from typing import Any

from pxt.model import PxtError
from pxt.service.errors import Unavailable
from pxt.service.store.base import Change, Entry

FORMAT = 4
_TABLES = {
    "facts": "name TEXT PRIMARY KEY, value TEXT NOT NULL",
    "demands": "arrival INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, routes TEXT NOT NULL, "
    "command TEXT",
    "hosts": "address TEXT PRIMARY KEY, value TEXT NOT NULL",
}
_LEAST_ROOM = 64 * 1024
"""Bytes that a small change needs, with its journal."""
_APPLICATION = int.from_bytes(b"PXTs", "big")
_LOCK_WAIT = 3.0
"""Seconds. After a controller is killed, its planning process takes a moment to let go."""


def require_room(path: str) -> None:
    """SQLite has several words for a full disk, and some do not name it."""
    with contextlib.suppress(OSError):
        if (
            path != ":memory:"
            and shutil.disk_usage(os.path.dirname(path) or ".").free < _LEAST_ROOM
        ):
            raise Unavailable(f"{path}: the disk is full")


class SqliteStore:
    """One controller holds the file until it exits. A change is on disk when its method returns."""

    def __init__(self, path: str) -> None:
        self.name = path
        try:
            self._db = sqlite3.connect(path, timeout=_LOCK_WAIT, isolation_level=None)
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            self._db.execute("PRAGMA synchronous = EXTRA")
            self._db.execute("BEGIN EXCLUSIVE")
            (application,) = self._db.execute("PRAGMA application_id").fetchone()
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            (tables,) = self._db.execute("SELECT count(*) FROM sqlite_master").fetchone()
            (damage,) = self._db.execute("PRAGMA quick_check(1)").fetchone()
            self._db.execute("ROLLBACK")
        except sqlite3.Error as error:
            if "locked" in str(error):
                raise PxtError(f"{path}: another running controller holds this state") from None
            raise PxtError(f"{path}: cannot be used as a state file: {error}") from None
        self.empty, self._version = not tables, version if tables else 0
        if tables and application != _APPLICATION:
            raise PxtError(f"{path}: this database is not a pxt state file")
        if version > FORMAT:
            raise PxtError(f"{path}: state format {version} needs a later release of pxt-sdn")
        if damage != "ok":
            raise PxtError(f"{path}: the state file is damaged: {damage}")

    def close(self) -> None:
        self._db.close()

    def facts(self) -> dict[str, Any]:
        return {name: json.loads(text) for name, text in self._db.execute("SELECT * FROM facts")}

    def demands(self) -> list[tuple[dict[str, Any], Any]]:
        """Each demand and its command."""
        rows = self._db.execute("SELECT routes, command FROM demands ORDER BY arrival")
        return [(json.loads(text), command) for text, command in rows]

    def hosts(self) -> dict[str, Entry]:
        rows = self._db.execute("SELECT * FROM hosts") if self._version == FORMAT else ()
        return {address: json.loads(text) for address, text in rows}

    def write(self, change: Change) -> None:
        with self._transaction() as db:
            if self._version < FORMAT:
                db.execute(f"PRAGMA application_id = {_APPLICATION}")
                db.execute(f"PRAGMA user_version = {FORMAT}")
            for table, columns in _TABLES.items():
                if self._version < FORMAT:
                    db.execute(f"CREATE TABLE IF NOT EXISTS {table} ({columns})")
                if change.afresh:
                    db.execute(f"DELETE FROM {table}")
            db.executemany(
                "REPLACE INTO facts VALUES (?, ?)",
                ((name, json.dumps(value)) for name, value in change.facts.items()),
            )
            db.executemany("DELETE FROM demands WHERE id = ?", ((name,) for name in change.delete))
            db.executemany(
                "INSERT INTO demands (id, routes) VALUES (?, ?) "
                "ON CONFLICT (id) DO UPDATE SET routes = excluded.routes",
                ((demand["id"], json.dumps(demand)) for demand in change.put),
            )
            db.executemany(
                "UPDATE demands SET command = ? WHERE id = ?",
                ((command, name) for name, command in change.commands.items()),
            )
            db.executemany("DELETE FROM hosts WHERE address = ?", ((key,) for key in change.hosts))
            db.executemany(
                "INSERT INTO hosts VALUES (?, ?)",
                ((address, json.dumps(host)) for address, host in change.hosts.items() if host),
            )
        self.empty, self._version = False, FORMAT

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._db:
                self._db.execute("BEGIN")
                yield self._db
        except sqlite3.Error as error:
            require_room(self.name)
            raise Unavailable(f"{self.name}: cannot store the change: {error}") from None
