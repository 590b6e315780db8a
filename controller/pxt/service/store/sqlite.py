"""The controller's state in an SQLite file.

Format 1 (``PRAGMA user_version``) has two tables. ``facts`` maps names to JSON values. ``demands``
holds each routed demand as in a plan file, in order of arrival, with its operator's command.

A file becomes format 2 when it gets the fact ``topology``: a network that differs from its file's.
A release that did not know that fact would put the routes on the wrong ports.

It becomes format 3 when it gets a demand that has a time limit of its own, or that misses one.
"""

from __future__ import annotations

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from typing import Any

from pxt.model import PxtError
from pxt.service.errors import Unavailable
from pxt.service.store.base import Change

FORMAT = 3
_APPLICATION = int.from_bytes(b"PXTs", "big")
_LOCK_WAIT = 3.0
"""Seconds. After a controller is killed, its planning process takes a moment to let go."""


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
        self.empty = not tables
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

    def write(self, change: Change) -> None:
        afresh, facts, delete, _, commands = change
        put, needed = list(change.put), 2 if "topology" in facts else 1
        if any("max_restoration" in demand or "note" in demand for demand in put):
            needed = 3
        with self._transaction() as db:
            if self.empty:
                self._create()
            elif afresh:
                db.execute("DELETE FROM facts")
                db.execute("DELETE FROM demands")
            if needed > db.execute("PRAGMA user_version").fetchone()[0]:
                db.execute(f"PRAGMA user_version = {needed}")
            db.executemany(
                "REPLACE INTO facts VALUES (?, ?)",
                ((name, json.dumps(value)) for name, value in facts.items()),
            )
            db.executemany("DELETE FROM demands WHERE id = ?", ((name,) for name in delete))
            db.executemany(
                "INSERT INTO demands (id, routes) VALUES (?, ?) "
                "ON CONFLICT (id) DO UPDATE SET routes = excluded.routes",
                ((demand["id"], json.dumps(demand)) for demand in put),
            )
            db.executemany(
                "UPDATE demands SET command = ? WHERE id = ?",
                ((command, name) for name, command in commands.items()),
            )
        self.empty = False

    def _create(self) -> None:
        self._db.execute(f"PRAGMA application_id = {_APPLICATION}")
        self._db.execute("PRAGMA user_version = 1")
        self._db.execute("CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL)")
        self._db.execute(
            "CREATE TABLE demands (arrival INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, "
            "routes TEXT NOT NULL, command TEXT)"
        )

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._db:
                self._db.execute("BEGIN")
                yield self._db
        except sqlite3.Error as error:
            raise Unavailable(f"{self.name}: cannot store the change: {error}") from None
