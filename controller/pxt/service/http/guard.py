"""Who may use the API."""

from __future__ import annotations

import hmac
from urllib.parse import urlsplit

from flask import request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from pxt.service.settings import is_loopback


def admit(token: str | None) -> None:
    """Raise an HTTP error unless the current request may go on."""
    origin = request.headers.get("Origin")
    if origin is not None and origin.partition("://")[2] != request.host:
        raise Forbidden("a page of another origin may not use this API")
    if token is None:
        # A page can point its own name at 127.0.0.1, and would then count as the same origin.
        try:
            host = urlsplit(f"//{request.host}").hostname or ""
        except ValueError:
            host = ""
        if not is_loopback(host):
            raise Forbidden("without a token, the API answers only to a loopback address")
    elif request.path != "/":  # the page holds no data, and asks for the token itself
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not hmac.compare_digest(given.encode(), token.encode()):
            raise Unauthorized(
                'send the header "Authorization: Bearer TOKEN"',
                www_authenticate=WWWAuthenticate("bearer"),
            )
