"""A client for the REST API, for the ``pxt`` subcommands and the testbed."""

from __future__ import annotations

import http.client
import json
import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import quote, urlencode

from pxt.model import PxtError
from pxt.service.errors import NotLeading
from pxt.service.settings import Address, is_loopback

ELECTION_WAIT, _CONNECT_WAIT, _ANSWER_WAIT = 10.0, 5.0, 120.0
_SIGN_WAIT = 2.0
"""Seconds in which one of several controllers must show life, or else the next is asked."""


class NotOurs(PxtError):
    """What answers at an address, if anything does, is no pxt controller."""


class Unreachable(NotOurs):
    """No controller answers."""


class _NotSent(Unreachable):
    """The request was not sent, so it is safe to try elsewhere."""


def link_query(words: Sequence[str]) -> dict[str, Any]:
    """For a link that is given by its name, its two ends, or both ends and its name."""
    if not 1 <= len(words) <= 3:
        raise PxtError("give a link's two ends, or its name")
    return {"end": [*words]} if len(words) == 2 else {"end": [*words[:-1]], "name": words[-1]}


class Client:
    """Raises PxtError with the controller's own words for a request that it refuses.

    It asks ``address``, or else the first of ``others`` that answers. A change that a
    standby refuses goes to the leader, for whose election it waits up to ``patience`` seconds.
    A change that may have been made is never sent again.
    """

    def __init__(
        self,
        address: Address,
        token: str | None = None,
        connect: Callable[[tuple[str, int], float], socket.socket] = socket.create_connection,
        *,
        others: Sequence[Address] = (),
        patience: float = ELECTION_WAIT,
    ) -> None:
        self.address, self._others, self._patience = address, tuple(others), patience
        self._connect = connect
        self._headers = {"Content-Type": "application/json"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}"

    def get(self, path: str) -> Any:
        return self.request("GET", path)

    def of_leader(self) -> Client:
        """A client that asks only the controller that leads now, as each has its own events."""
        address, connection = self._connect_any([self.address, *self._others])
        health = self._ask(address, connection, "GET", "health", None)
        if health.get("role", "leader") != "leader":
            if not health["leader"]:
                raise PxtError(f"the controller at {address} stands by, and no other leads")
            address = _leader(NotLeading(f"{health['leader']} leads", health["leader"]), address)
        client = Client(address, connect=self._connect, patience=0)
        client._headers = self._headers
        return client

    def demands(self, link: Sequence[str] = (), node: str | None = None) -> dict[str, Any]:
        """All, or those that use a node or a link, which is given as for ``link_query``."""
        which = {**(link_query(link) if link else {}), **({} if node is None else {"node": node})}
        query = urlencode(which, doseq=True, errors="replace")
        return dict(self.get(f"demands?{query}" if query else "demands"))

    def add(self, entry: object) -> list[dict[str, Any]]:
        return list(self.request("POST", "demands", entry)["demands"])

    def release(self, name: str) -> None:
        self.request("DELETE", f"demands/{quote(name, safe='')}")

    def remove(self, things: str, *, force: bool = False, **which: object) -> None:
        """Remove one of the network's nodes, links or ports."""
        query = urlencode({**which, "force": str(force).lower()}, doseq=True, errors="replace")
        self.request("DELETE", f"{things}?{query}")

    def drain(
        self, link: Sequence[str], node: str | None, *, force: bool = False, dry_run: bool = False
    ) -> dict[str, Any]:
        """Of a link, given as for ``link_query``, or else of a node."""
        which = link_query(link) if link else {"node": node}
        body = {"ends" if key == "end" else key: value for key, value in which.items() if value}
        return dict(self.request("POST", "drains", {**body, "force": force, "dry_run": dry_run}))

    def undrain(
        self, link: Sequence[str], node: str | None, *, dry_run: bool = False
    ) -> dict[str, Any]:
        which = link_query(link) if link else {"node": node}
        query = urlencode({**which, "dry_run": str(dry_run).lower()}, doseq=True, errors="replace")
        return dict(self.request("DELETE", f"drains?{query}"))

    def command(self, name: str, command: str) -> list[dict[str, Any]]:
        path = f"demands/{quote(name, safe='')}/command"
        return list(self.request("PUT", path, {"command": command})["demands"])

    def events(self, after: int = 0) -> list[dict[str, Any]]:
        """All the events that the controller still has, after a given one."""
        found: list[dict[str, Any]] = []
        while True:
            page = self.get(f"events?after={found[-1]['seq'] if found else after}")
            found += page["events"]
            if not page["events"] or found[-1]["seq"] >= page["last"]:
                return found

    def follow(self) -> Iterator[dict[str, Any]]:
        """Events as they happen, until the controller goes away."""
        address, connection = self._connect_any([self.address, *self._others])
        try:
            with self._open(address, connection, "GET", "events/stream") as response:
                if response.status != 200:
                    _decode(address, response)
                yield from (json.loads(line[5:]) for line in response if line.startswith(b"data:"))
        except (OSError, http.client.HTTPException) as error:
            raise Unreachable(_no_answer({address: error})) from None
        raise Unreachable(f"the controller at {address} has stopped")

    def request(self, method: str, path: str, body: object = None) -> Any:
        deadline = time.monotonic() + self._patience
        addresses = [self.address, *self._others]
        while True:
            address, connection = self._connect_any(addresses)
            try:
                return self._ask(address, connection, method, path, body)
            except NotLeading as error:
                refusal: PxtError = error
                leader = _leader(error, address) if error.leader else None
            if leader and self._patience:
                try:
                    return self._ask(leader, self._connect_if_alive(leader), method, path, body)
                except (NotLeading, _NotSent) as error:
                    refusal = error
            if time.monotonic() >= deadline:
                raise refusal
            # A standby that is cut off from etcd does not learn who leads.
            addresses.sort(key=address.__eq__)
            time.sleep(0.05)

    def _connect_any(self, addresses: Sequence[Address]) -> tuple[Address, socket.socket]:
        if len(addresses) == 1:
            return addresses[0], self._connect_to(addresses[0])
        deadline = time.monotonic() + self._patience
        while True:
            failures = {}
            for address in addresses:
                try:
                    return address, self._connect_if_alive(address)
                except _NotSent as failure:
                    failures[address] = failure.__cause__
            # One that is taking over thousands of demands may be silent for a while.
            may_be_busy = any(isinstance(error, socket.timeout) for error in failures.values())
            if not may_be_busy or time.monotonic() >= deadline:
                raise _NotSent(_no_answer(failures))

    def _connect_if_alive(self, address: Address) -> socket.socket:
        """A frozen controller takes connections, and a change that it has cannot go elsewhere."""
        with self._connect_to(address) as connection:
            connection.settimeout(_SIGN_WAIT)
            try:
                self._open(address, connection, "GET", f"events?after={'9' * 15}").read()
            except (OSError, http.client.HTTPException) as error:
                raise _NotSent(_no_answer({address: error})) from error
        return self._connect_to(address)

    def _connect_to(self, address: Address) -> socket.socket:
        try:
            connection = self._connect(address.resolved(), _CONNECT_WAIT)
        except OSError as error:
            raise _NotSent(_no_answer({address: error})) from error
        connection.settimeout(_ANSWER_WAIT)
        return connection

    def _ask(
        self, address: Address, connection: socket.socket, method: str, path: str, body: object
    ) -> Any:
        try:
            with self._open(address, connection, method, path, body) as response:
                return _decode(address, response)
        except (OSError, http.client.HTTPException) as error:
            raise Unreachable(_no_answer({address: error})) from None

    def _open(
        self, address: Address, over: socket.socket, method: str, path: str, body: object = None
    ) -> http.client.HTTPResponse:
        connection = http.client.HTTPConnection(*address)
        connection.sock = over
        data = None if body is None else json.dumps(body).encode()
        connection.request(method, f"/v1/{path}", data, {**self._headers, "Connection": "close"})
        return connection.getresponse()


def _leader(refusal: NotLeading, standby: Address) -> Address:
    leader = Address.parse(refusal.leader or "", "the leader")
    # Another machine's loopback address would lead to some controller on this one.
    if is_loopback(leader.host) and not is_loopback(standby.host):
        raise PxtError(f"{refusal} on its own machine. Start it with --advertise.")
    return leader


def _decode(address: Address, response: http.client.HTTPResponse) -> Any:
    try:
        content = {} if response.status == 204 else json.load(response)
    except ValueError:
        raise NotOurs(f"what answers at {address} is not a pxt controller") from None
    if response.status == 401:
        raise PxtError("the controller wants its token. Set PXT_TOKEN or use --token-file.")
    if response.status >= 400 and "healthy" not in content:
        message = content.get("error", f"HTTP status {response.status}")
        raise NotLeading(message, content["leader"]) if "leader" in content else PxtError(message)
    return content


def _no_answer(failures: Mapping[Address, BaseException | None]) -> str:
    places = (
        f"{at} ({getattr(error, 'strerror', None) or error})" for at, error in failures.items()
    )
    return f'no controller answers at {" or ".join(places)}. Start "pxt serve", or use --api.'
