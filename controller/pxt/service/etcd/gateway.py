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
_PASSING = 1, 2, 4, 13, 14
"""The gRPC codes with which a member says that it cannot serve just now."""
_FULL = (
    "etcd is full. Compact and defragment it, disarm its alarm, "
    "and run it with --auto-compaction-retention=1"
)


class Refused(Unavailable):
    """etcd has answered, and another member would say the same."""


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
            if time.monotonic() > deadline:
                found = "; ".join(causes[endpoint] for endpoint in sorted(causes))
                raise Unavailable(f"etcd does not answer ({found})")
            time.sleep(0.1)

    def _ask(self, endpoint: Address, path: str, request: Json) -> Json:
        user, headers = self.location.user, self._client.session.headers
        if not user or "Authorization" in headers:
            try:
                return self._post(endpoint, path, request, self._timeout)
            except Unavailable as error:
                if not user or not re.search("auth token|auth store", str(error)):
                    raise
        headers.pop("Authorization", None)
        login = {"name": user, "password": self.location.password}
        answer = self._post(endpoint, "auth/authenticate", login, _LOGIN_WAIT)
        headers["Authorization"] = answer["token"]
        return self._post(endpoint, path, request, self._timeout)

    def _post(self, endpoint: Address, path: str, request: Json, timeout: float) -> Json:
        self._client.timeout = timeout
        url = f"http{'s' * self.location.tls}://{endpoint}/v3/{path}"
        try:
            answer = self._client.post(url, json=request)
        except self._failures as error:
            raise _explained(getattr(error, "detail_text", None) or str(error)) from None
        if isinstance(answer, dict) and "error" in answer:  # of a stream, as for a lease
            raise _explained(json.dumps(answer["error"]))
        if not isinstance(answer, dict) or not answer.keys() & {"header", "result"}:
            raise Unavailable("what answers is not etcd 3.4 or later")
        return answer


def _explained(detail: str) -> Unavailable:
    try:
        said = json.loads(detail)
        code, message = said.get("grpc_code") or said["code"], said["message"]
    except (ValueError, KeyError, AttributeError):
        return Unavailable(_cause(detail))
    message = str(message).removeprefix("etcdserver: ")
    if "space exceeded" in message:
        return Refused(_FULL)
    if "user name is empty" in message:
        return Refused("etcd wants a user. Add ?user=NAME to the address")
    if code in _PASSING or "too many requests" in message:
        return Unavailable(message)
    return Refused(f"etcd refuses: {message}")


def _cause(detail: str) -> str:
    """The few words that matter, of the many that the HTTP library has."""
    if "timed out" in detail:
        return "timed out"
    if found := re.search(r"\[(?:Errno -?\d+|SSL(?:: \w+)?)\] ([^'\"()]+)", detail):
        return ("TLS: " if "[SSL" in found[0] else "") + found[1].strip()
    if "SSL" in detail or "CommonName" in detail:
        return "TLS: the certificates do not fit"
    if "Connection" in detail or "HTTPS" in detail:
        return "it hung up, as it would if it wanted TLS"
    return "what answers is not etcd 3.4 or later"
