"""Ryu's OpenFlow listener, made to outlast connections that never become switches."""

from __future__ import annotations

import contextlib
import socket
import time
from typing import Any, NoReturn

from pxt.model import PxtError
from pxt.model.words import some
from pxt.openflow import compat, patches
from pxt.service.context import Context
from pxt.service.jobs import Job, give_up
from pxt.service.listening import PatientListener, share_of_files
from pxt.service.settings import Address

HANDSHAKE = 5.0
"""Seconds that a connection has to become a switch."""
HURRIED = 1.0
"""The same while others are waiting."""
_FIRST_WORD = 0.5
"""Seconds in which a caller may speak first."""
_RETRIES = 12.0
"""Seconds within which a refused switch calls again. Open vSwitch waits eight at most."""


class Listeners:
    """Takes over the servers that the framework starts from now on."""

    def __init__(self, context: Context) -> None:
        self._addresses = context.openflow
        self._strangers: dict[Any, tuple[int, float]] = {}
        self._refused: dict[str, float] = {}
        patches.replace_accept_loop(self._accept, _cannot_listen)
        patches.watch_refused_versions(lambda host: self._refused.update({host: time.monotonic()}))
        context.jobs.start(
            Job("drop idle connections", lambda: self._hang_up_after(HANDSHAKE), 0.5),
            Job("use every switch", self._check_versions, 0.5),
        )

    def welcome(self, address: Any) -> None:
        """The connection from this address has turned out to be a switch."""
        self._strangers.pop(address, None)

    def _check_versions(self) -> None:
        recent = time.monotonic() - _RETRIES
        self._refused = {host: when for host, when in self._refused.items() if when > recent}
        if self._refused:
            raise PxtError(
                f"a switch at {some(sorted(self._refused), 5)} does not offer OpenFlow 1.3. "
                'On Open vSwitch, add OpenFlow13 to the bridge\'s "protocols" setting.'
            )

    def _accept(self, server: Any) -> None:
        listener, most = PatientListener(server.server), share_of_files()
        self._addresses.append(str(Address(*listener.getsockname()[:2])))
        while True:
            while len(self._strangers) >= most:
                self._hang_up_after(HURRIED)
                compat.hub.sleep(0.02)
            try:
                connection, address = listener.accept()
            except OSError as error:
                give_up(f"the OpenFlow listener has failed: {error}")
            self._strangers[address] = connection.fileno(), time.monotonic()
            compat.hub.spawn(self._serve, server, connection, address)

    def _serve(self, server: Any, connection: socket.socket, address: Any) -> None:
        try:
            with contextlib.closing(connection):
                if _speaks(connection):
                    server.handle(connection, address)
        finally:
            self._strangers.pop(address, None)

    def _hang_up_after(self, seconds: float) -> None:
        for address, (descriptor, since) in list(self._strangers.items()):
            if time.monotonic() > since + seconds:
                # By its descriptor, as TLS has moved the connection to a socket that we never see.
                with contextlib.suppress(OSError):
                    same = socket.SocketType(fileno=descriptor)
                    try:
                        if same.getpeername() == address:
                            same.shutdown(socket.SHUT_RDWR)
                    finally:
                        same.detach()


def _cannot_listen(address: tuple[str, int], error: OSError) -> NoReturn:
    give_up(f"cannot listen for OpenFlow on port {address[1]}: {error.strerror}")


def _speaks(connection: socket.socket) -> bool:
    """Let the caller say hello first, if it does so at once. Returns False if it hangs up.

    Mininet tries the port with telnet, and crashes if what it reads there is not text.
    """
    connection.settimeout(_FIRST_WORD)
    try:
        return bool(connection.recv(1, socket.MSG_PEEK))
    except OSError as error:
        return isinstance(error, socket.timeout)
    finally:
        connection.settimeout(None)
