"""The controller's state in etcd, as a log of changes.

Formats 1 and 2 have these keys under ``/pxt/NAME/``, besides those of the election:

``log/SERIAL/PART``
    One change as JSON, cut into parts that fit etcd's requests. The first holds the whole state.
``head``
    The format, the first and the last serial that count, and a digest of those changes. Format 2
    adds the state's history.

A change counts once ``head`` names it, so it is atomic however many requests it took. When the log
has grown, the next change is written as the whole state, and the earlier ones go. Only the latest
revision is ever read, so etcd may compact its history at any time.
"""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
from collections.abc import Callable
from typing import Any

from pxt.model import PxtError
from pxt.service.errors import NotLeading, Unavailable, Uncertain
from pxt.service.etcd.gateway import Gateway, Json, Value, delete, get, holds, put
from pxt.service.etcd.history import FORMAT, Backup, Head
from pxt.service.etcd.location import Location
from pxt.service.store.base import Change, Entry, MemoryStore, whole

PART = 256 * 1024
"""Bytes. By default etcd takes requests of 1.5 MiB."""
_TIMEOUT, _PATIENCE = 2.0, 4.0
"""Seconds: for one member to answer, and for the members to elect a leader of their own."""
_SHORT_LOG = 64 * 1024
_OVERRULING = 10
"""Seconds for which a controller that dies while it overrules the leader keeps all from leading."""


class EtcdStore:
    """Anyone may read. A write needs ``fence``, which the election gives to the leader.

    It starts from ``backup``, if it is given one. ``keep`` gets what we had of the state, before
    that gives way to one in etcd that lacks some of its requests.

    Attributes:
        head: what etcd last had under that key.
        is_ahead: whether etcd has lost the state, or has only an older copy than ``contents``.
    """

    def __init__(
        self,
        location: Location,
        backup: Backup | None = None,
        keep: Callable[[MemoryStore], None] = lambda _: None,
    ) -> None:
        self.name = str(location)
        self.fence: bytes | None = None
        self.gateway = Gateway(location, _TIMEOUT, _PATIENCE)
        self._key, self._keep = location.key_for, keep
        self.head: bytes | None = None
        self.is_ahead, self._last_serial = False, 0
        self.backup, self.contents = backup or Backup(), MemoryStore(self.name)
        for data in self.backup.log:
            self.contents.write(_decoded(data))
        try:
            if self.empty:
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

    def hosts(self) -> dict[str, Entry]:
        return self.contents.hosts()

    def close(self) -> None:
        self.gateway.close()

    def catch_up(self) -> None:
        """Read what others have written, unless what we have is newer."""
        head_key, ours = self._key("head"), self.backup.head
        for known in self.backup, Backup():
            parts = get(self._part(known.head.last + 1), self._end)
            found = self.gateway.read(get(head_key), parts)
            if not (head := found.pop(head_key, None)):
                self.head, self.is_ahead, self._last_serial = None, not self.empty, 0
                return
            with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):
                if read := self._replay(head.data, list(found.values()), known):
                    break
        else:
            raise PxtError(f"{self.name}: the state is damaged: its log does not fit its head")
        theirs = read[0].head
        is_lacking = theirs.lacks_requests_of(ours)
        is_ahead = is_lacking and not ours.lacks_requests_of(theirs)
        if is_lacking and not is_ahead:
            self._keep(self.contents)
        self.head, self.is_ahead, self._last_serial = head.data, is_ahead, theirs.last
        if not is_ahead:
            self.backup, self.contents = read

    def write(self, change: Change) -> None:
        """If we are ahead, this also gives etcd all that it lacks."""
        change = change._replace(put=list(change.put), delete=list(change.delete))
        data, (head, log) = _encoded(change), self.backup
        if data == b"{}" and not self.is_ahead:
            return
        contents = self.contents.copy()
        contents.write(_decoded(data))
        if is_branch := self.is_ahead or not log or change.origin == "copy":
            head = head.branched(by_operator=change.origin == "copy")
        serial = max(head.last, self._last_serial) + 1
        if is_branch or change.afresh or sum(map(len, log[1:])) > max(len(log[0]), _SHORT_LOG):
            data, log = _encoded(whole(contents)), ()
            head = head._replace(first=serial, digest="")
        requests = head.requests + (change.origin != "controller")
        digest = _digest(head.digest, data)
        head = head._replace(format=FORMAT, last=serial, digest=digest, requests=requests)
        self.head = self._commit(head, data)
        self.backup, self.contents, self.is_ahead = Backup(head, (*log, data)), contents, False

    def overrule(self) -> None:
        """Write our newer copy, though we do not lead. That takes the leader's key for a moment."""
        lease = self.gateway.call("lease/grant", {"TTL": _OVERRULING})["ID"]
        try:
            self.fence = json.dumps({"api": None, "lease": lease}).encode()
            seize = put(self._key("leader"), self.fence, lease)
            self.gateway.transact([holds(self._key("head"), self.head)], [seize])
            self.write(Change())
        finally:
            self.fence = None
            self.gateway.call("lease/revoke", {"ID": lease})

    def _commit(self, head: Head, data: bytes) -> bytes:
        # After any failure the fence is given up. The next one bars a request that is still on
        # its way, and reading then shows what became of it.
        fence, self.fence = self.fence, None
        if fence is None:
            raise NotLeading("nothing was changed, because this controller does not lead")
        head_key, text = self._key("head"), head.encode()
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

    def _replay(
        self, text: bytes, parts: list[Value], known: Backup
    ) -> tuple[Backup, MemoryStore] | None:
        """The state at a head, if these parts lead there from what is ``known``."""
        if (version := json.loads(text)["format"]) > FORMAT:
            raise PxtError(f"{self.name}: state format {version} needs a later release of pxt-sdn")
        head, digest, news = Head.decode(text), known.head.digest, []
        contents = self.contents.copy()
        for serial, some in itertools.groupby(parts, lambda part: int(part.key.split(b"/")[-2])):
            if head.first <= serial <= head.last:
                news.append(b"".join(part.data for part in some))
                digest = _digest("" if serial == head.first else digest, news[-1])
                contents.write(_decoded(news[-1]))
        if digest != head.digest:
            return None
        return known.with_news(Backup(head, tuple(news))), contents

    def _part(self, serial: int, number: int = 0) -> bytes:
        return self._key(f"log/{serial:016}/{number:06}")

    @property
    def _end(self) -> bytes:
        return self._key("log0")  # "0" follows "/"


def _encoded(change: Change) -> bytes:
    parts = {name: part for name, part in change._asdict().items() if part and name != "origin"}
    return json.dumps(parts, separators=(",", ":")).encode()


def _decoded(data: bytes) -> Change:
    return Change(**json.loads(data))


def _digest(before: str, data: bytes) -> str:
    return hashlib.sha256(before.encode() + data).hexdigest()


def _uncertain(cause: str) -> Uncertain:
    return Uncertain(
        f"the change may or may not be stored: {cause}. Look before you repeat it, "
        "once the leader is healthy."
    )
