"""Why a request is refused. A plain ``PxtError`` means that the request itself is malformed."""

from __future__ import annotations

from pxt.model import PxtError


class NotFound(PxtError):
    """There is no such demand, node, link or port."""


class Conflict(PxtError):
    """The request is well formed, but cannot be met as things stand."""


class Unavailable(PxtError):
    """The controller cannot make changes durable."""


class Uncertain(Unavailable):
    """The store did not answer, so a change may or may not be in it."""


class NotLeading(Unavailable):
    """Only the leader makes changes. ``leader`` is the address of its API, if that is known."""

    def __init__(self, message: str, leader: str | None = None) -> None:
        super().__init__(message)
        self.leader = leader
