"""``etcd://HOST:PORT,HOST:PORT/NAME?OPTIONS``. No message repeats it, as it may hold a secret."""

from __future__ import annotations

import os
import re
import ssl
from dataclasses import dataclass, field
from urllib.parse import unquote

from pxt.formats.parsing.text import read_text
from pxt.model import PxtError
from pxt.service.settings import Address

PASSWORD_VARIABLE = "PXT_ETCD_PASSWORD"
_OPTIONS = "ca", "cert", "key", "user", "password-file", "lease"
_FORM = "etcd://HOST:PORT/NAME, such as etcd://127.0.0.1:2379/lab"


def is_url(state: str) -> bool:
    """Also for a scheme that is misspelt or left out, which must not become the name of a file."""
    if re.match(r"[\w.-]+:(2379$|\d+[,/])", state):
        return not os.path.exists(state.partition("/")[0])
    return bool(re.match(r"\w+://|etcds?:", state))


@dataclass(frozen=True)
class Location:
    """Where in etcd a state is, and how to get in."""

    endpoints: tuple[Address, ...]
    name: str
    tls: bool = False
    ca: str | None = None
    cert: str | None = None
    key: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    lease: int = 2
    """Seconds. It is the least that etcd grants at its default settings."""

    def __str__(self) -> str:
        return f"etcd{'s' * self.tls}://{','.join(map(str, self.endpoints))}/{self.name}"

    def key_for(self, name: str) -> bytes:
        return f"/pxt/{self.name}/{name}".encode()

    @classmethod
    def parse(cls, text: str, flag: str) -> Location:
        if "@" in text.partition("?")[0]:
            raise PxtError(
                f"{flag}: other users could read a password there. Add ?user=NAME, and give the "
                f"password in {PASSWORD_VARIABLE} or with &password-file=FILE."
            )
        match = re.fullmatch(r"etcd(s?)://([^/?]+)/(\w[\w.-]{,99})/?(?:\?(.*))?", text, re.ASCII)
        if not match:
            raise PxtError(f"{flag}: expected a file, or {_FORM}")
        try:
            endpoints = tuple(Address.parse(part, flag) for part in match[2].split(","))
        except PxtError:
            raise PxtError(f"{flag}: each endpoint needs a host and a port: {_FORM}") from None
        options = _options(match[4] or "", flag)
        ca, cert, key = (
            os.path.abspath(options[name]) if name in options else None for name in _OPTIONS[:3]
        )
        if bool(cert) != bool(key):
            raise PxtError(f"{flag}: give both cert and key, or neither")
        _check_files(ca, cert, key)
        lease = options.get("lease", str(cls.lease))
        if not re.fullmatch(r"[1-9][0-9]{,2}", lease):
            raise PxtError(f"{flag}: lease is a whole number of seconds from 1 to 999")
        tls, user = bool(match[1] or ca or cert), options.get("user")
        password = _password(user, options.get("password-file"), flag)
        return cls(endpoints, match[3], tls, ca, cert, key, user, password, int(lease))


def _options(query: str, flag: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for name, _, value in (pair.partition("=") for pair in query.split("&") if pair):
        if name not in _OPTIONS:
            raise PxtError(f"{flag}: the options after ? are {', '.join(_OPTIONS)}")
        if name in options or not value or "\0" in unquote(value):
            raise PxtError(f"{flag}: give {name} once, with a value")
        options[name] = unquote(value)
    return options


def _check_files(ca: str | None, cert: str | None, key: str | None) -> None:
    context, files = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ca
    try:
        if ca:
            context.load_verify_locations(ca)
        if cert:
            files = f"{cert} and {key}"
            context.load_cert_chain(cert, key, password=lambda: b"")
    except OSError as error:
        is_unfit = isinstance(error, ssl.SSLError)
        raise PxtError(
            f"{files}: {'expected unencrypted PEM' if is_unfit else error.strerror}"
        ) from None


def _password(user: str | None, file: str | None, flag: str) -> str | None:
    if not user:
        if file:
            raise PxtError(f"{flag}: password-file needs user")
        return None
    text = read_text(file) if file else os.getenv(PASSWORD_VARIABLE, "")
    if password := text.strip() if file else text:
        return password
    raise PxtError(f"{flag}: user needs a password, in {PASSWORD_VARIABLE} or in a password-file")
