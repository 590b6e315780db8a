"""Why a request is refused. A plain ``PxtError`` means that the request itself is malformed."""

from pxt.model import PxtError


class NotFound(PxtError):
    """There is no such demand, node, link or port."""


class Conflict(PxtError):
    """The request is well formed, but cannot be met as things stand."""


class Unavailable(PxtError):
    """The controller cannot make changes durable."""
