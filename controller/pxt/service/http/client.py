"""A client for the REST API, for the ``pxt`` subcommands and the testbed."""

from __future__ import annotations

import http.client
import json
import socket
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import quote, urlencode

from pxt.model import PxtError
from pxt.service.settings import Address


class Unreachable(PxtError):
    """No controller answers."""


class Client:
    """Raises PxtError with the controller's own words for a request that it refuses."""

    def __init__(
        self,
        address: Address,
        token: str | None = None,
        connect: Callable[[tuple[str, int], float], socket.socket] = socket.create_connection,
    ) -> None:
        self.address = address
        self._connect = connect
        self._headers = {"Content-Type": "application/json"}
        if token:
            self._headers["Authorization"] = f"Bearer {token}"

    def get(self, path: str) -> Any:
        return self.request("GET", path)

    def add(self, entry: object) -> list[dict[str, Any]]:
        return list(self.request("POST", "demands", entry)["demands"])

    def release(self, name: str) -> None:
        self.request("DELETE", f"demands/{quote(name, safe='')}")

    def remove(self, things: str, *, force: bool = False, **which: object) -> None:
        """Remove one of the network's nodes, links or ports."""
        query = urlencode({**which, "force": str(force).lower()}, doseq=True, errors="replace")
        self.request("DELETE", f"{things}?{query}")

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
        try:
            with self._open("GET", "events/stream") as response:
                if response.status != 200:
                    self._decode(response)
                yield from (json.loads(line[5:]) for line in response if line.startswith(b"data:"))
        except (OSError, http.client.HTTPException) as error:
            raise self._unreachable(error) from None
        raise Unreachable(f"the controller at {self.address} has stopped")

    def request(self, method: str, path: str, body: object = None) -> Any:
        try:
            with self._open(method, path, body) as response:
                return self._decode(response)
        except (OSError, http.client.HTTPException) as error:
            raise self._unreachable(error) from None

    def _open(self, method: str, path: str, body: object = None) -> http.client.HTTPResponse:
        connection = http.client.HTTPConnection(*self.address)
        connection.sock = self._connect(self.address.resolved(), 120)
        data = None if body is None else json.dumps(body).encode()
        connection.request(method, f"/v1/{path}", data, {**self._headers, "Connection": "close"})
        return connection.getresponse()

    def _decode(self, response: http.client.HTTPResponse) -> Any:
        try:
            content = {} if response.status == 204 else json.load(response)
        except ValueError:
            raise PxtError(f"what answers at {self.address} is not a pxt controller") from None
        if response.status == 401:
            raise PxtError("the controller wants its token. Set PXT_TOKEN or use --token-file.")
        if response.status >= 400 and "healthy" not in content:
            raise PxtError(content.get("error", f"HTTP status {response.status}"))
        return content

    def _unreachable(self, error: Exception) -> Unreachable:
        cause = getattr(error, "strerror", None) or error
        return Unreachable(
            f'no controller answers at {self.address} ({cause}). Start "pxt serve", or use --api.'
        )
