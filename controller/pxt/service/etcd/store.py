"""The controller's state in etcd, as a log of changes.

Format 1 has these keys under ``/pxt/NAME/``, besides those of the election:

``log/SERIAL/PART``
    One change as JSON, cut into parts that fit etcd's requests. The first holds the whole state.
``head``
    The format, the first and the last serial that count, and a digest of those changes.

A change counts once ``head`` names it, so it is atomic however many requests it took. When the log
has grown, the next change is written as the whole state, and the earlier ones go. Only the latest
revision is ever read, so etcd may compact its history at any time.
"""

from __future__ import annotations

import hashlib
import itertools
import json
from typing import Any, NamedTuple

from pxt.model import PxtError
from pxt.service.errors import NotLeading, Unavailable, Uncertain
from pxt.service.etcd.gateway import Gateway, Json, Value, delete, get, holds, put
from pxt.service.etcd.location import Location
from pxt.service.store.base import Change, Entry, MemoryStore, whole

FORMAT = 1
PART = 256 * 1024
"""Bytes. By default etcd takes requests of 1.5 MiB."""
_TIMEOUT, _PATIENCE = 2.0, 4.0
"""Seconds: for one member to answer, and for the members to elect a leader of their own."""
_SHORT_LOG = 64 * 1024


class _Head(NamedTuple):
    format: int = FORMAT
    first: int = 0
    last: int = 0
    digest: str = ""


class EtcdStore:
    """Anyone may read. A write needs ``fence``, which the election gives to the leader."""

    contents: MemoryStore
    head: bytes | None
    _head: _Head
    _first_size: int
    _grown: int

    def __init__(self, location: Location) -> None:
        self.name = str(location)
        self.fence: bytes | None = None
        self.gateway = Gateway(location, _TIMEOUT, _PATIENCE)
        self._key = location.key_for
        self._forget()
        try:
            self.catch_up()
        except Unavailable as error:
            raise Unavailable(f"{self.name}: {error}") from None

    @property
    def empty(self) -> bool:
        return self.contents.empty

    def facts(self) -> dict[str, Any]:
        return self.contents.facts()

    def demands(self) -> list[tuple[Entry, Any]]:
        return self.contents.demands()

    def close(self) -> None:
        self.gateway.close()

    def catch_up(self) -> None:
        """Read what others have written. If etcd has lost the state, what we had of it stays."""
        head_key = self._key("head")
        for _ in range(2):
            found = self.gateway.read(
                get(head_key), get(self._part(self._head.last + 1), self._end)
            )
            head = found.pop(head_key, None)
            if head is None:
                self.head = None
                return
            try:
                if self._replay(head.data, list(found.values())):
                    return
            except (ValueError, TypeError, KeyError, AttributeError):
                pass
            self._forget()  # it may be another state, put in the place of the one that we knew
        raise PxtError(f"{self.name}: the state is damaged: its log does not fit its head")

    def write(self, change: Change) -> None:
        change = change._replace(put=list(change.put), delete=list(change.delete))
        if not any(change):
            return
        data = _encoded(change)
        contents = self.contents.copy()
        contents.write(Change(**json.loads(data)))
        afresh = change.afresh or not self.head or self._grown > max(self._first_size, _SHORT_LOG)
        if afresh:
            data = _encoded(whole(contents))
        serial = self._head.last + 1
        digest = _digest("" if afresh else self._head.digest, data)
        head = _Head(FORMAT, serial if afresh else self._head.first, serial, digest)
        self.head = self._commit(head, data)
        self._head, self.contents = head, contents
        self._count(data, afresh)

    def _commit(self, head: _Head, data: bytes) -> bytes:
        # After any failure the fence is given up. The next one bars a request that is still on
        # its way, and reading then shows what became of it.
        fence, self.fence = self.fence, None
        if fence is None:
            raise NotLeading("nothing was changed, because this controller does not lead")
        head_key, text = self._key("head"), json.dumps(head._asdict()).encode()
        conditions = [holds(self._key("leader"), fence), holds(head_key, self.head)]
        starts = range(0, len(data), PART)
        requests: list[list[Json]] = [
            [put(self._part(head.last, number), data[start : start + PART])]
            for number, start in enumerate(starts)
        ]
        requests[-1] += [put(head_key, text), delete(self._part(head.last, len(starts)), self._end)]
        if head.first == head.last:
            requests[-1].append(delete(self._part(0), self._part(head.first)))
        for request in requests:
            is_last = request is requests[-1]
            try:
                done, found = self.gateway.transact(conditions, request, [get(head_key)])
            except Unavailable as error:
                if not is_last:
                    raise Unavailable(f"cannot store the change: {error}") from None
                raise _uncertain(str(error)) from None
            if not done and not (head_key in found and found[head_key].data == text):
                if is_last and self.gateway.resent:
                    raise _uncertain("an answer was lost, and another controller leads now")
                raise NotLeading("nothing was changed, because this controller no longer leads")
        self.fence = fence
        return text

    def _replay(self, text: bytes, parts: list[Value]) -> bool:
        """Returns whether these parts lead from what we have to the head that is given."""
        fields = json.loads(text)
        if fields["format"] > FORMAT:
            raise PxtError(
                f"{self.name}: state format {fields['format']} needs a later release of pxt-sdn"
            )
        head, digest = _Head(**fields), self._head.digest
        for serial, some in itertools.groupby(parts, lambda part: int(part.key.split(b"/")[-2])):
            if head.first <= serial <= head.last:
                data = b"".join(part.data for part in some)
                digest = _digest("" if serial == head.first else digest, data)
                self.contents.write(Change(**json.loads(data)))
                self._count(data, serial == head.first)
        self.head, self._head = text, head
        return digest == head.digest

    def _count(self, data: bytes, afresh: bool) -> None:
        self._first_size = len(data) if afresh else self._first_size
        self._grown = 0 if afresh else self._grown + len(data)

    def _forget(self) -> None:
        self.contents = MemoryStore(self.name)
        self.head, self._head = None, _Head()
        self._first_size = self._grown = 0

    def _part(self, serial: int, number: int = 0) -> bytes:
        return self._key(f"log/{serial:016}/{number:06}")

    @property
    def _end(self) -> bytes:
        return self._key("log0")  # "0" follows "/"


def _encoded(change: Change) -> bytes:
    parts = {name: part for name, part in change._asdict().items() if part}
    return json.dumps(parts, separators=(",", ":")).encode()


def _digest(before: str, data: bytes) -> str:
    return hashlib.sha256(before.encode() + data).hexdigest()


def _uncertain(cause: str) -> Uncertain:
    return Uncertain(
        f"the change may or may not be stored: {cause}. Look before you repeat it, "
        "once the leader is healthy."
    )
