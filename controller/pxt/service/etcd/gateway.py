"""Requests to etcd's JSON gateway, at whichever endpoint answers. They block."""

from __future__ import annotations

import base64
import importlib.util
import json
import re
import time
import warnings
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from pxt.model import PxtError
from pxt.service.errors import Unavailable
from pxt.service.etcd.location import Location
from pxt.service.settings import Address

Json = dict[str, Any]

_LOGIN_WAIT = 3.0
"""Seconds. etcd checks a password slowly, on purpose."""
_TOKEN_DOUBT = 5.0
"""Seconds without an answer, after which the login token is a suspect. An etcd that has gone back
to an earlier state does not refuse a token from its future, but waits for that future to come."""
_OLDEST = 3, 4, 17
_UPGRADE = "Use etcd {}.{}.{} or later".format(*_OLDEST)
_FULL = (
    "etcd is full. Compact and defragment it, disarm its alarm, "
    "and run it with --auto-compaction-retention=1"
)

# gRPC's status codes. They change less between releases of etcd than its wording does.
_INVALID, _EXHAUSTED, _UNAUTHENTICATED = 3, 8, 16
_PASSING = 1, 2, 4, 13, 14
"""Cancelled, unknown, deadline exceeded, internal, unavailable: the member cannot serve now."""


class Refused(Unavailable):
    """etcd has answered, and another member would say the same. ``code`` is gRPC's."""

    def __init__(self, message: str, code: int | None = None) -> None:
        super().__init__(message)
        self.code = code


class Value(NamedTuple):
    key: bytes
    data: bytes
    lease: int


def require_client() -> None:
    if not importlib.util.find_spec("etcd3gw"):
        raise PxtError(
            "state in etcd needs the etcd extra. In the checkout, run: pip install '.[etcd]'"
        )


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _keys(key: bytes, end: bytes) -> Json:
    return {"key": _text(key), "range_end": _text(end)}


def holds(key: bytes, data: bytes | None) -> Json:
    """The condition that a key has this value, or with None that it is absent."""
    if data is None:
        return {"key": _text(key), "target": "VERSION", "version": 0}
    return {"key": _text(key), "target": "VALUE", "value": _text(data)}


def get(key: bytes, end: bytes = b"") -> Json:
    return {"request_range": _keys(key, end)}


def put(key: bytes, data: bytes, lease: int = 0) -> Json:
    return {"request_put": {"key": _text(key), "value": _text(data), "lease": str(lease)}}


def delete(key: bytes, end: bytes) -> Json:
    return {"request_delete_range": _keys(key, end)}


class Gateway:
    """Waits ``timeout`` seconds for an endpoint, and goes round them all for ``patience``.

    A request may so arrive twice, and must be harmless then.
    """

    def __init__(self, location: Location, timeout: float, patience: float = 0) -> None:
        require_client()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it imports eventlet, which warns of itself
            from etcd3gw.client import Etcd3Client
            from etcd3gw.exceptions import Etcd3Exception
        self.location, self._timeout, self._patience = location, timeout, patience
        self._failures = Etcd3Exception, OSError, ValueError
        self._client: Any = Etcd3Client(
            ca_cert=location.ca, cert_cert=location.cert, cert_key=location.key, api_path="/v3/"
        )
        self._client.session.trust_env = False  # no proxy, and no other authority than the given
        self._endpoints = deque(location.endpoints)
        self._answered = time.monotonic()
        self._shows_status = True
        self.resent = False
        """Whether the last request was sent more than once."""

    def close(self) -> None:
        self._client.session.close()

    def transact(
        self, conditions: Sequence[Json], then: Sequence[Json], otherwise: Sequence[Json] = ()
    ) -> tuple[bool, dict[bytes, Value]]:
        """Returns whether the conditions held, and what was read, in the order of the keys."""
        request = {"compare": conditions, "success": then, "failure": otherwise}
        answer = self.call("kv/txn", request)
        values = (
            Value(
                base64.b64decode(pair["key"]),
                base64.b64decode(pair.get("value", "")),
                int(pair.get("lease", 0)),
            )
            for response in answer.get("responses", ())
            for pair in response.get("response_range", {}).get("kvs", ())
        )
        return bool(answer.get("succeeded")), {value.key: value for value in values}

    def read(self, *requests: Json) -> dict[bytes, Value]:
        """All of it as of one moment, after every write that has been acknowledged."""
        return self.transact((), requests)[1]

    def check_writable(self, key: bytes) -> None:
        """Raises ``Refused`` if an alarm, such as that of a full etcd, bars writing to the key.

        Some releases list their alarms only to root. All of them refuse a write then, even in a
        branch that never runs. That goes to every member's disk, so it is tried only on suspicion.
        """
        if self._seems_unwell():
            self.transact((), (), [put(key, b"")])

    def _seems_unwell(self) -> bool:
        """The status may be for root alone. The health is for anyone, but 3.4 writes to find it."""
        if self._shows_status:
            try:
                return bool(self.call("maintenance/status", {}).get("errors"))
            except Refused:
                self._shows_status = False
        return self._page(self._endpoints[0], "health").get("health") != "true"

    def call(self, path: str, request: Json) -> Json:
        deadline, self.resent = time.monotonic() + self._patience, False
        while True:
            causes = {}
            for _ in range(len(self._endpoints)):
                endpoint = self._endpoints[0]
                try:
                    return self._ask(endpoint, path, request)
                except Refused:
                    raise
                except Unavailable as error:
                    causes[endpoint], self.resent = f"{endpoint}: {error}", True
                    self._endpoints.rotate(-1)
            if time.monotonic() > self._answered + _TOKEN_DOUBT:
                self._client.session.headers.pop("Authorization", None)
            if time.monotonic() > deadline:
                found = "; ".join(causes[endpoint] for endpoint in sorted(causes))
                raise Unavailable(f"etcd does not answer ({found})")
            time.sleep(0.1)

    def _ask(self, endpoint: Address, path: str, request: Json) -> Json:
        user, headers = self.location.user, self._client.session.headers
        if not user or "Authorization" in headers:
            try:
                return self._post(endpoint, path, request, self._timeout)
            except Refused as error:
                # A token from before a change of users or roles counts as an invalid argument.
                if not user or error.code not in (_UNAUTHENTICATED, _INVALID):
                    raise
        headers.pop("Authorization", None)
        login = {"name": user, "password": self.location.password}
        answer = self._post(endpoint, "auth/authenticate", login, _LOGIN_WAIT)
        headers["Authorization"] = answer["token"]
        return self._post(endpoint, path, request, self._timeout)

    def _post(self, endpoint: Address, path: str, request: Json, timeout: float) -> Json:
        self._client.timeout = timeout
        try:
            answer = self._client.post(self._url(endpoint, f"v3/{path}"), json=request)
        except self._failures as error:
            detail = getattr(error, "detail_text", None) or str(error)
            try:
                answer = json.loads(detail)
            except ValueError:
                raise Unavailable(_transport_fault(detail) or self._identify(endpoint)) from None
        if failure := _failure(answer):
            raise failure
        if not isinstance(answer, dict) or not answer.keys() & {"header", "result"}:
            raise Unavailable(self._identify(endpoint))
        self._answered = time.monotonic()
        return answer

    def _identify(self, endpoint: Address) -> str:
        """Why something that speaks HTTP does not answer as the gateway would."""
        version = str(self._page(endpoint, "version").get("etcdserver"))
        if not (found := re.match(r"(\d+)\.(\d+)\.(\d+)", version)):
            return "what answers is not etcd's port for clients"
        if tuple(map(int, found.groups())) < _OLDEST:
            return f"it is etcd {found[0]}. {_UPGRADE}, with enable-grpc-gateway on"
        return (
            f"it is etcd {found[0]} without its JSON gateway. Give its port for clients, "
            'and put "enable-grpc-gateway: true" in its configuration'
        )

    def _page(self, endpoint: Address, path: str) -> Json:
        """One of the pages that etcd serves beside the gateway. Empty if it cannot be had."""
        try:
            page = self._client.session.get(
                self._url(endpoint, path), timeout=self._timeout, allow_redirects=False
            ).json()
        except self._failures:
            return {}
        return page if isinstance(page, dict) else {}

    def _url(self, endpoint: Address, path: str) -> str:
        return f"http{'s' * self.location.tls}://{endpoint}/{path}"


def _failure(answer: Any) -> Unavailable | None:
    """The error in an answer, if it has one. A stream's, as for a lease, is one level down."""
    if isinstance(answer, dict) and isinstance(answer.get("error"), dict):
        answer = answer["error"]
    if not isinstance(answer, dict) or "message" not in answer:
        return None
    code = answer.get("grpc_code", answer.get("code"))
    if code not in range(1, _UNAUTHENTICATED + 1):
        return None
    message = str(answer["message"]).removeprefix("etcdserver: ")
    # Only the wording tells apart the causes that share a code.
    if code in _PASSING or (code == _EXHAUSTED and "too many requests" in message):
        return Unavailable(message)
    if code == _EXHAUSTED and "space exceeded" in message:
        return Refused(_FULL, code)
    if code == _EXHAUSTED and f"vs. {4 * 2**20})" in message:
        return Refused(f"the state is over 4 MiB, which this etcd cannot send. {_UPGRADE}", code)
    if code == _INVALID and "user name is empty" in message:
        return Refused("etcd wants a user. Add ?user=NAME to the address", code)
    return Refused(f"etcd refuses: {message}", code)


def _transport_fault(detail: str) -> str | None:
    """The few words that matter, of the many that the HTTP library has."""
    if "timed out" in detail:
        return "timed out"
    if found := re.search(r"\[(?:Errno -?\d+|SSL(?:: \w+)?)\] ([^'\"()]+)", detail):
        return ("TLS: " if "[SSL" in found[0] else "") + found[1].strip()
    if "CommonName" in detail:
        return "TLS: an etcd with users takes no client certificate that has a common name"
    if "SSL" in detail:
        return "TLS: the certificates do not fit"
    if "Connection" in detail or "HTTPS" in detail:
        return "it hung up, as it would if it wanted TLS"
    return None
